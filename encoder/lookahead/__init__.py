"""What the encoder learns of frames before it codes them: scene cuts, runs of B pictures, weights and the MB-tree.

Read `window.py` first. `shot.py` holds the findings, which `previewer.py` makes with the kernels of `preview.py`.
`temporal_filter.py` then takes the noise out of reference pictures, through `alignment.py` and `blending.py`.
"""
