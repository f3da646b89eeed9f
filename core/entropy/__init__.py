"""What the reader and the writer of CABAC share (9.3).

Read `contexts.py` first. `cabac_tables.py` holds the standard's constants.
"""
