"""The search of illumination compensation, which is blind to a block's brightness."""

import numpy as np

from mvcodec.core.jit import I32, U8, Ptr, inline, kernel
from mvcodec.core.macroblock import NO_REFERENCE, QUADRANT_OF, block_offset, mv_x, mv_y
from mvcodec.core.predict.inter import predict_part
from mvcodec.core.predict.motion import covered_blocks, set_mv, set_reference
from mvcodec.core.simd import clip_u8, i16, i32, load, scratch, store, total, where
from mvcodec.encoder.coder import Coder, ReferenceSearch, in_satd
from mvcodec.encoder.mode.part_search import WHOLE_SLOT, aim_at_part
from mvcodec.encoder.mode.reference_sets import only
from mvcodec.encoder.search.block import MEAN_REMOVED_SAD, UNREACHED, Search, search_from, vector_cost
from mvcodec.encoder.search.distortion import satd
from mvcodec.encoder.search.subsample import measure, quarter_steps, step_around, try_vector
from mvcodec.encoder.search.targets import unweigh

_NO_MOTIONS = np.array([NO_REFERENCE, 0] * 8, np.int32)


@kernel
def _search_whole_samples(c: Coder, r: ReferenceSearch, block: int, side: int) -> None:
    search, seeds, metric = r.search, scratch(I32, 4), r.search.metric
    aim_at_part(c, r, block, side, side)
    seeds[0], seeds[1], seeds[2] = search.predicted, r.found[WHOLE_SLOT], r.global_mv
    search.metric, search.pattern = MEAN_REMOVED_SAD, c.pattern if side == 4 else c.part_pattern
    search_from(search, seeds, 3)
    search.metric = metric
    r.cost = search.cost + in_satd(c, r.ref_bits)


@inline
def _match_brightness(target: Ptr[U8], source: Ptr[U8], match: Ptr[U8], stride: int, size: int) -> None:
    """Copy a square block, and give it the mean of `match`."""
    summed = 0
    for y in range(size):
        for x in range(0, size, 8):
            summed += total(i32(load(source + 16 * y + x, 8)) - i32(load(match + y * stride + x, 8)))
    offset = round(summed / (size * size))
    for y in range(0, 16 * size, 16):
        for x in range(y, y + size, 8):
            store(target + x, clip_u8(i16(load(source + x, 8)) - offset))


@kernel
def _refine(c: Coder, search: Search) -> None:
    """The sub-sample search, on a copy of the block that has the brightness of its match."""
    shifted, stride = scratch(U8, 256), search.picture.stride
    _match_brightness(shifted, search.source, search.origin + search.y * stride + search.x, stride, search.width)
    search.source = shifted
    measure(search)
    try_vector(search, search.predicted)
    step_around(search, 2)
    quarter_steps(search, c.effort.quarter_rounds)


@kernel
def search_mean_removed(c: Coder, block: int, side: int) -> None:
    """Give a square part, `side` blocks wide, of the current macroblock the best vector into any one reference."""
    s, best, least = c.slice, c.references[0][0], UNREACHED
    for which in range(s.list_count):
        for ref in range(s.list_length[which]):
            r = c.references[which][ref]
            if r.twin < 0 and c.searched & only(r):
                _search_whole_samples(c, r, block, side)
                best, least = where(r.cost < least, r, best), min(r.cost, least)
    _refine(c, best.search)
    set_reference(s, best.which, covered_blocks(block, side, side), best.ref)
    set_mv(s.mb, best.which, covered_blocks(block, side, side), best.search.mv)


@kernel
def _best_entry(c: Coder, which: int, block: int, side: int) -> ReferenceSearch:
    """Search every entry of a list, to quarter samples."""
    best = c.references[which][0]
    for ref in range(c.slice.list_length[which]):
        r = c.references[which][ref]
        if r.entry.weighted:
            unweigh(r.unweighted_source, c.source, 16, r.entry.weight[0], r.entry.offset[0], c.slice.log2_denom[0])
        r.search.bit_cost = c.satd_bit_cost
        _search_whole_samples(c, r, block, side)
        _refine(c, r.search)
        r.cost = r.search.cost + in_satd(c, r.ref_bits)
        if side == 4:
            r.found[WHOLE_SLOT] = r.search.mv
        best = where(r.cost < best.cost, r, best)
    return best


@kernel
def _cost_of_motion(c: Coder, motion: Ptr[I32], block: int, side: int, mean_bits: int) -> int:
    """Give a part this `motion`, a reference and a vector for each list, and price it with or without its mean."""
    s, pixels, shifted, cost = c.slice, scratch(U8, 384), scratch(U8, 256), 0
    for which in range(s.list_count):
        ref, mv = motion[2 * which], motion[2 * which + 1]
        set_reference(s, which, covered_blocks(block, side, side), ref)
        set_mv(s.mb, which, covered_blocks(block, side, side), mv)
        if ref >= 0:
            r = c.references[which][ref]
            cost += vector_cost(r.search, mv_x(mv), mv_y(mv)) + in_satd(c, r.ref_bits)
    predict_part(s, block, 4 * side, 4 * side, pixels, pixels + 256, 16)
    source, predicted = c.source + block_offset(block, 16), pixels + block_offset(block, 16)
    _match_brightness(shifted, source, predicted, 16, 4 * side)
    compensated = satd(shifted, predicted, 16, 4 * side, 4 * side) + in_satd(c, mean_bits)
    return cost + min(compensated, satd(source, predicted, 16, 4 * side, 4 * side))


@kernel
def search_fully(c: Coder, block: int, side: int, mean_bits: int) -> None:
    """Give a square part the best of: list 0, list 1, both, and the motion that the plain search has chosen."""
    motions, plain, quadrant = scratch(I32, 16), c.best.mb, QUADRANT_OF[block]
    store(motions, load(_NO_MOTIONS, 16))
    for which in range(c.slice.list_count):
        r = _best_entry(c, which, block, side)
        motions[6 * which] = motions[8 + 2 * which] = r.ref
        motions[6 * which + 1] = motions[9 + 2 * which] = r.search.mv
        motions[12 + 2 * which], motions[13 + 2 * which] = plain.ref[which][quadrant], plain.mv[which][block]
    best, least = 0, UNREACHED
    for first in range(0, 16, 4):
        if max(motions[first], motions[first + 2]) >= 0:
            cost = _cost_of_motion(c, motions + first, block, side, mean_bits)
            best, least = where(cost < least, first, best), min(cost, least)
    _cost_of_motion(c, motions + best, block, side, mean_bits)
