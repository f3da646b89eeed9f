"""Reads the syntax elements of macroblocks, in CABAC and in CAVLC (9).

Read `residual.py` first, which serves both.
"""
