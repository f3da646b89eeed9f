"""`levels`: transform coefficient levels are coded with probabilities that follow their surroundings.

CABAC knows little more than a level's position. This also looks at the levels beside it, in frequency and in the
picture, and at the spectrum of the prediction. The one walk below writes and reads: when reading, the levels start
as zeros, and the values passed to `code_learning` are ignored.
"""

from typing import Any

import numpy as np

from mvcodec.core.jit import I8, I16, I32, U8, Ptr, Record, inline, kernel
from mvcodec.core.macroblock import (
    CODED_CB_AC,
    CODED_CB_DC,
    CODED_LUMA_DC,
    CODING_ORDER,
    FIRST_BLOCK,
    I_16X16,
    QUADRANT_BITS,
    Residual,
    block_offset,
    is_intra,
)
from mvcodec.core.residual.quantisation import SCAN_4X4, SCAN_8X8, SCAN_LUMA_DC, chroma_qp, zigzag
from mvcodec.core.simd import count_ones, i32, load, scratch, splat, store, total, view
from mvcodec.core.slice import Slice
from mvcodec.core.tools import edges
from mvcodec.core.tools import level_model as model
from mvcodec.core.tools.bin_network import CERTAIN, UNIT, logarithm
from mvcodec.core.tools.edges import MISSES_SIZE
from mvcodec.core.tools.level_model import BLOCK_INPUTS, LevelModel, code_learning
from mvcodec.core.tools.state import ToolState
from mvcodec.core.tools.surroundings import PER_STEP, intra_mode_of, size_class
from mvcodec.core.tools.tool import Tool

_UNARY_SIZES = 15
_SCAN_2X2 = np.arange(4, dtype=np.uint8)


def _cosines(side: int) -> np.ndarray:
    """By sample and frequency: the orthonormal DCT times 64, in the corner of an 8x8 table."""
    x, u = np.mgrid[:side, :side]
    table = np.cos((2 * x + 1) * u * np.pi / (2 * side)) * np.sqrt((1 + (u > 0)) / side)
    return np.pad(np.rint(64 * table), (0, 8 - side))


_PLACES = np.array([np.resize([8 * v + u for u, v in zigzag(side)], 64) for side in (2, 4, 8)], np.uint8)
"""8 v + u for each scanning position."""
_COSINES = np.array([_cosines(side) for side in (2, 4, 8)], np.int32)


class Block(Record):
    """One block of levels."""

    kind: int
    side: int
    first: int
    """The first scanning position: 1 where the DC level is in another block."""
    levels: Ptr[I16]
    scan: Ptr[U8]
    history: Ptr[I8]
    twin: Ptr[I8]
    """For Cr, the history of Cb at the same place; otherwise zeros."""
    spectrum: Ptr[I32]
    """The prediction's, in quarters of a quantiser step, at 8 v + u."""
    misses: Ptr[U8]
    """This and the next are for `neural-cabac`; see `edges.py`."""
    gaps: Ptr[I32]
    """By u, and from 8 on by v: what the levels so far leave of the steps at the top and the left, as in `spectrum`."""


@kernel
def measure_spectrum(spectrum: Ptr[I32], samples: Ptr[U8], stride: int, step: int, side: int, qp: int) -> None:
    """The DCT of a block whose samples are `step` bytes apart in a row, without its DC coefficient."""
    cosines, rows = _COSINES[side >> 2], scratch(I32, 64)
    for y in range(side):
        row = splat(0, I32, 8)
        for x in range(side):
            row += load(cosines[x], 8) * samples[y * stride + x * step]
        store(rows + 8 * y, row)
    for v in range(side):
        row = splat(0, I32, 8)
        for y in range(side):
            row += load(rows + 8 * y, 8) * cosines[y][v]
        store(spectrum + 8 * v, ((row >> 10) * PER_STEP[qp] + 512) >> 10)
    spectrum[0] = 0


@inline
def _signed_logarithm(value: int) -> int:
    return logarithm(value) if value >= 0 else -logarithm(-value)


@inline
def _frequency(place: int) -> int:
    return logarithm((place & 7) + (place >> 3)) - 2 * UNIT


