"""Where a picture uses each research tool."""

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.macroblock import I_4X4, LUMA_BITS
from mvcodec.core.syntax.research import GAIN_COUNT
from mvcodec.core.syntax.slice_header import SliceHeader
from mvcodec.core.tools import registry
from mvcodec.core.tools.neural_filter import INTRA_LUMA, UNCODED_CHROMA, UNCODED_LUMA


def tool_usage(
    header: SliceHeader, flags: NDArray, kinds: NDArray, coded: NDArray, refs: NDArray
) -> dict[str, NDArray[np.bool_]]:
    """By macroblock, for each tool of the stream. The arrays are those fields of the macroblock records."""
    assert header.research is not None
    tools = registry.numbered(header.sps.tools)
    used = {tool.name: (flags >> slot) & 1 != 0 for slot, tool in enumerate(registry.block_tools(tools))}
    without_residual, with_residual, cb, cr = map(bool, header.research.filters)
    is_intra, gains = kinds >= I_4X4, np.array(header.research.gains or [0] * GAIN_COUNT)
    has_residual = (coded & LUMA_BITS != 0) | is_intra
    luma_classes = np.where(is_intra, INTRA_LUMA, UNCODED_LUMA + has_residual)
    used |= {
        "cross-refs": (refs >= np.array(header.num_ref_idx_active)[:, None]).any(axis=(2, 3)),
        "wiener": np.where(has_residual, with_residual, without_residual) | cb | cr,
        "contexts": np.full(flags.shape, header.research.teacher > 0),
        "levels": coded != 0,
        "neural-filter": (gains[luma_classes] > 0) | (gains[UNCODED_CHROMA + (is_intra | (coded != 0))] > 0),
        "neural-cabac": np.ones(flags.shape, bool),
    }
    return {tool.name: used[tool.name] for tool in tools}
