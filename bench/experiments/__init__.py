"""The papers' experiments. The files of one paper start with the same word.

Read the file of that word alone first, such as `tools.py`.
"""
