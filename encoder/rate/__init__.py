"""Rate control: the QP of each macroblock.

Read `control.py` first. `steering.py` holds a bit rate, and `view_balance.py` keeps the views alike.
"""
