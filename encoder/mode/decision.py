"""Chooses a macroblock's mode by Lagrangian cost: skip first, then the searched partitions, then intra.

The cost is the squared error plus lambda times the bits. The standard leaves the choice to the encoder.
"""

import numpy as np

from mvcodec.core.jit import inline, kernel
from mvcodec.core.macroblock import (
    DIRECT,
    INTER,
    QUARTERS,
    ROWS,
    SKIP,
    WHOLE,
    is_intra,
)
from mvcodec.core.predict.direct import derive_direct
from mvcodec.core.predict.motion import derive_p_skip
from mvcodec.core.tools.state import propose_motions
from mvcodec.encoder.coder import (
    DIRECT_MODE,
    NEVER,
    SKIP_MODE,
    SPARE,
    Candidate,
    Coder,
    begin_candidate,
    header_cost,
    in_bits,
    in_satd,
    offer,
    use_trellis,
    within,
)
from mvcodec.encoder.mode.inter_candidates import (
    code_inter,
    copy_prediction,
    is_in_range,
    predict_candidate,
    worst_quadrant,
)
from mvcodec.encoder.mode.intra_modes import try_intra
from mvcodec.encoder.mode.partitions import search_parts, search_whole
from mvcodec.encoder.mode.refinement import refine, refine_intra
from mvcodec.encoder.search.block import UNREACHED
from mvcodec.encoder.search.distortion import satd
from mvcodec.encoder.tools.decision import try_mean_removed_search, try_sample_tools, try_tool_motions

_CERTAIN_SKIP_BITS = 8
"""No other mode costs fewer bits than this, so it cannot win against an error that is worth less."""
_QUIET_BY_NEIGHBOURS = np.array([1.0, 1.4, 2.0, 3.3])
"""By the number of skipped neighbours: how much more error a macroblock may have before a search pays as well."""
_INTRA_BITS, _BESIDE_INTRA = 40, 1.4
"""Intra seldom beats an inter mode that needs no residual and costs fewer bits than this."""
_LARGEST_LEAD = 16.0
"""In bits. Where one direct mode is worse by more, a vector would be sent instead."""


@kernel
def _compare_direct_modes(c: Coder, error_in_bits: float) -> None:
    """Also predict with the direct mode that the slice does not use, for later pictures to learn from."""
    s, other, lead = c.slice, c.candidates[DIRECT_MODE], -_LARGEST_LEAD
    begin_candidate(c, other, SKIP)
    s.direct_spatial = not s.direct_spatial
    if derive_direct(s, 15):
        predict_candidate(c, other)
        other_error = in_bits(c, other.luma_error + other.chroma_error)
        lead = min(max(error_in_bits - other_error, -_LARGEST_LEAD), _LARGEST_LEAD)
    s.direct_spatial = not s.direct_spatial
    c.temporal_lead += lead if s.direct_spatial else -lead


@inline
def _is_quiet(c: Coder, skip: Candidate) -> bool:
    """Whether skip leaves so little error in each quadrant and in chroma that no search is likely to pay."""
    s = c.slice
    skipped = (s.left.kind == SKIP) + (s.top.kind == SKIP) + (s.top_right.kind == SKIP)
    worst = max(worst_quadrant(c, skip), in_bits(c, skip.chroma_error) / 2)
    return worst < c.effort.early_skip * _QUIET_BY_NEIGHBOURS[skipped]


@inline
def _try_derived_motion(c: Coder) -> bool:
    """Offer skip, and the same motion with a residual. True if nothing else is worth a look."""
    s, skip, direct = c.slice, c.candidates[SKIP_MODE], c.candidates[DIRECT_MODE]
    begin_candidate(c, skip, SKIP)
    direct.estimate = UNREACHED
    if s.list_count == 1:
        derive_p_skip(s)
    elif not derive_direct(s, 15) or not is_in_range(c, skip.mb):
        return False
    if c.tools.count:
        propose_motions(c.tools)
    predict_candidate(c, skip)
    error_in_bits = in_bits(c, skip.luma_error + skip.chroma_error)
    skip.cost = skip.luma_error + skip.chroma_error + header_cost(c, skip)
    c.best = skip
    if c.compares_direct_modes and (s.mb_x + 2 * s.mb_y) & 3 == 0:
        _compare_direct_modes(c, error_in_bits)
    if in_bits(c, skip.cost) < _CERTAIN_SKIP_BITS or _is_quiet(c, skip):
        return True
    copy_prediction(direct, skip)
    direct.mb.kind = INTER if s.list_count == 1 else DIRECT
    code_inter(c, direct, c.effort.both_transforms)
    offer(c, direct)
    direct.estimate = satd(c.source, direct.pixels, 16, 16, 16)
    if c.tools.count:
        try_tool_motions(c)
    return False


@kernel
def _try_partition(c: Coder, candidate: Candidate, least: int) -> None:
    """Quantise and price a searched candidate, if its estimate is near the `least` of all."""
    if candidate.estimate < UNREACHED and within(candidate.estimate, least + in_satd(c, 2), c.effort.mode_margin):
        predict_candidate(c, candidate)
        code_inter(c, candidate, c.effort.both_transforms)
        offer(c, candidate)
        if c.tools.count:
            try_sample_tools(c, candidate)


@inline
def _try_intra_if_likely(c: Coder, least: int) -> None:
    """Intra macroblocks come in patches, and their bins get cheaper there, so intra neighbours earn a closer look."""
    s = c.slice
    if is_intra(s.left) or is_intra(s.top) or is_intra(s.top_right):
        try_intra(c, int(least * _BESIDE_INTRA))
    elif c.best.mb.cbp or in_bits(c, c.best.cost) > _INTRA_BITS:
        try_intra(c, least)


@kernel
def decide(c: Coder) -> None:
    """Leave the best way to code the current macroblock in `c.best`."""
    c.best = c.spare = c.candidates[SPARE]
    c.best.cost, c.best.chroma_error, c.best.chroma_gain = NEVER, 0.0, 0.0
    use_trellis(c, c.effort.trellis > 1)
    if c.slice.list_count == 0:
        try_intra(c, UNREACHED)
        refine_intra(c)
        return
    if _try_derived_motion(c):
        return
    whole, least = c.candidates[WHOLE], c.candidates[DIRECT_MODE].estimate
    search_whole(c)
    least = min(least, whole.estimate)
    _try_partition(c, whole, least)
    if worst_quadrant(c, c.best) > c.effort.split_above:
        least = search_parts(c, least)
        for partition in range(ROWS, QUARTERS + 1):
            _try_partition(c, c.candidates[partition], least)
    if c.tools.count:
        try_mean_removed_search(c)
    refine(c)
    _try_intra_if_likely(c, least)
    if is_intra(c.best.mb):
        refine_intra(c)
