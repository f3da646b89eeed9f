"""The public test data that mvcodec downloads on request. None of it is part of the package.

Read `datasets.py` first. `sources.toml` pins each file, `download.py` gets it, and `recipes.py` makes clips of it.
"""
