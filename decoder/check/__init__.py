"""Holds a stream against its profile, its level and the buffer models of the standard (Annexes A, C, E and H).

Read `rules.py` for what is checked, and `stream.py` for the order of work. `units.py` cuts the stream into access
units. `headers.py` and `slices.py` check what one header shows, `levels.py`, `cpb.py` and `dpb.py` what takes a whole
sequence, and `macroblocks.py` what takes decoding. None of it uses the encoder's reckoning of levels or buffers.
"""
