"""From levels to samples (8.5): scaling, the inverse transforms, and the sum with the prediction.

Read `reconstruct.py` first.
"""
