"""One module for each command, with `add_arguments` and `run`. Its docstring is the command's help.

Read `extract.py` first: it is short.
"""
