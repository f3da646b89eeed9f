"""What several test files share. `roundtrip.py` holds decoders to the encoder, and `fuzz.py` is the fuzzer."""
