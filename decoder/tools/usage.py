"""Where a picture uses each research tool."""

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.macroblock import I_4X4, LUMA_BITS
from mvcodec.core.syntax.slice_header import SliceHeader
from mvcodec.core.tools import registry


def tool_usage(
    header: SliceHeader, flags: NDArray, kinds: NDArray, coded: NDArray, refs: NDArray
) -> dict[str, NDArray[np.bool_]]:
    """By macroblock, for each tool of the stream. The arrays are those fields of the macroblock records."""
    assert header.research is not None
    tools = registry.numbered(header.sps.tools)
    used = {tool.name: (flags >> slot) & 1 != 0 for slot, tool in enumerate(registry.block_tools(tools))}
    without_residual, with_residual, cb, cr = map(bool, header.research.filters)
    has_residual = (coded & LUMA_BITS != 0) | (kinds >= I_4X4)
    used |= {
        "cross-refs": (refs >= np.array(header.num_ref_idx_active)[:, None]).any(axis=(2, 3)),
        "wiener": np.where(has_residual, with_residual, without_residual) | cb | cr,
        "contexts": np.full(flags.shape, header.research.teacher > 0),
        "levels": coded != 0,
    }
    return {tool.name: used[tool.name] for tool in tools}
