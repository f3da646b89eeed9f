"""The blocks that stand in for the source in a search, and the storing of a part's vector."""

import numpy as np

from mvcodec.bench.twins.harness import Argument, Case, Dice, Ints
from mvcodec.core.jit import kernel
from mvcodec.core.macroblock import Macroblock, make_mv
from mvcodec.core.predict.motion import covered_blocks, set_mv, set_mvd
from mvcodec.encoder.search import targets


def unweigh(target: Ints, source: Ints, rows: int, weight: int, offset: int, log2_denom: int) -> None:
    inverse = (256 << log2_denom) // weight
    for y in range(rows):
        for x in range(16):
            target[y, x] = min(max(((source[y, x] - offset) * inverse + 128) >> 8, 0), 255)


def complement(target: Ints, source: Ints, column: int, other: Ints, rows: int) -> None:
    for y in range(rows):
        for x in range(16):
            target[y, x] = min(max(2 * source[y, column + x % (16 - column)] - other[y, x], 0), 255)


@kernel
def store_vector(mb: Macroblock, which: int, block: int, width: int, height: int, x: int, y: int) -> None:
    set_mv(mb, which, covered_blocks(block, width, height), make_mv(x, y))
    set_mvd(mb, which, covered_blocks(block, width, height), x, y)


def plain_store_vector(mv: Ints, mvd: Ints, which: int, block: int, width: int, height: int, x: int, y: int) -> None:
    for row in range(height):
        for at in range(block + 4 * row, block + 4 * row + width):
            mv[which, 2 * at], mv[which, 2 * at + 1] = x, y
            mvd[which, 2 * at], mvd[which, 2 * at + 1] = min(abs(x), 127), min(abs(y), 127)


def _draw_unweigh(dice: Dice) -> list[Argument | int]:
    weights = dice.between(1, 127, 60), dice.between(-128, 127, 3), dice.pick([6, 5])
    return [dice.block(stride=16), dice.block(stride=16), dice.pick([16, 8]), *weights]


def _draw_complement(dice: Dice) -> list[Argument | int]:
    return [dice.block(stride=16), dice.block(stride=16), dice.pick([0, 8]), dice.block(stride=16), dice.pick([16, 8])]


def _draw_vector(dice: Dice) -> list[Argument | int]:
    mb = Macroblock(mv=dice.random.integers(-(2**31), 2**31, (2, 16)), mvd=dice.random.integers(0, 128, (2, 32)))
    record = Argument((mb,), lambda: (np.array(mb.mv).view(np.int16).astype(int), np.array(mb.mvd, int)))
    width, height = dice.pick([2, 1, 4]), dice.pick([2, 1, 4])
    block = dice.between(0, 4 - width, 0) + 4 * dice.between(0, 4 - height, 0)
    return [record, dice.pick([0, 1]), block, width, height, dice.between(-300, 300, 5), dice.between(-300, 300, -3)]


CASES = [
    Case("undo weights 16x16", targets.unweigh, _draw_unweigh, unweigh),
    Case("complement 16x16", targets.complement, _draw_complement, complement),
    Case("store a vector", store_vector, _draw_vector, plain_store_vector),
]
