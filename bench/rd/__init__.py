"""Rate-distortion studies: plans, sweeps, curves, BD-rates and the report.

Read `study.py` first.
"""
