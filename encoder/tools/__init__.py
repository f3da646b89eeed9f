"""The encoder's side of the research tools. The standard path calls one hook here at each stage.

Read `planning.py` for the hooks of a stream, `picture.py` for those of a picture, and `decision.py` for a macroblock's.
"""
