"""Long footage in chunks that are coded apart, kept on disk, and joined into one stream.

Read `job.py` first. `cutting.py` finds where chunks begin, `shares.py` divides a bit rate among them, and `folder.py`
keeps them. `mvcodec/chunked.py` drives all four.
"""
