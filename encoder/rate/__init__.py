"""Rate control: the QP of each macroblock.

Read `control.py` first. `forecast.py` foretells a picture's bits, by which `steering.py` holds a mean bit rate and
`peaks.py` a peak rate, against the decoder's buffer in `buffers.py`. A picture that misses what `budget.py` allows
it is coded again.
"""
