"""Accounts for every bit of a stream, as syntax elements with their names and values, or as totals by kind.

Read `tracer.py` first. `headers.py` walks each NAL unit, and `macroblocks.py` takes over what a copy of the decoder's
kernels has noted of its slice data (`decoder/entropy/notes.py`). `printing.py` makes lines of text and of JSON.
"""
