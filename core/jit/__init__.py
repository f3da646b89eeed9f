"""Compiles kernels with Numba, caches the machine code and links it."""
