"""Finds the motion of each way to split a macroblock, and estimates its cost by SATD.

The standard lists the partitions (Tables 7-13, 7-14, 7-17 and 7-18), and leaves the choice to the encoder.
"""

import numpy as np

from mvcodec.core.jit import I32, inline, kernel
from mvcodec.core.macroblock import (
    COLUMNS,
    FIRST_BLOCK,
    INTER,
    QUADRANT_BITS,
    QUARTERS,
    ROWS,
    WHOLE,
    Macroblock,
    block_offset,
    is_part_start,
    part_size,
)
from mvcodec.core.predict.motion import set_mv, set_reference
from mvcodec.core.simd import copy_record, count_ones, scratch, splat, store
from mvcodec.encoder.coder import DIRECT_MODE, Coder, begin_candidate, in_bits, in_satd, within
from mvcodec.encoder.mode.part_search import WHOLE_SLOT, search_part
from mvcodec.encoder.mode.reference_sets import all_references, first_of, only, rest_of, used_by
from mvcodec.encoder.search.block import UNREACHED
from mvcodec.encoder.search.distortion import satd

_MOST_VECTORS = 8
"""From level 3.1 on, two macroblocks in a row may have 16 vectors (Table A-1)."""

_TYPE_BITS = np.array([[1, 3, 3, 4], [3, 7, 7, 7]])
"""About what mb_type costs, in P and in B slices, by partition: the lengths of its bin strings (Table 9-37)."""
_SUB_TYPE_BITS = np.array([[1, 2], [3, 6]])
"""The same for sub_mb_type (Table 9-38): a whole quadrant, and a split one."""
_DIRECT_QUADRANT_BITS = 1
_VECTOR_BITS = 4
"""A typical vector difference."""
_QUIET_QUADRANT = 5
"""A quadrant stays direct without a search if its error is so many times below `Effort.split_above`."""
_PROBE_EVERY = 8
"""A reference without credit is still searched in one of so many macroblocks, so that it can come back."""


@inline
def _type_cost(c: Coder, partition: int) -> int:
    return in_satd(c, _TYPE_BITS[c.slice.list_count - 1][partition])


@inline
def _sub_type_cost(c: Coder, is_split: bool) -> int:
    return in_satd(c, _SUB_TYPE_BITS[c.slice.list_count - 1][int(is_split)])


@inline
def _worth_searching(c: Coder) -> int:
    """The first entry of each list, those that have won of late, and those that the neighbours above use."""
    s, waiting = c.slice, all_references(c)
    if (s.mb_x + 3 * s.mb_y) % _PROBE_EVERY == 0:
        return waiting
    chosen = used_by(s.top, 2) | used_by(s.top_right, 2)
    while waiting:
        r, waiting = first_of(c, waiting), rest_of(waiting)
        chosen |= only(r) * (r.ref == 0 or r.credit > 0)
    return chosen


@kernel
def search_whole(c: Coder) -> None:
    """Fill the candidate with one vector for each list, and mark the split ones as not searched."""
    whole, waiting = c.candidates[WHOLE], _worth_searching(c)
    begin_candidate(c, whole, INTER)
    for partition in range(ROWS, QUARTERS + 1):
        c.candidates[partition].estimate = UNREACHED
    c.searched = waiting
    whole.estimate = search_part(c, 0, 4, 4, waiting) + _type_cost(c, WHOLE)
    winners, patience = used_by(whole.mb, 0), c.effort.patience
    while waiting:
        r, waiting = first_of(c, waiting), rest_of(waiting)
        r.credit = min(r.credit + patience, 4 * patience) if winners & only(r) else max(r.credit - 1, 0)


@inline
def _promising_references(c: Coder) -> int:
    """Those that did well on the whole macroblock."""
    least, chosen, waiting = UNREACHED, used_by(c.candidates[WHOLE].mb, 0), c.searched
    while waiting:
        least, waiting = min(least, first_of(c, waiting).coarse_cost), rest_of(waiting)
    waiting = c.searched
    while waiting:
        r, waiting = first_of(c, waiting), rest_of(waiting)
        chosen |= only(r) * within(r.coarse_cost, least, c.effort.part_margin)
        store(r.found, splat(r.found[WHOLE_SLOT], I32, 4))
    return chosen


@inline
def _take_direct(c: Coder, quadrant: int) -> None:
    s, direct, blocks = c.slice, c.candidates[DIRECT_MODE].mb, QUADRANT_BITS << FIRST_BLOCK[quadrant]
    s.mb.direct |= 1 << quadrant
    for which in range(2):
        set_reference(s, which, blocks, direct.ref[which][quadrant])
        set_mv(s.mb, which, blocks, direct.mv[which][FIRST_BLOCK[quadrant]])


