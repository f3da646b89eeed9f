"""What the encoder and the decoder share: pictures, macroblocks, slices, reference lists and threads.

Read `macroblock.py` first, then `slice.py`. The folders hold the stages of the standard's decoding process.
"""
