"""The state of the macroblock layer, and the costs that its decisions share.

A mode's cost is its squared error plus lambda times its bits. Searches use a cheaper estimate in units of SATD.
"""

import math
from collections.abc import Callable

from mvcodec.core.jit import F32, I16, I32, U8, Ptr, Record, array, embedded, inline, kernel
from mvcodec.core.macroblock import Macroblock, Residual
from mvcodec.core.picture import Picture
from mvcodec.core.residual.quantisation import chroma_qp
from mvcodec.core.simd import copy_record
from mvcodec.core.slice import ListEntry, Slice, reset_macroblock
from mvcodec.core.tools.state import ToolState
from mvcodec.encoder.entropy.cabac import BIT, Cabac
from mvcodec.encoder.entropy.macroblock_writer import write_header
from mvcodec.encoder.presets import Effort
from mvcodec.encoder.residual.level_costs import BlockRates
from mvcodec.encoder.residual.quantiser import STEPS_4X4, STEPS_8X8, STEPS_DC, Quantiser, set_quantiser
from mvcodec.encoder.search.block import UNREACHED, Search

MOST_REFERENCES = 16
NEVER = 1e30
CHROMA = 256
"""Where the interleaved chroma starts in a macroblock's 384 samples."""

# Coder.candidates. The first four are indexed by their partition.
DIRECT_MODE, SKIP_MODE, INTRA_16X16, INTRA_8X8, INTRA_4X4, SPARE, TOOL_DIRECT, CANDIDATES = range(4, 12)


class Candidate(Record):
    """One way to code the macroblock."""

    pixels: Ptr[U8] = array(384)
    """The prediction, in rows of 16. For I_4X4 and I_8X8 the luma is already reconstructed."""
    residual: Residual = embedded()
    mb: Macroblock = embedded()
    cost: float
    luma_error: float
    """The squared error of the prediction, as is the next field, which includes the chroma weight."""
    chroma_error: float
    quadrant_errors: Ptr[I32] = array(4)
    """The parts of `luma_error`, in inter candidates."""
    luma_gain: float
    """What the levels take off the cost, net of their bits."""
    chroma_gain: float
    estimate: int


class ReferenceSearch(Record):
    """The searches in one entry of a reference list."""

    pixels: Ptr[U8] = array(256)
    """The prediction that the last search found."""
    unweighted_source: Ptr[U8] = array(256)
    """For a weighted entry: the macroblock with the weights undone, so that the plain picture can be searched."""
    search: Search = embedded()
    entry: ListEntry
    which: int
    ref: int
    ref_bits: int
    twin: int
    """In list 1: the index of the same picture in list 0, or -1."""
    hints: Ptr[I32]
    """The look-ahead's vector for each macroblock. `hint_scale` / 256 turns it into one for this entry."""
    hint_scale: int
    global_mv: int
    """The views' global disparity."""
    found: Ptr[I32] = array(5)
    """The vectors for the quadrants and, last, for the whole macroblock."""
    credit: int
    """For how many more macroblocks it is searched without winning; see `Effort.patience`."""
    coarse_cost: int
    cost: int


class Coder(Record):
    source: Ptr[U8] = array(384)
    spare_levels: Ptr[I16] = array(256)
    slice: Slice = embedded()
    tools: ToolState = embedded()
    cabac: Cabac = embedded()
    counter: Cabac = embedded()
    effort: Effort = embedded()
    original: Picture
    qp_map: Ptr[F32]
    """The wanted QP of each macroblock, which also sets lambda."""
    lambda_scale: float
    chroma_weight: float
    detail: float
    """See `Tune.detail`."""
    allows_pcm: bool
    compares_direct_modes: bool
    temporal_lead: float
    """By how many bits temporal direct prediction beat spatial in the macroblocks that were compared."""
    qp: int
    bit_cost: float
    """Lambda for a 256th of a bit."""
    satd_bit_cost: int
    """The SATD that a bit is worth, in sixteenths."""
    luma_4x4: Quantiser = embedded()
    luma_8x8: Quantiser = embedded()
    luma_dc: Quantiser = embedded()
    chroma_ac: Quantiser = embedded()
    chroma_dc: Quantiser = embedded()
    rates: Ptr[BlockRates] = array(6)
    candidates: Ptr[Candidate] = array(CANDIDATES)
    best: Candidate
    spare: Candidate
    references: Ptr[Ptr[ReferenceSearch]] = array(2, MOST_REFERENCES)
    searched: int
    """The set of entries in which the current macroblock was searched as a whole; see `mode/reference_sets.py`."""
    pattern: "Callable[[Search], None]"
    part_pattern: "Callable[[Search], None]"


@kernel
def set_lambda(c: Coder, qp: float) -> None:
    """Set what a bit is worth in squared error, which doubles with every 3 of QP, and in SATD, by the root of that."""
    weight = c.lambda_scale * math.exp2((qp - 12) / 3)
    c.bit_cost, c.satd_bit_cost = weight / BIT, int(16 * math.sqrt(1.6 * weight) + 0.5)


@kernel
def set_qp(c: Coder, qp: int) -> None:
    """Set the quantisers of luma for this QP, and those of chroma for the QP that follows from it (8.5.8)."""
    c.qp = qp
    set_quantiser(c.luma_4x4, STEPS_4X4, qp, c.bit_cost * c.detail)
    set_quantiser(c.luma_8x8, STEPS_8X8, qp, c.bit_cost * c.detail)
    set_quantiser(c.luma_dc, STEPS_DC, qp, c.bit_cost * c.detail)
    for_chroma = chroma_qp(qp, c.slice.picture.chroma_qp_offsets[0])
    set_quantiser(c.chroma_ac, STEPS_4X4, for_chroma, c.bit_cost / c.chroma_weight)
    set_quantiser(c.chroma_dc, STEPS_DC, for_chroma, c.bit_cost / c.chroma_weight)


@inline
def use_trellis(c: Coder, on: bool) -> None:
    """Whether RDOQ chooses a block's levels together, or one by one."""
    c.luma_4x4.trellis = c.luma_8x8.trellis = c.luma_dc.trellis = c.chroma_ac.trellis = c.chroma_dc.trellis = on


@inline
def in_satd(c: Coder, bits: int) -> int:
    """How much SATD so many bits are worth."""
    return (c.satd_bit_cost * bits) >> 4


@inline
def in_bits(c: Coder, error: float) -> float:
    """How many bits a squared error is worth."""
    return error / (c.bit_cost * BIT)


@inline
def within(cost: int, best: int, margin: float) -> bool:
    """Whether `cost` exceeds `best` by no more than the share `margin`."""
    return cost <= best * (1 + margin)


@kernel
def begin_candidate(c: Coder, candidate: Candidate, kind: int) -> None:
    """Blank a candidate and make it the current macroblock."""
    reset_macroblock(c.slice, candidate.mb)
    c.slice.mb = candidate.mb
    candidate.mb.kind, candidate.mb.qp = kind, c.qp
    candidate.cost, candidate.estimate = NEVER, UNREACHED


@kernel
def header_cost(c: Coder, candidate: Candidate) -> float:
    """Lambda times the bits of all but the levels, counted by the writer itself."""
    copy_record(c.counter, c.cabac)
    c.counter.counting, c.slice.mb = True, candidate.mb
    write_header(c.counter, c.slice, c.tools)
    return c.bit_cost * c.counter.bits


@inline
def offer(c: Coder, candidate: Candidate) -> None:
    """Make the candidate the best one if it is cheaper."""
    if candidate.cost < c.best.cost:
        c.best = candidate
