"""Footage and streams in files: reading, writing, colour, and known and synthetic clips.

Read `video.py` first, then `reading.py` and `writing.py`.
"""
