"""A plain twin for each vector kernel: loops over the standard's formulas. `harness.py` compares the two."""

from mvcodec.bench.twins import cabac, costs, deblocking, inter, intra, lookahead, motion, pictures, tools, transforms

MODULES = (costs, motion, inter, intra, transforms, cabac, deblocking, pictures, lookahead, tools)
CASES = {case.name: case for module in MODULES for case in module.CASES}
