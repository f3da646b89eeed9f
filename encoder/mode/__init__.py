"""The mode decision for one macroblock.

Read `decision.py` first.
"""
