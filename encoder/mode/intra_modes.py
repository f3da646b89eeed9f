"""Chooses among the intra modes. SATD ranks the predictions; the best few are compared by rate and distortion.

The predictions are the decoder's own (8.3). The standard leaves the choice among them to the encoder.
"""

import numpy as np

from mvcodec.core.entropy import cabac_tables as ctx
from mvcodec.core.jit import I16, I32, U8, Const, Ptr, inline, kernel
from mvcodec.core.macroblock import (
    CODING_ORDER,
    FIRST_BLOCK,
    I_4X4,
    I_8X8,
    I_16X16,
    QUADRANT_BITS,
    block_offset,
)
from mvcodec.core.predict import intra
from mvcodec.core.residual.quantisation import INTRA_4X4 as LIST_4X4
from mvcodec.core.residual.quantisation import INTRA_8X8 as LIST_8X8
from mvcodec.core.residual.quantisation import scales_for
from mvcodec.core.residual.transform import add_4x4, add_8x8
from mvcodec.core.simd import (
    Shuffle,
    Vec,
    copy_record,
    i16,
    load,
    load_rows,
    pick,
    scratch,
    smallest,
    splat,
    store,
    store_rows,
    where,
)
from mvcodec.encoder.coder import (
    CHROMA,
    INTRA_4X4,
    INTRA_8X8,
    INTRA_16X16,
    NEVER,
    Candidate,
    Coder,
    begin_candidate,
    header_cost,
    in_satd,
    offer,
    use_trellis,
    within,
)
from mvcodec.encoder.entropy.cabac import BIT
from mvcodec.encoder.residual import scan
from mvcodec.encoder.residual.blocks import code_chroma, code_intra_16x16, flag_bits, quantise_8x8
from mvcodec.encoder.residual.forward import transform_4x4
from mvcodec.encoder.residual.level_costs import bin_bits
from mvcodec.encoder.residual.quantiser import quantise, worth_trying
from mvcodec.encoder.search.distortion import chroma_satd, satd, satd_4x4, satd_8x8, squares, ssd

_NOT_RANKED = (1 << 31) - 1
_RANK_MARGIN = 0.3

# Both arms of a test on a constant size must compile, so each gets a vector of the length that it expects.
_AS_16, _AS_64 = pick(range(16)), Shuffle(lambda n: [lane % n for lane in range(64)])


@inline
def _rank(ranks: Vec, mode: int, cost: int) -> Vec:
    """Each lane holds a mode below its cost, so that the least lane names the best mode."""
    return where(load(_LANES, 16) == mode, 16 * cost + mode, ranks)


@inline
def _take_best(ranks: Vec) -> tuple[Vec, int, int]:
    """The remaining ranks, and the best mode with its cost."""
    best = smallest(ranks)
    return where(ranks == best, _NOT_RANKED, ranks), best & 15, best >> 4


_LANES = np.arange(16, dtype=np.int32)


@kernel
def _quantise_4x4(c: Coder, levels: Ptr[I16], source: Ptr[U8], prediction: Ptr[U8], overhead: int) -> float:
    """Transform and quantise one 4x4 block, and return its gain."""
    q, coefficients = c.luma_4x4, scratch(I16, 64)
    transform_4x4(coefficients, source, prediction)
    store_rows(levels, 16, 4, splat(0, I16, 16))
    stored = worth_trying(load_rows(coefficients, 16, 4, 4), load_rows(q.threshold, 16, 4, 4))
    if stored == 0:
        return 0.0
    mask = scan.in_scan_order(stored, scan.UNSCAN_LUMA_DC)
    return quantise(q, c.rates[ctx.LUMA_4X4], ctx.LUMA_4X4, coefficients, levels, mask, overhead)


@inline
def _quantise_block(
    c: Coder, levels: Ptr[I16], source: Ptr[U8], prediction: Ptr[U8], overhead: int, size: Const
) -> float:
    if size == 8:
        return quantise_8x8(c, levels, source, prediction)
    return _quantise_4x4(c, levels, source, prediction, overhead)


@inline
def _rank_modes(
    c: Coder, predictions: Ptr[U8], edge: Vec, source: Vec, neighbours: int, likely: int, size: Const
) -> Vec:
    ranks = splat(_NOT_RANKED, I32, 16)
    for mode in range(9):
        if intra.BLOCK_MODE_NEEDS[mode] & ~neighbours == 0:
            prediction = intra.block_prediction(edge, mode, neighbours, size)
            store(predictions + 64 * mode, prediction)
            difference = source - i16(prediction)
            cost = satd_8x8(_AS_64(difference)) if size == 8 else satd_4x4(_AS_16(difference))
            ranks = _rank(ranks, mode, cost + in_satd(c, 1 + 3 * (mode != likely)))
    return ranks


