"""The research tools, as far as both directions share them. Each tool has a file.

Read `tool.py` first, then `merge.py` as a short example. `state.py` is what the macroblock layer calls, and
`toolset.py` what surrounds a slice. For the entropy models, go from `levels.py` and `level_model.py` to
`bin_network.py` and `neural_cabac.py`.
"""
