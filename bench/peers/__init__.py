"""Adapters that run codecs as programs: other people's, and mvcodec itself in the same way.

Read `adapter.py` first.
"""
