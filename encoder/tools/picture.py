"""The steps that research tools add around the coding of a picture."""

from collections.abc import Sequence
from typing import Any

from mvcodec.core.jit import kernel
from mvcodec.core.picture import release
from mvcodec.core.predict.interpolation import make_half_planes
from mvcodec.core.simd import view
from mvcodec.core.syntax.slice_header import SliceHeader
from mvcodec.core.tools.level_model import CERTAIN, LevelModel, less_probable_span
from mvcodec.core.tools.tool import Tool
from mvcodec.core.tools.toolset import Lists, ToolSet, keep_learnt
from mvcodec.core.tools.wiener import WIENER
from mvcodec.encoder.coder import Coder, set_lambda
from mvcodec.encoder.entropy.cabac import BIT, encode_split
from mvcodec.encoder.tools.wiener import fit_and_filter


@kernel
def _write_bin(m: LevelModel, probability: int, value: int) -> int:
    cabac = view(m.engine, Coder)[0].cabac
    encode_split(cabac, less_probable_span(cabac.range, probability), value ^ (2 * probability > CERTAIN))
    return value


class EncoderTools(ToolSet):
    """The encoder's side of a stream's tools."""

    def __init__(self, tools: Sequence[Tool]) -> None:
        super().__init__(tools, _write_bin)

    def start_slice(self, coder: Any, header: SliceHeader, lists: Lists) -> None:
        """Switch the tools on for a research slice that is set up as the standard has it."""
        if header.research:
            coder.cabac.states = self.set_up(coder, coder.slice, header, lists, coder.cabac.states)

    def finish_picture(self, coder: Coder, first_header: SliceHeader, qp: float, is_referenced: bool) -> None:
        """Filter a research picture, put the filters into its first slice's header, and let other pictures have it."""
        if not first_header.research:
            return
        keep_learnt(coder.slice.picture, coder.tools, coder.cabac.states)
        if WIENER in self.tools:
            set_lambda(coder, qp)
            bit_costs = BIT * coder.bit_cost, BIT * coder.bit_cost / coder.chroma_weight
            fit_and_filter(first_header.research, coder.slice.picture, coder.original, qp, bit_costs)
        if is_referenced:
            make_half_planes(coder.slice.picture)
        release(coder.slice.picture)
