"""Finds the motion of each way to split a macroblock, and estimates its cost by SATD."""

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
from mvcodec.core.simd import copy_record, count_ones, scratch, splat, store, trailing_zeros
from mvcodec.encoder.coder import DIRECT_MODE, Coder, begin_candidate, in_satd, within
from mvcodec.encoder.mode.part_search import WHOLE_SLOT, all_references, reference_at, search_part
from mvcodec.encoder.residual.scan import highest_bit
from mvcodec.encoder.search.block import UNREACHED
from mvcodec.encoder.search.distortion import satd

_MOST_VECTORS = 8
"""From level 3.1 on, two macroblocks in a row may have 16 vectors (Table A-1)."""


@inline
def _references_of(mb: Macroblock, quadrant: int) -> int:
    first, second = mb.ref[0][quadrant], mb.ref[1][quadrant]
    return ((1 << (first + 1)) >> 1) | (((1 << (second + 1)) >> 1) << 16)


@inline
def _promising_references(c: Coder, whole: Macroblock) -> int:
    """Those that did well on the whole macroblock."""
    least, chosen, waiting = UNREACHED, _references_of(whole, 0), all_references(c)
    while waiting:
        least = min(least, reference_at(c, trailing_zeros(waiting)).coarse_cost)
        waiting &= waiting - 1
    waiting = all_references(c)
    while waiting:
        r = reference_at(c, trailing_zeros(waiting))
        chosen |= (waiting & -waiting) * within(r.coarse_cost, least, c.effort.part_margin)
        store(r.found, splat(r.found[WHOLE_SLOT], I32, 4))
        waiting &= waiting - 1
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
    allowed = _references_of(mb, quadrant)
    first, last = reference_at(c, trailing_zeros(allowed)), reference_at(c, highest_bit(allowed))
    allowed = allowed & -allowed if first.cost <= last.cost else 1 << highest_bit(allowed)
    ref_cost = in_satd(c, reference_at(c, trailing_zeros(allowed)).ref_bits)
    copy_record(kept, mb)
    for partition in range(ROWS, QUARTERS + (spare_vectors >= 3)):
        width, height = part_size(partition, 2)
        split_cost = ref_cost + in_satd(c, 4 * c.slice.list_count - 2)
        for corner in range(4):
            if is_part_start(partition, corner):
                block = FIRST_BLOCK[quadrant] + (FIRST_BLOCK[corner] >> 1)
                split_cost += search_part(c, block, width, height, allowed) - ref_cost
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
    total, spare_vectors = in_satd(c, 4 + 3 * is_b), _MOST_VECTORS - 4 * s.list_count
    for quadrant in range(4):
        offset = block_offset(FIRST_BLOCK[quadrant], 16)
        direct_cost = UNREACHED
        if is_b and direct.estimate < UNREACHED:
            direct_cost = satd(c.source + offset, direct.pixels + offset, 16, 8, 8) + in_satd(c, 1)
        cost = UNREACHED
        if direct_cost > in_satd(c, c.effort.split_above >> 2):
            cost = search_part(c, FIRST_BLOCK[quadrant], 2, 2, allowed) + in_satd(c, 1 + 2 * is_b)
        if direct_cost <= cost:
            _take_direct(c, quadrant)
        elif c.effort.small_parts and spare_vectors + is_b > 0:
            cost = _split_quadrant(c, quadrant, cost, spare_vectors + is_b)
        vectors = count_ones(_references_of(candidate.mb, quadrant)) << count_ones(candidate.mb.sub_partition[quadrant])
        spare_vectors += s.list_count - vectors
        total += min(cost, direct_cost)
        if total > limit:
            return UNREACHED
    if candidate.mb.direct != 15:
        candidate.estimate = total
    return total


@inline
def _search_halves(c: Coder, partition: int, allowed: int, limit: int) -> None:
    candidate, quarters = c.candidates[partition], c.candidates[QUARTERS].mb
    begin_candidate(c, candidate, INTER)
    candidate.mb.partition = partition
    width, height = part_size(partition, 4)
    total = in_satd(c, 4 * c.slice.list_count - 1)
    for half in range(2):
        first = half * (3 - partition)
        used = _references_of(quarters, first) | _references_of(quarters, first + partition)
        total += search_part(c, FIRST_BLOCK[first], width, height, allowed if c.effort.small_parts else used)
        if total > limit:
            return
    candidate.estimate = total


@kernel
def search_partitions(c: Coder) -> int:
    """Fill the four partitions' candidates as far as they look promising. Returns the least estimate."""
    whole, effort = c.candidates[WHOLE], c.effort
    begin_candidate(c, whole, INTER)
    whole.estimate = search_part(c, 0, 4, 4, all_references(c)) + in_satd(c, 2 * c.slice.list_count - 1)
    least = min(whole.estimate, c.candidates[DIRECT_MODE].estimate)
    for partition in range(ROWS, QUARTERS + 1):
        c.candidates[partition].estimate = UNREACHED
    if least <= in_satd(c, effort.split_above):
        return least
    allowed = _promising_references(c, whole.mb)
    # Halves send about half the vectors of quarters.
    reach = int(least * (1 + effort.halves_margin)) + in_satd(c, 8 * c.slice.list_count)
    quarters = _search_quarters(c, allowed, max(reach, int(least * (1 + effort.mode_margin))))
    least = min(least, c.candidates[QUARTERS].estimate)
    if quarters <= reach:
        for partition in range(ROWS, COLUMNS + 1):
            _search_halves(c, partition, allowed, int(least * (1 + effort.mode_margin)))
            least = min(least, c.candidates[partition].estimate)
    return least