@inline
def _code_block(
    c: Coder,
    candidate: Candidate,
    block: int,
    levels: Ptr[I16],
    ranks: Vec,
    predictions: Ptr[U8],
    likely: int,
    size: Const,
) -> float:
    """Choose a block's mode and levels, leave its prediction in the candidate, and return its cost."""
    mb, offset = candidate.mb, block_offset(block, 16)
    source, target = c.source + offset, candidate.pixels + offset
    empty, overhead = flag_bits(c, ctx.LUMA_4X4, mb.coded, block)
    hit, miss = bin_bits(c.cabac, ctx.PREV_INTRA_PRED_MODE_FLAG, 1), bin_bits(c.cabac, ctx.PREV_INTRA_PRED_MODE_FLAG, 0)
    ranks, best, least = _take_best(ranks)
    mode, lowest = best, NEVER
    for _ in range(c.effort.intra_modes):
        prediction = load(predictions + 64 * mode, size * size)
        store_rows(target, 16, size, prediction)
        gain = _quantise_block(c, c.spare_levels, source, target, overhead, size)
        cost = squares(i16(load_rows(source, 16, size, size)) - i16(prediction)) - gain
        cost += c.bit_cost * (hit if mode == likely else miss + 3 * BIT)
        if cost < lowest:
            best, lowest = mode, cost
            store_rows(levels, 64 // size, size, load_rows(c.spare_levels, 64 // size, size, size))
            blocks = (QUADRANT_BITS if size == 8 else 1) << block
            mb.coded = mb.coded | blocks if gain > 0 else mb.coded & ~blocks
        ranks, mode, estimate = _take_best(ranks)
        if estimate == _NOT_RANKED >> 4 or not within(estimate, least + in_satd(c, 2), _RANK_MARGIN):
            break
    store_rows(target, 16, size, load(predictions + 64 * best, size * size))
    store_rows(mb.intra_modes + block, 4, size // 4, splat(best, U8, size * size // 16))
    candidate.luma_gain += c.bit_cost * (hit if best == likely else miss + 3 * BIT)
    return lowest + c.bit_cost * empty * (size == 4)


@inline
def _finish_blocks(c: Coder, candidate: Candidate, cost: float) -> None:
    """`luma_gain` holds the mode bits that `cost` estimated; the header's count replaces them."""
    mb = candidate.mb
    for quadrant in range(4):
        mb.cbp |= ((mb.coded >> FIRST_BLOCK[quadrant]) & QUADRANT_BITS != 0) << quadrant
    candidate.luma_error, candidate.luma_gain = cost - candidate.luma_gain, 0.0
    candidate.cost = candidate.luma_error + header_cost(c, candidate)


@kernel
def _try_8x8(c: Coder, candidate: Candidate, around: int, limit: float) -> None:
    """Code I_8X8 (8.3.2) block by block, as each is predicted from those before. Gives up above `limit`."""
    s, stride, predictions, cost = c.slice, c.slice.picture.stride, scratch(U8, 9 * 64), 0.0
    begin_candidate(c, candidate, I_8X8)
    candidate.mb.transform_8x8, candidate.luma_gain = True, 0.0
    for quadrant in range(4):
        block, levels = FIRST_BLOCK[quadrant], candidate.residual.luma[quadrant]
        origin, target = s.luma + block_offset(block, stride), candidate.pixels + block_offset(block, 16)
        neighbours, likely = intra.NEIGHBOURS_8X8[around][block], intra.predicted_mode(s, block)
        source = i16(load_rows(c.source + block_offset(block, 16), 16, 8, 8))
        ranks = _rank_modes(
            c, predictions, intra.filtered_edge_of(origin, stride, neighbours), source, neighbours, likely, 8
        )
        cost += _code_block(c, candidate, block, levels, ranks, predictions, likely, 8)
        if cost > limit * _SHARE_SO_FAR[4 * quadrant + 3]:
            return
        if (candidate.mb.coded >> block) & 1:
            add_8x8(target, 16, levels, scales_for(s.scales, LIST_8X8, c.qp))
        store_rows(origin, stride, 8, load_rows(target, 16, 8, 8))
    _finish_blocks(c, candidate, cost)


@kernel
def _try_4x4(c: Coder, candidate: Candidate, around: int, limit: float) -> None:
    """The same for I_4X4 (8.3.1)."""
    s, stride, predictions, cost = c.slice, c.slice.picture.stride, scratch(U8, 9 * 64), 0.0
    begin_candidate(c, candidate, I_4X4)
    candidate.luma_gain = 0.0
    for index in range(16):
        block, levels = CODING_ORDER[index], candidate.residual.luma[index >> 2] + 4 * (index & 3)
        origin, target = s.luma + block_offset(block, stride), candidate.pixels + block_offset(block, 16)
        neighbours, likely = intra.NEIGHBOURS_4X4[around][block], intra.predicted_mode(s, block)
        source = i16(load_rows(c.source + block_offset(block, 16), 16, 4, 4))
        ranks = _rank_modes(c, predictions, intra.edge_of(origin, stride, neighbours, 4), source, neighbours, likely, 4)
        cost += _code_block(c, candidate, block, levels, ranks, predictions, likely, 4)
        if cost > limit * _SHARE_SO_FAR[index]:
            return
        if (candidate.mb.coded >> block) & 1:
            add_4x4(target, 16, levels, scales_for(s.scales, LIST_4X4, c.qp))
        store_rows(origin, stride, 4, load_rows(target, 16, 4, 4))
    _finish_blocks(c, candidate, cost)


_SHARE_SO_FAR = np.minimum(np.arange(1, 17) / 16 + 0.35, 1.0)
"""A mode is given up once its first blocks cost more than this share of the cost to beat."""


@inline
def _rank_16x16(c: Coder, candidate: Candidate, around: int) -> Vec:
    s, ranks = c.slice, splat(_NOT_RANKED, I32, 16)
    for mode in range(4):
        if intra.LUMA_MODE_NEEDS[mode] & ~around == 0:
            intra.predict_16x16(candidate.pixels, 16, s.luma, s.picture.stride, mode, around)
            ranks = _rank(ranks, mode, satd(c.source, candidate.pixels, 16, 16, 16))
    return ranks


@kernel
def _code_16x16(c: Coder, candidate: Candidate, mode: int, around: int) -> None:
    """Predict (8.3.3), quantise and price the luma of I_16X16 in one mode."""
    begin_candidate(c, candidate, I_16X16)
    candidate.mb.luma_mode = mode
    intra.predict_16x16(candidate.pixels, 16, c.slice.luma, c.slice.picture.stride, mode, around)
    code_intra_16x16(c, candidate)
    candidate.luma_error = ssd(c.source, candidate.pixels, 16)
    candidate.cost = candidate.luma_error - candidate.luma_gain + header_cost(c, candidate)


@kernel
def _code_chroma_mode(c: Coder, candidate: Candidate, mode: int, around: int) -> float:
    """Predict (8.3.4) and quantise chroma in one mode. Returns its cost with that of the header."""
    candidate.mb.chroma_mode = mode
    intra.predict_chroma(candidate.pixels + CHROMA, 16, c.slice.chroma, c.slice.picture.stride, mode, around)
    code_chroma(c, candidate)
    candidate.chroma_error = c.chroma_weight * ssd(c.source + CHROMA, candidate.pixels + CHROMA, 8)
    return candidate.chroma_error - candidate.chroma_gain + header_cost(c, candidate)


@inline
def _add_chroma(c: Coder, candidate: Candidate, around: int) -> None:
    s, target, ranks = c.slice, candidate.pixels + CHROMA, splat(_NOT_RANKED, I32, 16)
    for mode in range(4):
        if intra.CHROMA_MODE_NEEDS[mode] & ~around == 0:
            intra.predict_chroma(target, 16, s.chroma, s.picture.stride, mode, around)
            ranks = _rank(ranks, mode, chroma_satd(c.source + CHROMA, target) + in_satd(c, min(mode, 2)))
    ranks, best, least = _take_best(ranks)
    lowest = _code_chroma_mode(c, candidate, best, around)
    for _ in range(c.effort.intra_modes - 1):
        ranks, mode, estimate = _take_best(ranks)
        if estimate == _NOT_RANKED >> 4 or not within(estimate, least, _RANK_MARGIN):
            break
        cost = _code_chroma_mode(c, candidate, mode, around)
        best, lowest = where(cost < lowest, mode, best), min(cost, lowest)
    if best != candidate.mb.chroma_mode:
        _code_chroma_mode(c, candidate, best, around)
    candidate.cost = candidate.luma_error - candidate.luma_gain + lowest


@kernel
def try_intra(c: Coder, inter_estimate: int) -> None:
    """Offer the best intra mode, unless a first look shows it far behind the inter modes' SATD cost."""
    around, best = intra.macroblock_neighbours(c.slice), c.candidates[INTRA_16X16]
    ranks, mode, estimate = _take_best(_rank_16x16(c, best, around))
    if not within(estimate + in_satd(c, 8), inter_estimate, c.effort.intra_margin):
        return
    limit = c.best.cost - (c.best.chroma_error - c.best.chroma_gain) * 0.9
    use_trellis(c, c.effort.trellis > (c.slice.list_count > 0))
    _code_16x16(c, best, mode, around)
    ranks, mode, second = _take_best(ranks)
    if (
        c.effort.intra_modes > 1
        and best.cost < 1.2 * limit
        and second != _NOT_RANKED >> 4
        and within(second, estimate, 0.15)
    ):
        _code_16x16(c, c.candidates[INTRA_8X8], mode, around)
        if c.candidates[INTRA_8X8].cost < best.cost:
            copy_record(best, c.candidates[INTRA_8X8])
    blocks = c.candidates[INTRA_8X8]
    _try_8x8(c, blocks, around, 1.15 * min(best.cost, limit))
    if blocks.cost < NEVER and blocks.mb.coded:
        _try_4x4(c, c.candidates[INTRA_4X4], around, min(best.cost, blocks.cost, limit))
        blocks = where(c.candidates[INTRA_4X4].cost < blocks.cost, c.candidates[INTRA_4X4], blocks)
    best = where(blocks.cost < best.cost, blocks, best)
    if best.cost < limit:
        _add_chroma(c, best, around)
        offer(c, best)
    use_trellis(c, c.effort.trellis > 1)
