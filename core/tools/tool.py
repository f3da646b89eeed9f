"""The description of a research tool."""

from dataclasses import dataclass

from mvcodec.core.jit import Kernel
from mvcodec.core.tools.state import Hooks, do_nothing, no_flags


@dataclass(frozen=True)
class Tool:
    """A research tool. Each kernel takes a `ToolState`, and is called alike by the encoder and the decoder.

    A tool without `propose` and `flag_count` works on whole pictures, and has its syntax in the slice header.
    """

    name: str
    number: int
    """Names it in the stream. Those from 128 to 255 are free for tools outside mvcodec."""
    propose: Kernel = do_nothing
    """Makes it a motion tool: calls `new_motion`, `set_motion` and `offer_motion` for each motion that it offers."""
    flag_count: Kernel = no_flags
    """Makes it a sample tool: 1 for a flag for the macroblock, 4 for one in each quadrant, or 0 where it is no use."""
    adjust: Kernel = do_nothing
    """Changes the prediction of a macroblock that uses the tool."""
    fit: Kernel = do_nothing
    """In the encoder, before `adjust`: sets `tool_values`, and may clear flags in `tool_parts`."""
    remember: Kernel = do_nothing
    """Called after every macroblock, to leave something for later ones."""
    value_count: int = 0
    """How many of `tool_values` are sent for each flag that is set: at most four for the macroblock."""
    inherits_values: bool = False
    """Skipped and direct macroblocks send no values, and get zeros."""
    raw_bits: int = 0
    """Values are sent in this many plain bits. With 0 they are signed and entropy-coded."""
    mean_removed_search: bool = False
    """The encoder also searches by mean-removed SAD, for this tool."""
    across_time: bool = False
    """It needs other views at other times in the lists, so each further view may depend on all others."""
    searches_fully: bool = False
    """The mean-removed search takes no short cuts: it is made for both sizes, in every reference and in pairs."""

    @property
    def works_on_blocks(self) -> bool:
        """Whether it is a motion tool or a sample tool."""
        return self.propose is not do_nothing or self.flag_count is not no_flags

    def hooks(self) -> Hooks:
        """The tool as kernels see it."""
        return Hooks(**{name: getattr(self, name) for name in Hooks.__annotations__})
