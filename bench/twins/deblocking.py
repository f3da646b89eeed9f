"""The deblocking filter (8.7): single edges, and a row of macroblocks with its boundary strengths."""

from functools import partial

import numpy as np

from mvcodec.bench.twins.harness import Argument, Case, Dice, Ints, either, planes_of
from mvcodec.bench.twins.inter import clip1
from mvcodec.core import macroblock
from mvcodec.core.deblock import edge_filter
from mvcodec.core.deblock import rows as deblock
from mvcodec.core.residual.quantisation import CHROMA_QP

# Tables 8-16 and 8-17, from index 16 on. Before it, nothing is filtered.
_TABLES = """
4 4 5 6 7 8 9 10 12 13 15 17 20 22 25 28 32 36 40 45 50 56 63 71 80 90 101 113 127 144 162 182 203 226 255 255
2 2 2 3 3 3 3  4  4  4  6  6  7  7  8  8  9  9 10 10 11 11 12 12 13 13  14  14  15  15  16  16  17  17  18  18
0 0 0 0 0 0 0  1  1  1  1  1  1  1  1  1  1  2  2  2  2  3  3  3  4  4   4   5   6   6   7   8   9  10  11  13
0 0 0 0 0 1 1  1  1  1  1  1  1  1  1  2  2  2  2  3  3  3  4  4  5  5   6   7   8   8  10  11  12  13  15  17
0 1 1 1 1 1 1  1  1  1  1  2  2  2  2  3  3  3  4  4  4  5  6  6  7  8   9  10  11  13  14  16  18  20  23  25
"""
_ROWS = np.pad(np.array(_TABLES.split(), int).reshape(5, 36), ((0, 0), (16, 0)))
_ALPHA, _BETA, _TC0 = _ROWS[0], _ROWS[1], _ROWS[2:]


def _clip3(low: int, high: int, value: int) -> int:
    return min(max(value, low), high)


def _filter_line(line: Ints, at: int, strength: int, index_a: int, index_b: int, is_luma: bool) -> None:
    """The samples on both sides of the edge before `line[at]` (8.7.2.3, 8.7.2.4)."""
    index_a = _clip3(0, 51, index_a)
    alpha, beta = _ALPHA[index_a], _BETA[_clip3(0, 51, index_b)]
    p = line[at - 1], line[at - 2], line[at - 3], line[at - 4]
    q = line[at], line[at + 1], line[at + 2], line[at + 3]
    if strength == 0 or abs(p[0] - q[0]) >= alpha or abs(p[1] - p[0]) >= beta or abs(q[1] - q[0]) >= beta:
        return
    tc0 = _TC0[min(strength, 3) - 1, index_a]
    tc = tc0 + int(abs(p[2] - p[0]) < beta) + int(abs(q[2] - q[0]) < beta) if is_luma else tc0 + 1
    delta = _clip3(-tc, tc, (((q[0] - p[0]) << 2) + (p[1] - q[1]) + 4) >> 3)
    for own, far, first, step in ((p, q, at - 1, -1), (q, p, at, 1)):
        is_flat = is_luma and abs(own[2] - own[0]) < beta
        if strength < 4:
            line[first] = clip1(own[0] - step * delta)
            if is_flat:
                line[first + step] += _clip3(-tc0, tc0, (own[2] + ((p[0] + q[0] + 1) >> 1) - (own[1] << 1)) >> 1)
        elif is_flat and abs(p[0] - q[0]) < (alpha >> 2) + 2:
            line[first] = (own[2] + 2 * own[1] + 2 * own[0] + 2 * far[0] + far[1] + 4) >> 3
            line[first + step] = (own[2] + own[1] + own[0] + far[0] + 2) >> 2
            line[first + 2 * step] = (2 * own[3] + 3 * own[2] + own[1] + own[0] + far[0] + 4) >> 3
        else:
            line[first] = (2 * own[1] + own[0] + far[1] + 2) >> 2