@inline
def _code_size(m: LevelModel, kind: int, wanted: int) -> int:
    size = 1
    while size < _UNARY_SIZES:
        m.features[14] = logarithm(size - 1)
        if not code_learning(m, kind, model.ABOVE_MORE if size > 1 else model.ABOVE_ONE, wanted > size):
            return size
        size += 1
    excess, length = max(wanted - size + 1, 1), 0
    while length < 14 and m.code_bin(m, CERTAIN // 2, excess >> length > 1):
        length += 1
    value = 1
    for bit in range(length - 1, -1, -1):
        value = 2 * value + m.code_bin(m, CERTAIN // 2, (excess >> bit) & 1)
    return size + value - 1


@inline
def _code_sign(m: LevelModel, b: Block, place: int, cell: int, grid: Ptr[I16], is_negative: bool, size: int) -> int:
    kept, features, left, top = load(m.features, 16), m.features, b.history - 16, b.history - m.history_stride
    store(features, splat(0, I16, 16))
    along_u, along_v = _signed_logarithm(grid[-2]), _signed_logarithm(grid[-32])
    features[0], features[1] = _signed_logarithm(b.spectrum[place]) >> 1, _signed_logarithm(b.twin[cell]) * 2
    features[2], features[3], features[4] = along_u, along_v, features[0] * _frequency(place) >> 6
    if place == 0:
        features[5], features[6], features[7] = _signed_logarithm(left[0]), _signed_logarithm(top[0]), UNIT
        features[10], features[11] = _signed_logarithm(left[1]), _signed_logarithm(top[4])
    elif place < 8:
        features[8] = _signed_logarithm(top[cell])
    elif place & 7 == 0:
        features[9] = _signed_logarithm(left[cell])
    if m.network.rows:
        above, beside = b.gaps[place & 7], b.gaps[8 + (place >> 3)]
        features[12], features[13] = _signed_logarithm(above) >> 1, _signed_logarithm(beside) >> 1
        features[14], features[15] = _signed_logarithm(grid[-1]), _signed_logarithm(grid[-16])
        m.network.inputs[BLOCK_INPUTS + 3], m.network.inputs[BLOCK_INPUTS + 4] = (
            size,
            16 + (_signed_logarithm(above + beside) >> 5),
        )
    negative = code_learning(m, b.kind, model.SIGN, is_negative)
    store(features, kept)
    return negative


@inline
def _describe_block(m: LevelModel, b: Block) -> None:
    """The network also sees the blocks above on either side, and for `coded` all the gaps."""
    above, inputs = b.history - m.history_stride, m.network.inputs + BLOCK_INPUTS
    corners = abs(i32(load(above - 16, 16))) + abs(i32(load(above + (32 if b.side == 8 else 16), 16)))
    inputs[2], inputs[3], inputs[4] = (
        size_class(total(corners)),
        size_class(total(abs(load(b.gaps, 8)))),
        size_class(total(abs(load(b.gaps + 8, 8)))),
    )


@kernel
def _code_block(m: LevelModel, b: Block, may_be_empty: bool) -> int:
    """Each level is followed by a bin that says whether it is the last. Returns 1 if the block has levels."""
    features, places, count = m.features, _PLACES[b.side >> 2], b.side * b.side
    left, top, last, energy = b.history - 16, b.history - m.history_stride, -1, 0
    for position in range(b.first, count):
        last = position if b.levels[b.scan[position]] else last
        energy += abs(b.spectrum[places[position]])
    around = total(abs(i32(load(left, 16))) + abs(i32(load(top, 16))))
    features[0], features[9] = UNIT, logarithm(around) - UNIT
    _describe_block(m, b)
    if may_be_empty:
        m.place = 0
        features[1], features[2] = logarithm(total(abs(i32(load(left, 16))))), logarithm(total(abs(i32(load(top, 16)))))
        features[6], features[7], features[8] = 0, (logarithm(energy >> 1) >> 1) - UNIT, 0
        features[11], features[12], features[14] = 0, 0, 0
        features[13] = logarithm(total(abs(i32(load(b.twin, 16)))))
        if not code_learning(m, b.kind, model.CODED, last >= 0):
            return 0
    padded, found, run, recent = scratch(I16, 176), 0, 0, 0
    store(padded, splat(0, I16, 176))
    for position in range(b.first, count):
        place = places[position]
        u, v = place & 7, place >> 3
        grid, cell = padded + 16 * (v + 2) + u + 2, (u + 4 * v) if b.side < 8 else (u >> 1) + 4 * (v >> 1)
        wanted, predicted = b.levels[b.scan[position]], abs(b.spectrum[place])
        energy -= predicted
        features[1] = logarithm(abs(grid[-1]) + abs(grid[-16]))
        features[2] = logarithm(abs(grid[-2]) + abs(grid[-17]) + abs(grid[-32]) + abs(grid[-15]) + abs(grid[15]))
        features[3], features[4] = logarithm(recent >> 3) >> 1, _frequency(place)
        features[5] = UNIT * ((u == 0) - (v == 0))
        features[6], features[7] = (logarithm(predicted) >> 1) - UNIT // 2, (logarithm(energy >> 1) >> 1) - UNIT
        features[8] = logarithm(abs(left[cell]) + abs(top[cell]))
        features[11], features[12] = logarithm(found) - UNIT, logarithm(run) >> 1
        features[13] = logarithm(abs(b.twin[cell])) if b.kind > model.LUMA_4X4 else UNIT * (u == 0 or v == 0)
        features[14] = UNIT * (place == 0)
        m.network.inputs[BLOCK_INPUTS + 3] = size_class(abs(b.gaps[u]))
        m.network.inputs[BLOCK_INPUTS + 4] = size_class(abs(b.gaps[8 + v]))
        recent, m.place = recent - (recent >> 2), place
        if position + 1 < count and not code_learning(m, b.kind, model.SIGNIFICANT, wanted != 0):
            run += 1
            continue
        size = _code_size(m, b.kind, abs(wanted))
        grid[0] = b.levels[b.scan[position]] = -size if _code_sign(m, b, place, cell, grid, wanted < 0, size) else size
        b.gaps[u] -= grid[0] * _COSINES[b.side >> 2][0][v] >> 4
        b.gaps[8 + v] -= grid[0] * _COSINES[b.side >> 2][0][u] >> 4
        before = b.history[cell]
        b.history[cell] = min(abs(before) + size, 127) * (-1 if before < 0 or (before == 0 and grid[0] < 0) else 1)
        features[14], found, run, recent = logarithm(size - 1), found + 1, 0, recent + 16 * min(size, 16)
        if position + 1 < count and code_learning(m, b.kind, model.LAST, position == last):
            break
    return 1


@inline
def _aim(m: LevelModel, b: Block, plane: int, x: int, y: int, levels: Ptr[I16]) -> None:
    """Planes 0 to 2 hold the 4x4 blocks of Y, Cb and Cr, and 3 to 5 their DC blocks."""
    b.history = m.history + plane * m.history_plane + (y + 1) * m.history_stride + 16 * (x + 1)
    store(b.gaps, splat(0, I32, 16))
    b.twin, b.levels = b.history - m.history_plane if plane % 3 == 2 else m.history, levels


@inline
def _flag_features(m: LevelModel, coded_before: int, is_forced: bool) -> None:
    m.features[3], m.features[4], m.features[5] = UNIT * (coded_before > 0), 2 * UNIT * is_forced, UNIT * coded_before


@inline
def _follows_edges(m: LevelModel, s: Slice) -> bool:
    if m.network.rows:
        return s.mb.kind != I_16X16 and s.mb.cbp & 15 != 0
    return False


@inline
def _measure_gaps(s: Slice, b: Block, block: int) -> None:
    steps, cosines = scratch(I32, 16), _COSINES[b.side >> 2]
    edges.measure_steps(s, b.misses, block, steps)
    for first in range(0, 16, 8):
        summed = splat(0, I32, 8)
        for index in range(b.side):
            summed += load(cosines[index], 8) * steps[first + index]
        store(b.gaps + first, (summed * PER_STEP[s.mb.qp] + (1 << 14)) >> 15)


@inline
def _code_luma(m: LevelModel, s: Slice, b: Block, quadrant: int, levels: Ptr[I16], luma: Ptr[U8], stride: int) -> int:
    mb, coded, follows_edges = s.mb, 0, _follows_edges(m, s)
    b.kind, b.side = (model.LUMA_8X8, 8) if mb.transform_8x8 else (model.LUMA_4X4, 4)
    b.first, b.scan = mb.kind == I_16X16, SCAN_8X8 if mb.transform_8x8 else SCAN_4X4
    for part in range(1 if mb.transform_8x8 else 4):
        block = CODING_ORDER[4 * quadrant + part]
        _aim(m, b, 0, 4 * s.mb_x + (block & 3), 4 * s.mb_y + (block >> 2), levels + 4 * part)
        if not is_intra(mb):
            measure_spectrum(b.spectrum, luma + block_offset(block, stride), stride, 1, b.side, mb.qp)
        elif follows_edges:
            edges.predict_intra_block(s, block)
            measure_spectrum(
                b.spectrum, s.luma + block_offset(block, s.picture.stride), s.picture.stride, 1, b.side, mb.qp
            )
        if follows_edges:
            _measure_gaps(s, b, block)
        m.network.inputs[BLOCK_INPUTS + 1] = intra_mode_of(mb, block)
        _flag_features(m, count_ones(coded), part == 3 and coded == 0 and mb.kind != I_16X16)
        coded |= _code_block(m, b, not mb.transform_8x8) << block
        if follows_edges and (coded >> block) & 1:
            edges.add_block(s, b.misses, block, b.levels)
    if mb.transform_8x8:
        for corner in range(1, 4):
            store(b.history + 16 * (corner & 1) + (corner >> 1) * m.history_stride, load(b.history, 16))
        return QUADRANT_BITS << FIRST_BLOCK[quadrant]
    return coded


@inline
def _code_chroma(m: LevelModel, s: Slice, b: Block, residual: Residual, chroma: Ptr[U8], stride: int) -> int:
    mb, coded = s.mb, 0
    b.kind, b.side, b.first, b.scan = model.DC, 2, 0, _SCAN_2X2
    store(b.spectrum, splat(0, I32, 64))
    m.network.inputs[BLOCK_INPUTS + 1] = 24 + mb.chroma_mode if is_intra(mb) else intra_mode_of(mb, 0)
    for plane in range(2):
        _aim(m, b, 4 + plane, s.mb_x, s.mb_y, residual.chroma_dc[plane])
        _flag_features(m, mb.cbp >> 5, plane == 1 and coded == 0 and mb.cbp < 32)
        coded |= _code_block(m, b, True) << (CODED_CB_DC + plane)
    b.kind, b.side, b.first, b.scan = model.CHROMA_AC, 4, 1, SCAN_4X4
    for part in range(8 * (mb.cbp >= 32)):
        plane, x, y = part >> 2, part & 1, (part >> 1) & 1
        _aim(m, b, 1 + plane, 2 * s.mb_x + x, 2 * s.mb_y + y, residual.chroma[plane] + 4 * (part & 3))
        if not is_intra(mb):
            qp = chroma_qp(mb.qp, s.picture.chroma_qp_offsets[plane])
            measure_spectrum(b.spectrum, chroma + 4 * y * stride + 8 * x + plane, stride, 2, 4, qp)
        before = count_ones((coded >> CODED_CB_AC) & 255)
        _flag_features(m, before, part == 7 and before == 0)
        coded |= _code_block(m, b, True) << (CODED_CB_AC + part)
    return coded


@kernel
def code_levels(m: LevelModel, s: Slice, residual: Residual, luma: Ptr[U8], chroma: Ptr[U8], stride: int) -> None:
    """Write or read the levels that `s.mb.cbp` announces, and set `coded`. An inter macroblock is predicted first."""
    mb, b, coded = s.mb, scratch(Block, 1)[0], 0
    b.spectrum, b.gaps, b.misses = scratch(I32, 64), scratch(I32, 16), scratch(U8, MISSES_SIZE)
    if _follows_edges(m, s) and not is_intra(mb):
        edges.start_misses(s, b.misses)
    store(b.spectrum, splat(0, I32, 64))
    m.features[10], m.features[15] = UNIT * is_intra(mb), UNIT // 2 * (count_ones(mb.cbp & 15) + (mb.cbp >> 4) - 3)
    m.network.inputs[BLOCK_INPUTS], m.network.inputs[BLOCK_INPUTS + 1] = mb.qp >> 1, intra_mode_of(mb, 0)
    if mb.kind == I_16X16:
        b.kind, b.side, b.first, b.scan = model.LUMA_4X4, 4, 0, SCAN_LUMA_DC
        _aim(m, b, 3, s.mb_x, s.mb_y, residual.luma_dc)
        _flag_features(m, 0, True)
        coded = _code_block(m, b, True) << CODED_LUMA_DC
    for quadrant in range(4):
        if (mb.cbp >> quadrant) & 1:
            coded |= _code_luma(m, s, b, quadrant, residual.luma[quadrant], luma, stride)
        elif _follows_edges(m, s) and is_intra(mb):
            for part in range(1 if mb.transform_8x8 else 4):
                edges.predict_intra_block(s, CODING_ORDER[4 * quadrant + part])
    if mb.cbp >= 16:
        coded |= _code_chroma(m, s, b, residual, chroma, stride)
    mb.coded = coded


@kernel
def code_levels_of(t: ToolState, residual: Residual) -> None:
    """`code_levels` as the hook of the macroblock layer."""
    code_levels(view(t.levels, LevelModel)[0], t.s, residual, t.luma, t.chroma, t.stride)


def start_slice(m: LevelModel, s: Slice, weights: Any) -> None:
    """Forget the earlier slices, and start from these weights."""
    m.history_stride = 16 * (4 * s.picture.width_in_mbs + 1)
    m.history_plane = m.history_stride * (4 * s.picture.height_in_mbs + 1)
    m.history, m.weights = np.zeros(6 * m.history_plane, np.int8), weights


LEVELS = Tool("levels", 11)
