"""Integral images and light fields, coded as views or as a video of their sub-images.

Read `field.py` first, then `encoding.py`.
"""