def luma_column(q: Ints, strengths: Ints, index_a: Ints, index_b: Ints) -> None:
    for y in range(16):
        _filter_line(q[y, :], 0, strengths[y // 4], index_a[0], index_b[0], True)


def luma_row(q: Ints, strengths: Ints, index_a: Ints, index_b: Ints) -> None:
    luma_column(q.T, strengths, index_a, index_b)


def chroma_column(q: Ints, strengths: Ints, index_a: Ints, index_b: Ints) -> None:
    for plane in range(2):
        for y in range(8):
            _filter_line(q[y, plane::2], 0, strengths[y // 2], index_a[plane], index_b[plane], False)


def chroma_row(q: Ints, strengths: Ints, index_a: Ints, index_b: Ints) -> None:
    for x in range(16):
        _filter_line(q[:, x], 0, strengths[x // 4], index_a[x % 2], index_b[x % 2], False)


# What the twin knows of each 4x4 block. Each list has a picture, x and y.
_INTRA, _CODED, _LARGE, _QP, _LIST_0, _LIST_1 = 0, 1, 2, 3, 4, 7


def _moves(p: Ints, q: Ints, p_list: int, q_list: int) -> bool:
    return p[p_list] != q[q_list] or abs(p[p_list + 1] - q[q_list + 1]) >= 4 or abs(p[p_list + 2] - q[q_list + 2]) >= 4


def _strength(p: Ints, q: Ints, edge: int) -> int:
    """8.7.2.1."""
    if edge % 2 and q[_LARGE]:
        return 0
    if p[_INTRA] or q[_INTRA]:
        return 3 if edge else 4
    if p[_CODED] or q[_CODED]:
        return 2
    straight = _moves(p, q, _LIST_0, _LIST_0) or _moves(p, q, _LIST_1, _LIST_1)
    return int(straight and (_moves(p, q, _LIST_0, _LIST_1) or _moves(p, q, _LIST_1, _LIST_0)))


def _vertical_edges(y: Ints, cb: Ints, cr: Ints, blocks: Ints, offsets: Ints, mb_x: int, mb_y: int) -> None:
    """`offsets` are those of alpha, beta, and the QPs of Cb and Cr."""
    for column in range(max(4 * mb_x, 1), 4 * mb_x + 4):
        for row in range(16 * mb_y, 16 * mb_y + 16):
            p, q = blocks[row // 4, column - 1], blocks[row // 4, column]
            strength, qp = _strength(p, q, column % 4), (p[_QP] + q[_QP] + 1) >> 1
            _filter_line(y[row, :], 4 * column, strength, qp + offsets[0], qp + offsets[1], True)
            if column % 2 == 0:
                offset, plane = (offsets[3], cr) if row % 2 else (offsets[2], cb)
                qp = (CHROMA_QP[_clip3(0, 51, p[_QP] + offset)] + CHROMA_QP[_clip3(0, 51, q[_QP] + offset)] + 1) >> 1
                index = np.int64(qp)
                _filter_line(plane[row // 2, :], 2 * column, strength, index + offsets[0], index + offsets[1], False)


def macroblock_row(y: Ints, pairs: Ints, blocks: Ints, offsets: Ints, mb_y: int) -> None:
    cb, cr = pairs[:, 0::2], pairs[:, 1::2]
    for mb_x in range(blocks.shape[1] // 4):
        _vertical_edges(y, cb, cr, blocks, offsets, mb_x, mb_y)
        _vertical_edges(y.T, cb.T, cr.T, blocks.transpose(1, 0, 2), offsets, mb_y, mb_x)


def _edge(planes: int, usual_strength: int, dice: Dice) -> list[Argument | int]:
    strengths = np.array([dice.between(0, 2, 2) for _ in range(4)])
    if (intra := dice.pick([usual_strength, 2, 2, 3, 4])) > 2:
        strengths = np.full(4, intra)
    packed = int.from_bytes(bytes(strengths.tolist()), "little")
    indices = [np.array([dice.between(12, 63, 32) for _ in range(planes)]) for _ in "ab"]
    shifted = [either(int((index + 12) @ [1, 256][:planes]), index) for index in indices]
    return [dice.block(gentle=dice.pick([True, True, True, False])), either(packed, strengths), *shifted]


def _draw_macroblock(mb: macroblock.Macroblock, dice: Dice) -> Ints:
    """Fill the record, and return the twin's form of its blocks."""
    random, blocks = dice.random, np.zeros((4, 4, 10), np.int32)
    is_intra, large = random.random(2) < (0.15, 0.4)
    mb.kind, mb.qp, mb.transform_8x8 = (
        macroblock.I_8X8 if is_intra else macroblock.INTER,
        dice.between(8, 51, 32),
        large,
    )
    mb.partition = 0 if is_intra else int(random.integers(4))
    coded = random.random((2, 2) if large else (4, 4)) < random.choice([0, 0.3])
    blocks[..., _INTRA], blocks[..., _LARGE], blocks[..., _QP] = is_intra, large, mb.qp
    blocks[..., _CODED] = coded.repeat(1 + large, 0).repeat(1 + large, 1)
    finely = mb.partition == macroblock.QUARTERS and not large and random.random() < 0.5
    for quadrant in range(4):
        mb.sub_partition[quadrant] = macroblock.QUARTERS * finely

    def by_part(low: int, high: int, fine: bool) -> Ints:
        rows, columns = (4, 4) if fine else (1 + (mb.partition & 1), 1 + (mb.partition >> 1))
        return random.integers(low, high + 1, (rows, columns), np.int32).repeat(4 // rows, 0).repeat(4 // columns, 1)

    for which, start in enumerate((_LIST_0, _LIST_1)):
        ids = by_part(1 - which, 2, False) * (not is_intra)
        x, y = (by_part(-2, 3, finely) * (ids > 0) for _ in "xy")
        blocks[..., start : start + 3] = np.stack([ids, x, y], -1)
        mb.ref_id[which], mb.mv[which] = ids[::2, ::2].ravel(), (x & 0xFFFF | y << 16).ravel()  # type: ignore[assignment]
    mb.coded = int(blocks[..., _CODED].ravel() @ (1 << np.arange(16)))
    return blocks


def _row(dice: Dice) -> list[Argument | int]:
    picture, blocks = dice.picture(4, 2, gentle=True), np.empty((8, 16, 10), np.int32)
    offsets = np.array([step * dice.between(-12 // step, 12 // step, 0) for step in (2, 2, 1, 1)])
    for y, x in np.ndindex(2, 4):
        mb = picture.mbs[4 * y + x]
        blocks[4 * y : 4 * y + 4, 4 * x : 4 * x + 4] = _draw_macroblock(mb, dice)
        mb.alpha_offset, mb.beta_offset, mb.chroma_qp_offsets[0], mb.chroma_qp_offsets[1] = offsets
        mb.filtered_edges = macroblock.INNER_EDGES | macroblock.LEFT_EDGE * (x > 0) | macroblock.TOP_EDGE * (y > 0)
    return [Argument((picture,), lambda: (*planes_of(picture), blocks, offsets)), dice.pick([1, 0])]


CASES = [
    *(
        Case(f"deblock {name}", vector, partial(_edge, planes, strength), twin, x264=(x264,))
        for name, vector, planes, strength, twin, x264 in [
            ("luma row", edge_filter.filter_luma_row, 1, 2, luma_row, "deblock_luma[1]"),
            ("luma column", edge_filter.filter_luma_column, 1, 2, luma_column, "deblock_luma[0]"),
            ("luma column, strong", edge_filter.filter_luma_column, 1, 4, luma_column, "deblock_luma_intra[0]"),
            ("chroma row", edge_filter.filter_chroma_row, 2, 2, chroma_row, "deblock_chroma[1]"),
            ("chroma column", edge_filter.filter_chroma_column, 2, 2, chroma_column, "deblock_h_chroma_420"),
        ]
    ),
    Case("deblock four macroblocks", deblock.deblock_row, _row, macroblock_row),
]
