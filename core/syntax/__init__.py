"""The stream above the slice data: NAL units, parameter sets, slice headers and SEI.

Read `bits.py` first and then `pps.py`, which shows how one walk reads, writes and checks a header.
"""
