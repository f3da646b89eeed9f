"""The benchmarks of time and memory.

Read `codec.py` first, which times whole processes. `kernels.py` times single kernels. `scaling.py` predicts
the speed on more cores, with `recording.py` and `replay.py`.
"""
