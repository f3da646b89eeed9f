"""What the encoder learns of frames before it codes them: scene cuts, runs of B pictures, weights and the MB-tree.

Read `window.py` first. `shot.py` holds the findings, and `preview.py` the kernels.
"""
