"""What a research tool is given, and how the macroblock layer calls it.

A motion tool offers skipped and direct macroblocks other motion than the standard's. A sample tool changes the
prediction of an inter macroblock. `encoder/tools/writer.py` and `decoder/tools/reader.py` code the choices of
all tools.
"""

from collections.abc import Callable
from typing import Any

from mvcodec.core.jit import I8, I32, U8, Ptr, Record, array, inline, kernel
from mvcodec.core.macroblock import INTER, SKIP, Macroblock, Residual, blank_macroblock
from mvcodec.core.predict.direct import coarsest_partition
from mvcodec.core.simd import bitmask, copy_record, load, store, view
from mvcodec.core.slice import Slice

MOST_BLOCK_TOOLS, MOST_MOTIONS, MOST_VALUES = 9, 8, 4
UNARY_BINS = 6
"""A larger value goes on in an Exp-Golomb code."""

FIRST_CONTEXT, CONTEXT_END = 277, 399
"""The tools borrow the CABAC contexts of field pictures: six for the standard's motion, then twelve for each tool."""
FIRST_SLOT_CONTEXT, SLOT_CONTEXTS = FIRST_CONTEXT + 6, 12


class Hooks(Record):
    """The kernels of one tool; see `Tool`."""

    propose: "Callable[[ToolState], None]"
    remember: "Callable[[ToolState], None]"
    flag_count: "Callable[[ToolState], int]"
    fit: "Callable[[ToolState], None]"
    adjust: "Callable[[ToolState], None]"
    value_count: int
    inherits_values: bool
    raw_bits: int
    mean_removed_search: bool
    searches_fully: bool


class ToolState(Record):
    """The one argument of a tool's kernels."""

    s: Slice
    """The current macroblock is `s.mb`."""
    luma: Ptr[U8]
    """Its prediction, as is `chroma`, where Cb and Cr alternate."""
    chroma: Ptr[U8]
    stride: int
    source: Ptr[U8]
    """For `fit`: the 16 rows of luma and 8 rows of chroma to be coded, 16 bytes each."""
    bit_cost: float
    """For `fit`: the squared error that a bit is worth."""

    count: int
    """The motion and sample tools; 0 in a standard slice."""
    hooks: Ptr[Hooks] = array(MOST_BLOCK_TOOLS)
    slot: int
    """The tool that is being called. Bit `slot` of `Macroblock.tool_flags` says that a macroblock uses it."""
    motion_count: int
    motions: Ptr[Macroblock] = array(MOST_MOTIONS + 1)
    """The standard's derived motion, then the tools' alternatives."""
    owners: Ptr[U8] = array(MOST_MOTIONS + 1)

    is_on: bool
    """Whether this is a research slice. The remaining fields are the codec's own, and of no use to a plug-in."""
    models_levels: bool
    """Whether `code_levels` replaces the standard's coding of levels."""
    code_levels: "Callable[[ToolState, Residual], None]"
    levels: Ptr[U8]
    """The record of the entropy model, whose type only its own kernels know."""
    keep_levels: "Callable[[ToolState, Residual], None]"
    """Called for each macroblock with levels, to keep its residual in `residuals` for a loop filter."""
    residuals: Ptr[U8]


def switch_off(engine: Any) -> None:
    """Make the encoder's or the decoder's record that of a standard slice."""
    engine.tools.is_on, engine.tools.count, engine.cabac.model = False, 0, None


@inline
def uses_this_tool(t: ToolState, mb: Macroblock) -> bool:
    """Whether a macroblock uses the tool that is being called."""
    return (mb.tool_flags >> t.slot) & 1 != 0


@inline
def new_motion(t: ToolState) -> Macroblock:
    """A record without motion, for `set_motion` to fill and `offer_motion` to offer."""
    mb = t.motions[t.motion_count]
    blank_macroblock(mb)
    return mb


@inline
def _same_motion(a: Macroblock, b: Macroblock) -> bool:
    vectors = bitmask(load(view(a.mv, I32), 32) != load(view(b.mv, I32), 32))
    return vectors | bitmask(load(view(a.ref, I8), 8) != load(view(b.ref, I8), 8)) == 0


