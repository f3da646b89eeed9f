"""Finds the references and vectors of one part of a macroblock: list 0, list 1 or both. Sizes are in blocks.

The standard leaves this to the encoder. A cost here is SAD or SATD plus the weighted bits of the motion.
"""

from mvcodec.core.jit import I32, U8, Ptr, inline, kernel
from mvcodec.core.macroblock import NO_REFERENCE, QUADRANT_OF, block_offset, make_mv, mv_x, mv_y
from mvcodec.core.predict.inter import combine, weigh_single
from mvcodec.core.predict.interpolation import interpolate_luma
from mvcodec.core.predict.motion import covered_blocks, predict_mv, set_mv, set_reference
from mvcodec.core.simd import load, scratch, store, where
from mvcodec.core.slice import IMPLICIT_WEIGHTS
from mvcodec.encoder.coder import Coder, ReferenceSearch, in_satd, within
from mvcodec.encoder.mode.reference_sets import LIST_0, LIST_1, first_of, only, rest_of
from mvcodec.encoder.search.block import UNREACHED, aim, search_from, set_predicted, vector_cost
from mvcodec.encoder.search.distortion import satd, satd_of_average
from mvcodec.encoder.search.subsample import is_whole_sample, measure, quarter_steps, step_around, try_vector
from mvcodec.encoder.search.targets import complement, unweigh

WHOLE_SLOT = 4
"""In `ReferenceSearch.found`."""

_BI_BITS = 2
"""What a bi-predicted part's type costs more than another's."""


@inline
def _is_whole(width: int, height: int) -> bool:
    """Whether a part of this size in blocks is the whole macroblock."""
    return width == 4 and height == 4


@inline
def _unweigh(c: Coder, r: ReferenceSearch, target: Ptr[U8], source: Ptr[U8], rows: int) -> None:
    unweigh(target, source, rows, r.entry.weight[0], r.entry.offset[0], c.slice.log2_denom[0])


@inline
def _scaled(mv: int, scale: int) -> int:
    return make_mv((mv_x(mv) * scale) >> 8, (mv_y(mv) * scale) >> 8)


@inline
def _whole_seeds(c: Coder, r: ReferenceSearch, seeds: Ptr[I32]) -> int:
    s, count = c.slice, 3
    seeds[1] = r.global_mv
    seeds[2] = _scaled(r.hints[s.mb_y * s.picture.width_in_mbs + s.mb_x], r.hint_scale)
    seeds[count] = s.left.mv[r.which][3]
    count += s.left.ref[r.which][1] == r.ref
    seeds[count] = s.top.mv[r.which][12]
    count += s.top.ref[r.which][2] == r.ref
    seeds[count] = s.top_right.mv[r.which][12]
    count += s.top_right.ref[r.which][2] == r.ref
    seeds[count] = r.found[WHOLE_SLOT]
    return count + (s.mb_x > 0)


@inline
def _coarse(c: Coder, r: ReferenceSearch, block: int, width: int, height: int) -> None:
    search, seeds, count = r.search, scratch(I32, 8), 2
    seeds[0], seeds[1] = search.predicted, r.found[WHOLE_SLOT]
    search.pattern = c.part_pattern
    if _is_whole(width, height):
        count, search.pattern = _whole_seeds(c, r, seeds), c.pattern
    elif width != 2 or height != 2:
        last_block = block + width - 1 + 4 * (height - 1)
        seeds[2], seeds[3] = r.found[QUADRANT_OF[block]], r.found[QUADRANT_OF[last_block]]
        count = 4
    search_from(search, seeds, count)
    r.cost = search.cost + in_satd(c, r.ref_bits)


@inline
def _side_cost(c: Coder, r: ReferenceSearch) -> int:
    return vector_cost(r.search, mv_x(r.search.mv), mv_y(r.search.mv)) + in_satd(c, r.ref_bits)


