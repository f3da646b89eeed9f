"""From a stream to pictures.

Read `stream.py` first, which names the stages. `macroblock_layer.py` is the heart of the compiled part.
"""
