"""The steps that research tools add around the decoding of a picture."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.entropy.cabac_tables import CONTEXT_COUNT
from mvcodec.core.jit import U8, Ptr, kernel
from mvcodec.core.picture import Picture, release
from mvcodec.core.simd import view
from mvcodec.core.syntax.research import ResearchHeader
from mvcodec.core.syntax.slice_header import SliceHeader
from mvcodec.core.tools.bin_network import CERTAIN
from mvcodec.core.tools.level_model import LevelModel, less_probable_span
from mvcodec.core.tools.neural_cabac import HeaderModel, code_header_bin
from mvcodec.core.tools.neural_filter import add_corrections, find_corrections
from mvcodec.core.tools.registry import numbered
from mvcodec.core.tools.tool import Tool
from mvcodec.core.tools.toolset import Lists, ToolSet, keep_learnt
from mvcodec.core.tools.wiener import filter_picture
from mvcodec.decoder.entropy.cabac_engine import context_state, copy_states, learn_bin, read_split
from mvcodec.decoder.slice_state import SliceDecoder


@kernel
def _read_bin(m: LevelModel, probability: int, value: int) -> int:
    cabac = view(m.engine, SliceDecoder)[0].cabac
    return read_split(cabac, less_probable_span(cabac.span, probability)) ^ (2 * probability > CERTAIN)


@kernel
def _read_header_bin(model: Ptr[U8], context: int) -> int:
    h = view(model, HeaderModel)[0]
    cabac, s = view(h.m.engine, SliceDecoder)[0].cabac, h.t.s
    value = code_header_bin(h, context, context_state(cabac, context), 0, s.luma, s.picture.stride)
    learn_bin(cabac, context, value)
    return value


class DecoderTools(ToolSet):
    """The decoder's side of a stream's tools."""

    def __init__(self, tools: Sequence[Tool]) -> None:
        super().__init__(tools, _read_bin)

    def start_slice(
        self, decoder: SliceDecoder, header: SliceHeader, lists: Lists, states: NDArray[np.uint8]
    ) -> NDArray[np.uint8]:
        """Set the tools up for a research slice. Returns the states that CABAC starts with."""
        decoder.cabac.read_modelled = _read_header_bin
        return self.set_up(decoder, decoder.s, header, lists, states)

    def finish_picture(self, decoder: SliceDecoder, picture: Picture, first_header: SliceHeader) -> None:
        """Filter a picture whose rows are all deblocked, and release it."""
        states = np.empty(CONTEXT_COUNT, np.uint8)
        copy_states(decoder.cabac, states)
        keep_learnt(picture, decoder, states)
        header = first_header.research or ResearchHeader()
        if header.gains:
            corrections = find_corrections(picture, decoder.tools.residuals)
            add_corrections(picture, corrections, np.array(header.gains, np.int32))
        filter_picture(picture, header)
        release(picture)


_cached_tools = lru_cache(16)(DecoderTools)


def tools_of(header: SliceHeader) -> DecoderTools:
    """The tools that a research slice's sequence unit lists."""
    return _cached_tools(numbered(header.sps.tools))
