"""The decoder's side of the research tools.

Read `picture.py` first, then `reader.py`.
"""
