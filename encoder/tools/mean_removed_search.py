"""The search of illumination compensation, which is blind to a block's brightness."""

from mvcodec.core.jit import I32, U8, inline, kernel
from mvcodec.core.predict.motion import covered_blocks, set_mv, set_reference
from mvcodec.core.simd import clip_u8, i16, i32, load, scratch, store, total, where
from mvcodec.encoder.coder import Coder, ReferenceSearch, in_satd
from mvcodec.encoder.mode.part_search import WHOLE_SLOT, aim_at_part
from mvcodec.encoder.mode.reference_sets import only
from mvcodec.encoder.search.block import MEAN_REMOVED_SAD, UNREACHED, Search, search_from
from mvcodec.encoder.search.subsample import measure, quarter_steps, step_around, try_vector


@inline
def _search_whole_samples(c: Coder, r: ReferenceSearch, block: int, side: int) -> None:
    search, seeds, metric = r.search, scratch(I32, 4), r.search.metric
    aim_at_part(c, r, block, side, side)
    seeds[0], seeds[1], seeds[2] = search.predicted, r.found[WHOLE_SLOT], r.global_mv
    search.metric, search.pattern = MEAN_REMOVED_SAD, c.pattern if side == 4 else c.part_pattern
    search_from(search, seeds, 3)
    search.metric = metric
    r.cost = search.cost + in_satd(c, r.ref_bits)


@inline
def _refine(c: Coder, search: Search) -> None:
    """The sub-sample search, on a copy of the block that has the brightness of its match."""
    shifted, stride, summed = scratch(U8, 256), search.picture.stride, 0
    match = search.origin + search.y * stride + search.x
    for y in range(search.height):
        for x in range(0, search.width, 8):
            summed += total(i32(load(search.source + 16 * y + x, 8)) - i32(load(match + y * stride + x, 8)))
    offset = round(summed / (search.width * search.height))
    for y in range(0, 16 * search.height, 16):
        for x in range(y, y + search.width, 8):
            store(shifted + x, clip_u8(i16(load(search.source + x, 8)) - offset))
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