@kernel
def _fetch(c: Coder, r: ReferenceSearch, block: int) -> None:
    """Put the prediction by the search's vector into `r.pixels`."""
    s, search = c.slice, r.search
    x, y = 64 * s.mb_x + 16 * (block & 3) + mv_x(search.mv), 64 * s.mb_y + 4 * (block & 12) + mv_y(search.mv)
    interpolate_luma(r.pixels, 16, search.picture, x, y, search.width, search.height)
    if r.entry.weighted:
        weigh_single(s, r.entry, r.pixels, 16, search.width, search.height, 0)


@inline
def _fine(c: Coder, r: ReferenceSearch, block: int, is_twin: bool) -> None:
    search = r.search
    measure(search)
    try_vector(search, search.predicted)
    if not is_twin:
        if min(search.width, search.height) < 16 and r.found[WHOLE_SLOT] != search.predicted:
            try_vector(search, r.found[WHOLE_SLOT])
        if is_whole_sample(search.mv) or c.effort.quarter_rounds > 2:
            step_around(search, 2)
        quarter_steps(search, c.effort.quarter_rounds)
    r.cost = search.cost + in_satd(c, r.ref_bits)
    if r.entry.weighted or c.slice.list_count == 2:
        _fetch(c, r, block)
    if r.entry.weighted:
        r.cost = satd(c.source + block_offset(block, 16), r.pixels, 16, search.width, search.height) + _side_cost(c, r)


@inline
def aim_at_part(c: Coder, r: ReferenceSearch, block: int, width: int, height: int) -> None:
    """Point the search of a reference at a part of the current macroblock, whose size is in blocks."""
    s = c.slice
    source = (r.unweighted_source if r.entry.weighted else c.source) + block_offset(block, 16)
    aim(r.search, source, 16 * s.mb_x + 4 * (block & 3), 16 * s.mb_y + (block & 12), 4 * width, 4 * height)
    set_predicted(r.search, predict_mv(s, r.which, r.ref, block, width, height))


@kernel
def _search_list(c: Coder, allowed: int, block: int, width: int, height: int, refined: int) -> int:
    """Search one list's `allowed` entries. Adds those with a sub-sample result to the set `refined`.

    An entry of list 1 whose picture has been searched as an entry of list 0 takes over that result.
    """
    least, waiting, taken_over = UNREACHED, allowed, 0
    known = c.searched if _is_whole(width, height) else refined
    while waiting:
        r, waiting = first_of(c, waiting), rest_of(waiting)
        if r.entry.weighted and _is_whole(width, height):
            _unweigh(c, r, r.unweighted_source, c.source, 16)
        r.search.bit_cost = c.satd_bit_cost
        aim_at_part(c, r, block, width, height)
        if r.twin >= 0 and known & only(c.references[0][r.twin]):
            twin = c.references[0][r.twin]
            r.search.mv, r.cost = twin.search.mv, twin.coarse_cost
            taken_over |= only(r) * (refined & only(twin) != 0)
        else:
            _coarse(c, r, block, width, height)
        r.coarse_cost, least = r.cost, min(least, r.cost)
    while allowed:
        r, allowed = first_of(c, allowed), rest_of(allowed)
        if within(r.coarse_cost, least, c.effort.reference_margin):
            _fine(c, r, block, taken_over & only(r) != 0)
            refined |= only(r)
        if width == height and width > 1:
            r.found[WHOLE_SLOT if width == 4 else QUADRANT_OF[block]] = r.search.mv
    return refined


@inline
def _is_average(c: Coder, first: ReferenceSearch, second: ReferenceSearch) -> bool:
    return c.slice.weighting != IMPLICIT_WEIGHTS or first.entry.implicit_weight[second.ref] == 32


