"""What the values of mb_type and sub_mb_type mean (Tables 7-11, 7-13, 7-14, 7-17 and 7-18)."""

import numpy as np

from mvcodec.core.macroblock import COLUMNS, QUARTERS, ROWS, WHOLE

FIRST_INTRA_TYPE = np.array([0, 5, 23], np.uint8)
"""The mb_type of I_NxN, by the slice's number of reference lists."""
PCM_TYPE = 25
"""I_PCM, counted from I_NxN."""
P_8X8_REF0 = 4
SUB_TYPE_COUNT = np.array([0, 4, 13], np.uint8)

# The lists that a part uses, as the bits of quadrant 0: list 0 has the low four bits, and list 1 the high four.
_L0, _L1, _BI = 0x01, 0x10, 0x11
_PAIRS = ((_L0, _L0), (_L1, _L1), (_L0, _L1), (_L1, _L0), (_L0, _BI), (_L1, _BI), (_BI, _L0), (_BI, _L1), (_BI, _BI))


def _halves(first: int, second: int) -> list[tuple[int, int]]:
    return [(ROWS, first | second << 2), (COLUMNS, first | second << 1)]


def _by_list_count(p_types: list[tuple[int, int]], b_types: list[tuple[int, int]]) -> np.ndarray:
    table = np.zeros((3, len(b_types), 2), np.uint8)
    table[1, : len(p_types)], table[2] = p_types, b_types
    return table


INTER_TYPES = _by_list_count(
    [(WHOLE, _L0), *_halves(_L0, _L0), (QUARTERS, 0), (QUARTERS, 0)],
    [(WHOLE, lists) for lists in (0, _L0, _L1, _BI)] + [t for pair in _PAIRS for t in _halves(*pair)] + [(QUARTERS, 0)],
)
"""By number of lists and mb_type: the partition, and for each list the quadrants where its parts begin."""

SUB_TYPES = _by_list_count(
    [(partition, _L0) for partition in (WHOLE, ROWS, COLUMNS, QUARTERS)],
    [(WHOLE, lists) for lists in (0, _L0, _L1, _BI)]
    + [(partition, lists) for lists in (_L0, _L1, _BI) for partition in (ROWS, COLUMNS)]
    + [(QUARTERS, lists) for lists in (_L0, _L1, _BI)],
)
"""The same by sub_mb_type, for quadrant 0. No list at all means direct prediction."""
