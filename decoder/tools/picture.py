"""The steps that research tools add around the decoding of a picture."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.entropy.cabac_tables import CONTEXT_COUNT
from mvcodec.core.jit import kernel
from mvcodec.core.picture import Picture, release
from mvcodec.core.references import Reference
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


def start_slice(
    decoder: SliceDecoder, header: SliceHeader, lists: Sequence[Sequence[Reference[Picture]]]
) -> NDArray[np.uint8]:
    """Set the stream's tools up for a research slice. Returns the states that CABAC starts with."""
    return _toolset(numbered(header.sps.tools)).start_slice(decoder.tools, decoder.cabac, header, lists)


def finish_picture(decoder: SliceDecoder, picture: Picture, first_header: SliceHeader) -> None:
    """Once all rows are deblocked: filter the picture, and let waiting threads have it."""
    states = np.empty(CONTEXT_COUNT, np.uint8)
    copy_states(decoder.cabac, states)
    keep_learnt(picture, decoder.tools, states)
    if first_header.research:
        filter_picture(picture, first_header.research)
    release(picture)
