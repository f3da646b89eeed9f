"""What is predicted from what, and the headers that say so.

Read `structure.py` (time) and `views.py` (cameras) first. `pictures.py` turns both into slice headers.
"""
