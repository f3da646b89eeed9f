"""Published methods that work around the codec, with a folder for each: `illumination`, `depth` and `integral`.

They use the encoder and the decoder, which know nothing of them.
"""
