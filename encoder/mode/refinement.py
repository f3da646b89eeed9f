"""Varies the vectors and the QP of the best inter modes, and judges each variation by its true cost.

The standard leaves this to the encoder.
"""

from mvcodec.core.jit import inline, kernel
from mvcodec.core.macroblock import (
    FIRST_BLOCK,
    INTER,
    QUARTERS,
    SKIP,
    WHOLE,
    is_part_start,
    make_mv,
    mv_x,
    mv_y,
    part_size,
)
from mvcodec.core.predict.motion import covered_blocks, predict_mv, set_mv
from mvcodec.core.simd import copy_record, where
from mvcodec.encoder.coder import SKIP_MODE, Coder, offer, set_qp, use_trellis
from mvcodec.encoder.mode.inter_candidates import (
    code_inter,
    copy_prediction,
    is_in_range,
    offer_spare,
    predict_candidate,
)
from mvcodec.encoder.search.block import UNREACHED
from mvcodec.encoder.search.patterns import SQUARE
from mvcodec.encoder.tools.decision import keeps_its_flags

_NEAR = 8
"""In quarter samples. A neighbour's vector that is this near is tried, since it keeps the field smooth."""


@kernel
def _try_vector(c: Coder, which: int, blocks: int, mv: int) -> bool:
    """Code the best candidate again with this vector for `blocks`. True if that is cheaper, and so the new best."""
    spare = c.spare
    copy_record(spare.mb, c.best.mb)
    set_mv(spare.mb, which, blocks, mv)
    if not is_in_range(c, spare.mb) or not keeps_its_flags(c, spare.mb, c.best.mb):
        return False
    predict_candidate(c, spare)
    code_inter(c, spare, not c.best.mb.transform_8x8)
    return offer_spare(c)


@inline
def _is_near(a: int, b: int) -> bool:
    return abs(mv_x(a) - mv_x(b)) + abs(mv_y(a) - mv_y(b)) <= _NEAR


@inline
def _refine_part(c: Coder, which: int, quadrant: int) -> None:
    mb, block = c.best.mb, FIRST_BLOCK[quadrant]
    width, height = part_size(mb.partition, 4)
    blocks, c.slice.mb = covered_blocks(block, width, height), mb
    predicted = predict_mv(c.slice, which, mb.ref[which][quadrant], block, width, height)
    if predicted != mb.mv[which][block]:
        _try_vector(c, which, blocks, predicted)
    for above in range(2 * (c.effort.rd_refinement > 2)):
        mv = c.slice.top.mv[which][12 + (block & 3)] if above else c.slice.left.mv[which][block | 3]
        if mv != predicted and mv != c.best.mb.mv[which][block] and _is_near(mv, c.best.mb.mv[which][block]):
            _try_vector(c, which, blocks, mv)
    for _ in range(c.effort.rd_refinement - 1):
        start = c.best.mb.mv[which][block]
        for point in range(0, 16 if c.effort.rd_refinement > 3 else 8, 2):
            _try_vector(c, which, blocks, make_mv(mv_x(start) + SQUARE[point], mv_y(start) + SQUARE[point + 1]))
        if c.best.mb.mv[which][block] == start:
            break


@kernel
def _refine_vectors(c: Coder) -> None:
    """Vary each vector that the best candidate sends for a part of 8x8 or more."""
    for quadrant in range(4):
        for which in range(c.slice.list_count):
            mb = c.best.mb
            sent = mb.ref[which][quadrant] >= 0 and not (mb.direct >> quadrant) & 1
            if sent and is_part_start(mb.partition, quadrant) and mb.sub_partition[quadrant] == WHOLE:
                _refine_part(c, which, quadrant)


@kernel
def _try_qp(c: Coder, qp: int) -> None:
    """Quantise the best candidate again at this QP, and keep the result if it is cheaper."""
    if qp != c.best.mb.qp and 0 <= qp <= 51:
        set_qp(c, qp)
        copy_prediction(c.spare, c.best)
        code_inter(c, c.spare, True)
        offer_spare(c)


@kernel
def _refine_runners_up(c: Coder, limit: float) -> None:
    """Refine each other partition that costs less than `limit`. A variation only ever overwrites `c.spare`."""
    for partition in range(WHOLE, QUARTERS + 1):
        winner, candidate = c.best, c.candidates[partition]
        if candidate.estimate < UNREACHED and candidate.cost < limit:
            c.best, candidate.estimate = candidate, UNREACHED
            _refine_vectors(c)
            c.best = where(c.best.cost < winner.cost, c.best, winner)


@kernel
def refine(c: Coder) -> None:
    """Spend on the best inter modes what is too slow for all of them."""
    effort, limit = c.effort, c.best.cost * (1 + c.effort.runner_up_margin)
    c.best.estimate = c.spare.estimate = UNREACHED  # Neither is a runner-up.
    if effort.rd_refinement and c.best.mb.kind == INTER:
        _refine_vectors(c)
    if effort.runner_up_margin:
        _refine_runners_up(c, limit)
    if c.best.mb.kind == SKIP:
        return
    if effort.trellis < 2 or not effort.both_transforms:
        use_trellis(c, effort.trellis > 0)
        code_inter(c, c.best, True)
    if effort.qp_trials and c.best.mb.cbp:
        qp = c.qp
        _try_qp(c, c.cabac.qp)
        for step in range(1, effort.qp_trials + 1):
            _try_qp(c, qp + step)
            _try_qp(c, qp - step)
        set_qp(c, qp)
    offer(c, c.candidates[SKIP_MODE])
