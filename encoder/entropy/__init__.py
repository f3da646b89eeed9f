"""Writes macroblocks with CABAC, or only counts their bits.

Read `cabac.py` first, then `macroblock_writer.py`.
"""
