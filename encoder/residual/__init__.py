"""From a prediction's error to levels: the forward transforms and quantisation by rate and distortion (RDOQ).

Read `blocks.py` first, then `quantiser.py`.
"""