@kernel
def _pair_cost(c: Coder, first: ReferenceSearch, second: ReferenceSearch, source: Ptr[U8]) -> int:
    """The cost of bi-prediction (8.4.2.3) from the last results of two searches."""
    width, height = first.search.width, first.search.height
    bits = _side_cost(c, first) + _side_cost(c, second) + in_satd(c, _BI_BITS)
    if _is_average(c, first, second):
        return satd_of_average(source, first.pixels, second.pixels, 16, width, height) + bits
    mixed = scratch(U8, 256)
    store(mixed, load(first.pixels, 256))
    combine(c.slice, first.ref + 256 * second.ref, mixed, 16, second.pixels, width, height, 0)
    return satd(source, mixed, 16, width, height) + bits


@kernel
def _refine_against(c: Coder, r: ReferenceSearch, other: ReferenceSearch, block: int) -> bool:
    """Move `r` towards the block that, averaged with `other`, would give the source. True if it moved."""
    search, wanted, start = r.search, scratch(U8, 256), r.search.mv
    complement(wanted, c.source + 16 * (block & 12), 4 * (block & 3), other.pixels, search.height)
    if r.entry.weighted:
        _unweigh(c, r, wanted, wanted, search.height)
    search.source, search.bit_cost = wanted, 2 * c.satd_bit_cost
    measure(search)
    try_vector(search, search.predicted)
    if c.effort.joint_rounds > 1:
        step_around(search, 2)
    quarter_steps(search, c.effort.quarter_rounds)
    search.bit_cost = c.satd_bit_cost
    if search.mv != start:
        _fetch(c, r, block)
    return search.mv != start


@inline
def _cheapest(c: Coder, references: int) -> ReferenceSearch:
    best = first_of(c, references)
    while references:
        r, references = first_of(c, references), rest_of(references)
        best = where(r.cost < best.cost, r, best)
    return best


@inline
def _best_pair(c: Coder, refined: int, source: Ptr[U8]) -> tuple[ReferenceSearch, ReferenceSearch, int]:
    """Each list's best entry is tried with every entry of the other list."""
    leader_0, leader_1 = _cheapest(c, refined & LIST_0), _cheapest(c, refined & LIST_1)
    first, second, least = leader_0, leader_1, UNREACHED
    refined ^= only(leader_0)
    while refined:
        r, refined = first_of(c, refined), rest_of(refined)
        a, b = where(r.which, leader_0, r), where(r.which, r, leader_1)
        cost = _pair_cost(c, a, b, source)
        first, second, least = where(cost < least, a, first), where(cost < least, b, second), min(cost, least)
    return first, second, least


@inline
def _adopt(c: Coder, r: ReferenceSearch, blocks: int) -> None:
    set_reference(c.slice, r.which, blocks, r.ref)
    set_mv(c.slice.mb, r.which, blocks, r.search.mv)


@kernel
def search_part(c: Coder, block: int, width: int, height: int, allowed: int) -> int:
    """Give a part of the current macroblock its best motion among the `allowed` references, and return its cost."""
    s, blocks, source = c.slice, covered_blocks(block, width, height), c.source + block_offset(block, 16)
    refined = _search_list(c, allowed & LIST_0, block, width, height, 0)
    if allowed & LIST_1:
        refined = _search_list(c, allowed & LIST_1, block, width, height, refined)
    single = _cheapest(c, refined)
    _adopt(c, single, blocks)
    if s.list_count == 1:
        return single.cost
    set_reference(s, 1 - single.which, blocks, NO_REFERENCE)
    set_mv(s.mb, 1 - single.which, blocks, 0)
    if refined & LIST_0 == 0 or refined & LIST_1 == 0:
        return single.cost
    first, second, cost = _best_pair(c, refined, source)
    if within(cost, single.cost, 0.1 * c.effort.joint_rounds) and _is_average(c, first, second):
        for _ in range(c.effort.joint_rounds):
            moved = _refine_against(c, first, second, block)
            if not (_refine_against(c, second, first, block) | moved):
                break
            cost = _pair_cost(c, first, second, source)
    if cost < single.cost:
        _adopt(c, first, blocks)
        _adopt(c, second, blocks)
    return min(cost, single.cost)
