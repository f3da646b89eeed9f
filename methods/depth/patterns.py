"""The two patterns of lost blocks in the region-based paper's experiment."""

import numpy as np

from mvcodec.core.errors import InputError
from mvcodec.core.frame import Plane
from mvcodec.decoder.conceal.interpolation import Mask, as_blocks, blocks_to_samples
from mvcodec.methods.depth.maps import check_map

PATTERNS = ("isolated", "diagonal")

DIAGONAL_SHARE = 1 / 8
RUN = 4


def loss_mask(depth: Plane, pattern: str) -> Mask:
    """A mask of the map's size that is true in the lost 16x16 blocks.

    `isolated` loses every second block of every second row: a quarter of the map. `diagonal` loses an eighth, in
    diagonal runs of four blocks that lie where the depth changes most and touch each other only at their corners.
    """
    blocks = as_blocks(check_map(depth))
    lost = np.zeros(blocks.shape[:2], bool)
    if pattern == "isolated":
        lost[1::2, 1::2] = True
    elif pattern == "diagonal":
        _place_runs(lost, blocks.std(axis=(2, 3)))
    else:
        raise InputError(f"the loss pattern is {pattern!r}; it takes {', '.join(PATTERNS)}")
    return blocks_to_samples(lost, np.shape(depth))


def _place_runs(lost: Mask, change: np.ndarray) -> None:
    length = min(RUN, *lost.shape)
    height, width = (size - length + 1 for size in lost.shape)
    scores = np.sum([change[step : step + height, step : step + width] for step in range(length)], axis=0)
    blocked = np.zeros(np.add(lost.shape, 2), bool)  # with a border of one block
    remaining = round(lost.size * DIAGONAL_SHARE)
    for start in np.argsort(-scores, axis=None, kind="stable"):
        steps = np.arange(min(length, remaining))
        rows, columns = start // width + steps, start % width + steps
        if not blocked[rows + 1, columns + 1].any():
            lost[rows, columns] = True
            for down, across in ((1, 1), (0, 1), (2, 1), (1, 0), (1, 2)):
                blocked[rows + down, columns + across] = True
            remaining -= steps.size
        if not remaining:
            break