@kernel
def offer_motion(t: ToolState) -> None:
    """Add the record of `new_motion` to the alternatives, unless a quadrant has no motion or it is there already."""
    mb = t.motions[t.motion_count]
    if t.motion_count == MOST_MOTIONS or bitmask(max(load(mb.ref[0], 4), load(mb.ref[1], 4)) < 0):
        return
    for index in range(t.motion_count):
        if _same_motion(mb, t.motions[index]):
            return
    t.owners[t.motion_count] = t.slot
    t.motion_count += 1


@kernel
def propose_motions(t: ToolState) -> None:
    """Gather the alternatives to the motion that the standard has just derived for `s.mb`."""
    copy_record(t.motions[0], t.s.mb)
    t.motion_count = 1
    for slot in range(t.count):
        t.slot = slot
        t.hooks[slot].propose(t)


@kernel
def take_motion(t: ToolState, choice: int) -> None:
    """Give `s.mb` an alternative, from 1 on, in place of the standard's motion."""
    mb, chosen = t.s.mb, t.motions[choice]
    store(view(mb.mv, I32), load(view(chosen.mv, I32), 32))
    store(view(mb.ref_id, I32), load(view(chosen.ref_id, I32), 8))
    store(view(mb.ref, I8), load(view(chosen.ref, I8), 8))
    mb.partition, mb.tool_choice, mb.tool_flags = coarsest_partition(mb), choice, 1 << t.owners[choice]


@inline
def flag_count(t: ToolState, slot: int) -> int:
    """How many flags the tool in `slot` has in the current macroblock."""
    t.slot = slot
    return t.hooks[slot].flag_count(t)


@inline
def values_per_flag(t: ToolState, slot: int) -> int:
    """How many values follow each flag of that tool that is set."""
    return 0 if t.hooks[slot].inherits_values and t.s.mb.kind != INTER else t.hooks[slot].value_count


@inline
def ends_tools(t: ToolState, slot: int, flags: int) -> bool:
    """A macroblock has room for the values and the quadrant flags of one tool, so none can follow such a tool."""
    return flags > 1 or t.hooks[slot].value_count > 0


@kernel
def apply_tools(t: ToolState, luma: Ptr[U8], chroma: Ptr[U8], stride: int) -> None:
    """Let the tools that `s.mb` uses change its prediction."""
    t.luma, t.chroma, t.stride = luma, chroma, stride
    for slot in range(t.count):
        if (t.s.mb.tool_flags >> slot) & 1:
            t.slot = slot
            t.hooks[slot].adjust(t)


@kernel
def finish_macroblock(t: ToolState) -> None:
    """Let each tool remember what it wants of the macroblock just coded."""
    for slot in range(t.count):
        t.slot = slot
        t.hooks[slot].remember(t)


@inline
def choice_context(t: ToolState, choice: int) -> int:
    """For the bin that says whether a later alternative than `choice` is taken."""
    s = t.s
    if choice:
        is_second = choice > 1 and t.owners[choice - 1] == t.owners[choice]
        return _first_context(t.owners[choice]) + (s.mb.kind != SKIP) + 2 * is_second
    return FIRST_CONTEXT + 3 * (s.mb.kind != SKIP) + (s.left.tool_choice != 0) + (s.top.tool_choice != 0)


@inline
def flag_context(t: ToolState, slot: int) -> int:
    """For a flag of the tool in `slot`."""
    s = t.s
    beside = ((s.left.tool_flags >> slot) & 1) + ((s.top.tool_flags >> slot) & 1)
    return _first_context(slot) + 3 * (s.mb.kind != SKIP) + beside


@inline
def value_context(slot: int, index: int, step: int) -> int:
    """For the bin that says whether the size of a flag's value number `index` exceeds `step`."""
    return _first_context(slot) + 6 + 3 * (index > 0) + min(step, 2)


@inline
def _first_context(slot: int) -> int:
    return FIRST_SLOT_CONTEXT + SLOT_CONTEXTS * slot


@kernel
def do_nothing(t: ToolState) -> None:
    """Stands for a kernel that a tool does not have."""
    return


@kernel
def no_flags(t: ToolState) -> int:
    """The `flag_count` of a tool that is no sample tool."""
    return 0


@kernel
def forget_levels(t: ToolState, residual: Residual) -> None:
    """The `keep_levels` of a stream whose loop filters do not look at the residual."""
    return
