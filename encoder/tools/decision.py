"""Chooses a macroblock's research tools by rate and distortion. It knows them only by their hooks."""

from mvcodec.core.jit import inline, kernel
from mvcodec.core.macroblock import (
    DIRECT,
    FIRST_BLOCK,
    INTER,
    QUARTERS,
    WHOLE,
    Macroblock,
)
from mvcodec.core.simd import copy_record
from mvcodec.core.tools.state import ends_tools, flag_count, take_motion
from mvcodec.encoder.coder import (
    CHROMA,
    DIRECT_MODE,
    NEVER,
    SKIP_MODE,
    TOOL_DIRECT,
    Candidate,
    Coder,
    begin_candidate,
    header_cost,
    offer,
)
from mvcodec.encoder.entropy.cabac import BIT
from mvcodec.encoder.mode.inter_candidates import (
    code_inter,
    copy_prediction,
    is_in_range,
    measure_prediction,
    predict_candidate,
)
from mvcodec.encoder.tools.mean_removed_search import search_fully, search_mean_removed


@inline
def _error(candidate: Candidate) -> float:
    return candidate.luma_error + candidate.chroma_error


@inline
def _keep_if_cheaper(c: Coder, kept: Candidate) -> None:
    if c.spare.cost < kept.cost:
        copy_record(kept, c.spare)


@kernel
def _add_tool(c: Coder, candidate: Candidate, slot: int) -> bool:
    """Apply a sample tool to a predicted candidate. False if it does not apply, or does not lessen the error."""
    t, mb, before = c.tools, candidate.mb, _error(candidate)
    c.slice.mb = mb
    for earlier in range(slot):
        if (mb.tool_flags >> earlier) & 1 and ends_tools(t, earlier, flag_count(t, earlier)):
            return False
    mb.tool_parts = (1 << flag_count(t, slot)) - 1
    t.luma, t.chroma, t.stride = candidate.pixels, candidate.pixels + CHROMA, 16
    t.source, t.bit_cost = c.source, c.bit_cost * BIT
    if mb.tool_parts:
        t.hooks[slot].fit(t)
    if not mb.tool_parts:
        return False
    mb.tool_flags |= 1 << slot
    t.hooks[slot].adjust(t)
    measure_prediction(c, candidate)
    return _error(candidate) < before


@kernel
def try_sample_tools(c: Coder, candidate: Candidate) -> None:
    """Add each sample tool in turn to a coded candidate that may yet win, and keep those that lower its cost."""
    if candidate.cost <= c.best.cost * (1 + c.effort.mode_margin):
        for slot in range(c.tools.count):
            copy_prediction(c.spare, candidate)
            if _add_tool(c, c.spare, slot):
                code_inter(c, c.spare, c.effort.both_transforms)
                _keep_if_cheaper(c, candidate)
        offer(c, candidate)


@kernel
def keeps_its_flags(c: Coder, changed: Macroblock, original: Macroblock) -> bool:
    """Whether the tools that a macroblock uses have the same flags after a change to its vectors."""
    for slot in range(c.tools.count):
        if (original.tool_flags >> slot) & 1:
            c.slice.mb = original
            before = flag_count(c.tools, slot)
            c.slice.mb = changed
            if flag_count(c.tools, slot) != before:
                return False
    return True


@kernel
def try_tool_motions(c: Coder) -> None:
    """Offer the best skipped and the best direct macroblock that the tools make possible."""
    t, spare, skip, direct = c.tools, c.spare, c.candidates[SKIP_MODE], c.candidates[TOOL_DIRECT]
    direct.cost = NEVER
    for choice in range(1, t.motion_count):
        copy_record(spare.mb, t.motions[0])
        c.slice.mb = spare.mb
        take_motion(t, choice)
        if is_in_range(c, spare.mb):
            predict_candidate(c, spare)
            spare.cost = _error(spare) + header_cost(c, spare)
            _keep_if_cheaper(c, skip)
            if c.slice.list_count == 2 and spare.cost < skip.cost * (1 + c.effort.mode_margin):
                spare.mb.kind = DIRECT
                code_inter(c, spare, c.effort.both_transforms)
                _keep_if_cheaper(c, direct)
    for slot in range(t.count):
        copy_prediction(spare, skip)
        if _add_tool(c, spare, slot):
            spare.cost = _error(spare) + header_cost(c, spare)
            _keep_if_cheaper(c, skip)
    offer(c, skip)
    if c.candidates[DIRECT_MODE].cost < direct.cost:
        copy_record(direct, c.candidates[DIRECT_MODE])
    try_sample_tools(c, direct)


@kernel
def _try_mean_removed(c: Coder, slot: int, partition: int) -> None:
    spare = c.spare
    begin_candidate(c, spare, INTER)
    spare.mb.partition = partition
    side = 4 if partition == WHOLE else 2
    for quadrant in range(1 if partition == WHOLE else 4):
        if c.tools.hooks[slot].searches_fully:
            search_fully(c, FIRST_BLOCK[quadrant], side, c.tools.hooks[slot].raw_bits)
        else:
            search_mean_removed(c, FIRST_BLOCK[quadrant], side)
    predict_candidate(c, spare)
    if _add_tool(c, spare, slot):
        code_inter(c, spare, c.effort.both_transforms)
        if spare.cost < c.best.cost:
            c.best = c.candidates[partition]
            copy_record(c.best, spare)


@kernel
def try_mean_removed_search(c: Coder) -> None:
    """Search anew for each tool that takes care of a block's brightness, by default only where it may well pay."""
    for slot in range(c.tools.count):
        hooks = c.tools.hooks[slot]
        if hooks.mean_removed_search and (hooks.searches_fully or c.best.mb.cbp):
            is_split = c.best.mb.partition == QUARTERS and c.best.mb.kind == INTER
            _try_mean_removed(c, slot, WHOLE)
            if is_split or hooks.searches_fully:
                _try_mean_removed(c, slot, QUARTERS)
