"""The benchmarks of time and memory.

Read `codec.py` first, which times whole processes. `kernels.py` times single kernels.
"""
