"""Runs kernels as Python on NumPy when MVCODEC_INTERPRET is set, so that they can be printed from and stepped through.

It works on the same memory as compiled kernels, so each kind can call the other. It shares no code with the compiler,
which makes it a check on that. Read `calls.py` first; `primitives.py` says in NumPy what each primitive computes.
"""
