"""Predicts, quantises and prices an inter candidate.

The prediction is the decoder's own (8.4). The standard leaves the pricing to the encoder.
"""

from mvcodec.core.jit import I16, I32, inline, kernel
from mvcodec.core.macroblock import Macroblock, make_mv
from mvcodec.core.predict.inter import predict_inter
from mvcodec.core.simd import bitmask, copy_record, largest, load, splat, store, view
from mvcodec.core.tools.state import apply_tools
from mvcodec.encoder.coder import CHROMA, Candidate, Coder, header_cost, in_bits
from mvcodec.encoder.entropy.cabac import BIT
from mvcodec.encoder.entropy.macroblock_writer import has_small_parts
from mvcodec.encoder.residual.blocks import code_chroma, code_inter_luma
from mvcodec.encoder.search.block import LONGEST
from mvcodec.encoder.search.distortion import quadrant_ssd, ssd

_HEADER_BITS_OF_LEVELS = 12
_SMALL_BLOCKS_BITS = 25
"""Where the 8x8 transform has found nothing, the 4x4 one is tried only if a quadrant's error is worth more."""


@inline
def measure_prediction(c: Coder, candidate: Candidate) -> None:
    """Set the squared errors that the candidate's prediction leaves without any levels."""
    candidate.luma_error = quadrant_ssd(candidate.quadrant_errors, c.source, candidate.pixels)
    candidate.chroma_error = c.chroma_weight * ssd(c.source + CHROMA, candidate.pixels + CHROMA, 8)
    candidate.luma_gain = candidate.chroma_gain = 0.0


@inline
def worst_quadrant(c: Coder, candidate: Candidate) -> float:
    """What the largest error of a luma quadrant is worth in bits."""
    return in_bits(c, largest(load(candidate.quadrant_errors, 4)))


@kernel
def predict_candidate(c: Coder, candidate: Candidate) -> None:
    """Fill the candidate's `pixels` by its motion (8.4.2), and measure their error."""
    c.slice.mb = candidate.mb
    predict_inter(c.slice, candidate.pixels, candidate.pixels + CHROMA, 16)
    if candidate.mb.tool_flags:
        apply_tools(c.tools, candidate.pixels, candidate.pixels + CHROMA, 16)
    measure_prediction(c, candidate)


@kernel
def _price(c: Coder, candidate: Candidate) -> None:
    """Set a quantised candidate's cost, dropping all its levels if they do not pay for their part of the header."""
    mb, error = candidate.mb, candidate.luma_error + candidate.chroma_error
    gain = candidate.luma_gain + candidate.chroma_gain
    candidate.cost = error - gain + header_cost(c, candidate)
    if mb.cbp and gain < c.bit_cost * BIT * _HEADER_BITS_OF_LEVELS:
        cbp, transform_8x8 = mb.cbp, mb.transform_8x8
        mb.cbp, mb.transform_8x8 = 0, False
        plain = error + header_cost(c, candidate)
        if plain < candidate.cost:
            candidate.cost, candidate.luma_gain, candidate.chroma_gain, mb.coded = plain, 0.0, 0.0, 0
        else:
            mb.cbp, mb.transform_8x8 = cbp, transform_8x8


@kernel
def code_inter(c: Coder, candidate: Candidate, both_transforms: bool) -> None:
    """Quantise and price a predicted candidate."""
    small = has_small_parts(candidate.mb)
    candidate.mb.qp = c.qp
    code_inter_luma(c, candidate, not small, -1.0)
    if both_transforms and not small and (candidate.luma_gain > 0 or worst_quadrant(c, candidate) > _SMALL_BLOCKS_BITS):
        code_inter_luma(c, candidate, False, candidate.luma_gain)
    code_chroma(c, candidate)
    _price(c, candidate)


@inline
def is_in_range(c: Coder, mb: Macroblock) -> bool:
    """Whether derived vectors keep to the limits that searched ones do."""
    vertical = 4 * c.references[0][0].search.vertical_limit
    limits = view(splat(make_mv(4 * LONGEST, vertical), I32, 32), I16)
    return bitmask(abs(view(load(view(mb.mv, I32), 32), I16)) > limits) == 0


@inline
def copy_prediction(target: Candidate, source: Candidate) -> None:
    """Give `target` the motion, the predicted samples and the errors of `source`."""
    copy_record(target.mb, source.mb)
    store(target.pixels, load(source.pixels, 384))
    target.luma_error, target.chroma_error = source.luma_error, source.chroma_error
    store(target.quadrant_errors, load(source.quadrant_errors, 4))


@inline
def offer_spare(c: Coder) -> bool:
    """A variation of the best candidate takes its place if it is cheaper."""
    better = c.spare.cost < c.best.cost
    if better:
        c.best, c.spare = c.spare, c.best
    return better
