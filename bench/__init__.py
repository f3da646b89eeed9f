"""Measurement: curves in `rd`, times in `speed`, other codecs in `peers`, and the papers in `experiments`.

Read `metrics.py` first. `twins` checks the vector kernels, and `tour.py` serves `docs/tour.md`.
"""
