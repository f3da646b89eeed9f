"""Fills the parts of pictures that a damaged stream has lost.

Read `picture.py` first. The concealment of depth maps is in `methods/depth`.
"""
