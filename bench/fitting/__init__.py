"""The scripts that fit the research tools' tables and networks: `python -m mvcodec.bench.fitting`.

Read `__main__.py` first. `footage.py` codes the footage, and `bins.py` and `neural_filter.py` fit to what they see.
"""
