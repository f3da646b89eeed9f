"""The decoder's side of the research tools. The standard path calls one hook here at each stage.

Read `picture.py` first, then `reader.py`. A standard stream never imports the former.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.picture import Picture
from mvcodec.core.references import Reference
from mvcodec.core.syntax.slice_header import SliceHeader
from mvcodec.core.tools.state import switch_off


def start_slice(
    decoder: Any, header: SliceHeader, lists: Sequence[Sequence[Reference[Picture]]], states: NDArray[np.uint8]
) -> NDArray[np.uint8]:
    """Switch the tools on or off for a slice. Returns the standard's CABAC `states`, as the tools change them."""
    if not header.research:
        switch_off(decoder)
        return states
    from mvcodec.decoder.tools.picture import tools_of

    return tools_of(header).start_slice(decoder, header, lists, states)


def finish_picture(decoder: Any, picture: Picture, first_header: SliceHeader) -> None:
    """Once all rows of a research picture are deblocked: filter it, and let waiting threads have it."""
    from mvcodec.decoder.tools.picture import tools_of

    tools_of(first_header).finish_picture(decoder, picture, first_header)
