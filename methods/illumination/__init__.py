"""Matches the views' tones to the central view's before they are coded, and undoes that after decoding.

Read `method.py` first, then `stage.py`, which runs a method. The methods themselves are in `estimators`.
"""
