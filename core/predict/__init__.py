"""Prediction of a macroblock's samples and vectors (8.3, 8.4).

Read `inter.py` first. It fetches samples with `interpolation.py`; `motion.py` and `direct.py` derive vectors.
"""
