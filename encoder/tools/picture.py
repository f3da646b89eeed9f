"""The steps that research tools add around the coding of a picture."""

from collections.abc import Sequence
from typing import Any

from mvcodec.core.jit import U8, Ptr, kernel
from mvcodec.core.picture import release
from mvcodec.core.predict.interpolation import make_half_planes
from mvcodec.core.simd import view
from mvcodec.core.syntax.slice_header import SliceHeader
from mvcodec.core.tools.bin_network import CERTAIN
from mvcodec.core.tools.level_model import LevelModel, less_probable_span
from mvcodec.core.tools.neural_cabac import HeaderModel, code_header_bin
from mvcodec.core.tools.neural_filter import NEURAL_FILTER
from mvcodec.core.tools.tool import Tool
from mvcodec.core.tools.toolset import Lists, ToolSet, keep_learnt
from mvcodec.core.tools.wiener import WIENER
from mvcodec.encoder.coder import Coder, set_lambda
from mvcodec.encoder.entropy.cabac import BIT, encode_split
from mvcodec.encoder.tools.neural_filter import fit_and_correct
from mvcodec.encoder.tools.wiener import fit_and_filter


@kernel
def write_bin(m: LevelModel, probability: int, value: int) -> int:
    """Write a bin with this probability of being 1."""
    cabac = view(m.engine, Coder)[0].cabac
    encode_split(cabac, less_probable_span(cabac.range, probability), value ^ (2 * probability > CERTAIN))
    return value


@kernel
def _write_header_bin(model: Ptr[U8], context: int, state: int, value: int) -> None:
    h = view(model, HeaderModel)[0]
    code_header_bin(h, context, state, value, view(h.m.engine, Coder)[0].best.pixels, 16)


class EncoderTools(ToolSet):
    """The encoder's side of a stream's tools."""

    def __init__(self, tools: Sequence[Tool]) -> None:
        super().__init__(tools, write_bin)

    def start_slice(self, coder: Any, header: SliceHeader, lists: Lists) -> None:
        """Switch the tools on for a research slice that is set up as the standard has it."""
        if header.research:
            coder.cabac.states = self.set_up(coder, coder.slice, header, lists, coder.cabac.states)
            coder.cabac.write_modelled = _write_header_bin

    def finish_picture(self, coder: Coder, first_header: SliceHeader, qp: float, is_referenced: bool) -> None:
        """Filter a research picture, put the filters into its first slice's header, and let other pictures have it."""
        if not first_header.research:
            return
        keep_learnt(coder.slice.picture, coder, coder.cabac.states)
        header, picture = first_header.research, coder.slice.picture
        set_lambda(coder, qp)
        bit_cost = BIT * coder.bit_cost
        if NEURAL_FILTER in self.tools:
            fit_and_correct(header, picture, coder.tools.residuals, coder.original, bit_cost)
        if WIENER in self.tools:
            fit_and_filter(header, picture, coder.original, qp, (bit_cost, bit_cost / coder.chroma_weight))
        if is_referenced:
            make_half_planes(picture)
        release(picture)
