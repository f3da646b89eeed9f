"""Pins that fail when the streams, the compression or the released interface change.

`renew.py` renews the first two.
"""
