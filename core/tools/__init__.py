"""The research tools, as far as both directions share them. Each tool has a file.

Read `tool.py` first, then `merge.py` as a short example. `state.py` is what the macroblock layer calls.
"""
