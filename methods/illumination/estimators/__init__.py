"""The illumination methods, each of which estimates a correction for a pair of views.

Read `moments.py` first: it is the shortest.
"""
