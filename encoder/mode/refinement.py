"""Varies the vectors and the QP of the best inter modes, and judges each variation by its true cost.

The standard leaves this to the encoder.
"""

from mvcodec.core.jit import inline, kernel
from mvcodec.core.macroblock import (
    FIRST_BLOCK,
    INTER,
    NO_REFERENCE,
    QUADRANT_OF,
    QUARTERS,
    SKIP,
    WHOLE,
    Macroblock,
    is_part_start,
    make_mv,
    mv_x,
    mv_y,
    part_size,
)
from mvcodec.core.predict.motion import covered_blocks, predict_mv, set_mv, set_mvd, set_reference
from mvcodec.core.simd import copy_record, where
from mvcodec.encoder.coder import SKIP_MODE, Coder, offer, set_qp, use_trellis
from mvcodec.encoder.entropy.macroblock_writer import has_small_parts
from mvcodec.encoder.mode.inter_candidates import (
    code_inter,
    copy_prediction,
    is_in_range,
    offer_spare,
    predict_candidate,
)
from mvcodec.encoder.mode.intra_modes import try_intra
from mvcodec.encoder.search.block import UNREACHED
from mvcodec.encoder.search.patterns import SQUARE
from mvcodec.encoder.tools.decision import keeps_its_flags

_NEAR = 8
"""In quarter samples. A neighbour's vector that is this near is tried, since it keeps the field smooth."""


@kernel
def _judge_spare(c: Coder) -> None:
    """Predict and price a variation of the best candidate's motion, which takes its place if it is cheaper."""
    spare = c.spare
    if is_in_range(c, spare.mb) and keeps_its_flags(c, spare.mb, c.best.mb):
        predict_candidate(c, spare)
        code_inter(c, spare, not c.best.mb.transform_8x8)
        offer_spare(c)


@inline
def _try_vector(c: Coder, which: int, blocks: int, mv: int) -> None:
    copy_record(c.spare.mb, c.best.mb)
    set_mv(c.spare.mb, which, blocks, mv)
    _judge_spare(c)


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
def _try_motion(c: Coder, blocks: int, ref_0: int, mv_0: int, ref_1: int, mv_1: int) -> None:
    """Try other motion, in both lists, for these blocks of the best candidate."""
    s, spare = c.slice, c.spare
    copy_record(spare.mb, c.best.mb)
    s.mb = spare.mb
    for which in range(s.list_count):
        set_reference(s, which, blocks, ref_1 if which else ref_0)
        set_mv(spare.mb, which, blocks, mv_1 if which else mv_0)
        set_mvd(spare.mb, which, blocks, 0, 0)  # The writer sets it only for a list that is used.
    _judge_spare(c)


@inline
def _try_as(c: Coder, blocks: int, own: int, other: Macroblock, block: int) -> None:
    """Give the part at block `own` the motion of another macroblock's block."""
    mb, quadrant = c.best.mb, QUADRANT_OF[block]
    ref_0, mv_0, ref_1, mv_1 = other.ref[0][quadrant], other.mv[0][block], other.ref[1][quadrant], other.mv[1][block]
    is_same = ref_0 == mb.ref[0][QUADRANT_OF[own]] and ref_1 == mb.ref[1][QUADRANT_OF[own]]
    if max(ref_0, ref_1) >= 0 and not (is_same and mv_0 == mb.mv[0][own] and mv_1 == mb.mv[1][own]):
        _try_motion(c, blocks, ref_0, mv_0, ref_1, mv_1)


@kernel
def _vary_both_lists(c: Coder, quadrant: int) -> None:
    """Try the motion of the part's neighbours, each of its two vectors alone, and the two moved apart."""
    s, block = c.slice, FIRST_BLOCK[quadrant]
    width, height = part_size(c.best.mb.partition, 4)
    blocks = covered_blocks(block, width, height)
    _try_as(c, blocks, block, s.left, block | 3)
    _try_as(c, blocks, block, s.top, 12 + (block & 3))
    mb = c.best.mb
    ref_0, mv_0, ref_1, mv_1 = mb.ref[0][quadrant], mb.mv[0][block], mb.ref[1][quadrant], mb.mv[1][block]
    if min(ref_0, ref_1) >= 0:
        _try_motion(c, blocks, ref_0, mv_0, NO_REFERENCE, 0)
        _try_motion(c, blocks, NO_REFERENCE, 0, ref_1, mv_1)
        for point in range(0, 8, 2):
            x, y = SQUARE[point], SQUARE[point + 1]
            moved = make_mv(mv_x(mv_0) + x, mv_y(mv_0) + y)
            _try_motion(c, blocks, ref_0, moved, ref_1, make_mv(mv_x(mv_1) - x, mv_y(mv_1) - y))


@kernel
def _refine_vectors(c: Coder) -> None:
    """Vary each vector that the best candidate sends for a part of 8x8 or more."""
    for quadrant in range(4):
        mb = c.best.mb
        is_sent = is_part_start(mb.partition, quadrant) and not (mb.direct >> quadrant) & 1
        if is_sent and mb.sub_partition[quadrant] == WHOLE:
            if c.effort.rd_refinement > 1 and not has_small_parts(mb):  # Those may have used up the vectors.
                _vary_both_lists(c, quadrant)
            for which in range(c.slice.list_count):
                if c.best.mb.ref[which][quadrant] >= 0:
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


@kernel
def refine_intra(c: Coder) -> None:
    """Code a winning intra macroblock anew at other QPs."""
    qp, trials = c.qp, c.effort.qp_trials
    for other in range(max(qp - trials, 0), min(qp + trials, 51) + 1):
        if other != qp and c.best.mb.cbp:
            if c.best is not c.spare:  # The next trial writes over the intra candidates.
                copy_record(c.spare, c.best)
                c.best = c.spare
            set_qp(c, other)
            try_intra(c, UNREACHED)
    set_qp(c, qp)
