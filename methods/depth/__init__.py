"""Depth maps: their coding as further views, the concealment of lost blocks, and view synthesis.

Read `maps.py` first, then `concealment.py` or `synthesis.py`.
"""
