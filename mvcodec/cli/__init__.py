"""The command line.

Read `main.py` first. It picks a module of `commands`, which calls the library.
"""
