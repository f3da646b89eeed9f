"""From pictures to a stream.

Read `stream.py` first. It drives `lookahead`, `plan` and `rate`, and hands each picture to `picture_coder.py`. From
there `slice_coder.py` takes each macroblock through `mode`, `search`, `residual` and `entropy`.
"""
