"""The steps that research tools add around the decoding of a picture."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from mvcodec.core.entropy.cabac_tables import CONTEXT_COUNT
from mvcodec.core.jit import kernel
from mvcodec.core.picture import Picture
from mvcodec.core.simd import view
from mvcodec.core.syntax.slice_header import SliceHeader
from mvcodec.core.tools.level_model import CERTAIN, LevelModel, less_probable_span
from mvcodec.core.tools.registry import numbered
from mvcodec.core.tools.tool import Tool
from mvcodec.core.tools.toolset import ToolSet, keep_learnt
from mvcodec.core.tools.wiener import filter_picture
from mvcodec.decoder.entropy.cabac_engine import Cabac, copy_states, read_split
from mvcodec.decoder.slice_state import SliceDecoder


@kernel
def _read_bin(m: LevelModel, probability: int, value: int) -> int:
    cabac = view(m.engine, Cabac)[0]
    return read_split(cabac, less_probable_span(cabac.span, probability)) ^ (2 * probability > CERTAIN)


@lru_cache(16)
def _toolset(tools: tuple[Tool, ...]) -> ToolSet:
    return ToolSet(tools, _read_bin)


def toolset(numbers: Sequence[int]) -> ToolSet:
    """The decoder's side of the tools that a stream lists."""
    return _toolset(numbered(numbers))


def finish_picture(decoder: SliceDecoder, picture: Picture, first_header: SliceHeader) -> None:
    """Once all rows are deblocked."""
    states = np.empty(CONTEXT_COUNT, np.uint8)
    copy_states(decoder.cabac, states)
    keep_learnt(picture, decoder.tools, states)
    if first_header.research:
        filter_picture(picture, first_header.research)