@kernel
def _split_quadrant(c: Coder, quadrant: int, cost: int, spare_vectors: int) -> int:
    """Try parts below 8x8 on the quadrant's better reference. Returns the new cost."""
    mb, kept = c.slice.mb, scratch(Macroblock, 1)[0]
    used = used_by(mb, quadrant)
    r = first_of(c, used)
    if rest_of(used) and first_of(c, rest_of(used)).cost < r.cost:
        r = first_of(c, rest_of(used))
    ref_cost, finest = in_satd(c, r.ref_bits), QUARTERS if spare_vectors >= 3 else COLUMNS
    copy_record(kept, mb)
    for partition in range(ROWS, finest + 1):
        width, height = part_size(partition, 2)
        split_cost = ref_cost + _sub_type_cost(c, True)  # The parts share one reference index.
        for corner in range(4):
            if is_part_start(partition, corner):
                block = FIRST_BLOCK[quadrant] + (FIRST_BLOCK[corner] >> 1)
                split_cost += search_part(c, block, width, height, only(r)) - ref_cost
        if split_cost < cost:
            cost, mb.sub_partition[quadrant] = split_cost, partition
            copy_record(kept, mb)
    copy_record(mb, kept)
    return cost


@inline
def _search_quarters(c: Coder, allowed: int, limit: int) -> int:
    """Gives up, with UNREACHED, once the cost exceeds `limit`."""
    s, candidate, direct = c.slice, c.candidates[QUARTERS], c.candidates[DIRECT_MODE]
    begin_candidate(c, candidate, INTER)
    candidate.mb.partition = QUARTERS
    is_b = s.list_count == 2
    total, spare_vectors = _type_cost(c, QUARTERS), _MOST_VECTORS - 4 * s.list_count
    for quadrant in range(4):
        offset, cost, direct_cost = block_offset(FIRST_BLOCK[quadrant], 16), UNREACHED, UNREACHED
        has_direct = is_b and direct.estimate < UNREACHED
        if has_direct:
            direct_cost = satd(c.source + offset, direct.pixels + offset, 16, 8, 8) + in_satd(c, _DIRECT_QUADRANT_BITS)
        if not has_direct or in_bits(c, direct.quadrant_errors[quadrant]) > c.effort.split_above / _QUIET_QUADRANT:
            cost = search_part(c, FIRST_BLOCK[quadrant], 2, 2, allowed) + _sub_type_cost(c, False)
        if direct_cost <= cost:
            _take_direct(c, quadrant)
        elif c.effort.small_parts and spare_vectors + is_b > 0:
            cost = _split_quadrant(c, quadrant, cost, spare_vectors + is_b)
        parts = 1 << count_ones(candidate.mb.sub_partition[quadrant])
        spare_vectors += s.list_count - parts * count_ones(used_by(candidate.mb, quadrant))
        total += min(cost, direct_cost)
        if total > limit:
            return UNREACHED
    if count_ones(candidate.mb.direct) < 4:
        candidate.estimate = total
    return total


@inline
def _search_halves(c: Coder, partition: int, allowed: int, limit: int) -> None:
    """Each half is searched in the references that its two quadrants chose."""
    candidate, quarters = c.candidates[partition], c.candidates[QUARTERS].mb
    begin_candidate(c, candidate, INTER)
    candidate.mb.partition = partition
    width, height = part_size(partition, 4)
    to_next_half, within_half = (2, 1) if partition == ROWS else (1, 2)
    total = _type_cost(c, partition)
    for first in range(0, 2 * to_next_half, to_next_half):
        used = (used_by(quarters, first) | used_by(quarters, first + within_half)) & c.searched
        total += search_part(
            c, FIRST_BLOCK[first], width, height, allowed if c.effort.small_parts or not used else used
        )
        if total > limit:
            return
    candidate.estimate = total


@kernel
def search_parts(c: Coder, least: int) -> int:
    """After `search_whole`: fill the split candidates as far as they look promising, and lower the `least` estimate."""
    effort, allowed = c.effort, _promising_references(c)
    # Halves send two vectors for each list fewer than quarters do.
    reach = int(least * (1 + effort.halves_margin)) + in_satd(c, 2 * _VECTOR_BITS * c.slice.list_count)
    quarters = _search_quarters(c, allowed, max(reach, int(least * (1 + effort.mode_margin))))
    least = min(least, c.candidates[QUARTERS].estimate)
    if quarters <= reach:
        for partition in range(ROWS, COLUMNS + 1):
            _search_halves(c, partition, allowed, int(least * (1 + effort.mode_margin)))
            least = min(least, c.candidates[partition].estimate)
    return least
