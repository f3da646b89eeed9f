"""The research tools by name and by number. To add one, describe it as a `Tool` and register it."""

from collections.abc import Iterable, Sequence

from mvcodec.core.errors import DamagedStreamError, InputError, UnsupportedStreamError
from mvcodec.core.registry import Registry
from mvcodec.core.syntax.research import base_view_remedy
from mvcodec.core.syntax.sps import Sps
from mvcodec.core.tools.direct2d import DIRECT_2D
from mvcodec.core.tools.flow import FLOW
from mvcodec.core.tools.illumination import IC, IC_MEAN, IC_TEMPLATE
from mvcodec.core.tools.levels import LEVELS
from mvcodec.core.tools.merge import MERGE
from mvcodec.core.tools.motion_skip import MOTION_SKIP
from mvcodec.core.tools.neural_cabac import NEURAL_CABAC
from mvcodec.core.tools.neural_filter import NEURAL_FILTER
from mvcodec.core.tools.obmc import OBMC
from mvcodec.core.tools.state import MOST_BLOCK_TOOLS, MOST_VALUES, do_nothing, no_flags
from mvcodec.core.tools.tool import Tool
from mvcodec.core.tools.wiener import WIENER

CROSS_REFS = Tool("cross-refs", 4, across_time=True)
CONTEXTS = Tool("contexts", 10)

_BUILT_IN = {
    tool.name: tool
    for tool in (
        MOTION_SKIP,
        MERGE,
        DIRECT_2D,
        FLOW,
        OBMC,
        IC_TEMPLATE,
        IC,
        IC_MEAN,
        CROSS_REFS,
        WIENER,
        CONTEXTS,
        LEVELS,
        NEURAL_FILTER,
        NEURAL_CABAC,
    )
}

SETS = {
    "all": (
        "motion-skip",
        "merge",
        "flow",
        "obmc",
        "ic-template",
        "ic",
        "cross-refs",
        "neural-filter",
        "wiener",
        "contexts",
        "levels",
        "neural-cabac",
    ),
    "paper": ("ic-mean", "direct2d", "cross-refs"),
}
"""`all` is the set that compresses best."""

TOOLS = Registry("a tool", _BUILT_IN, ", \t\n", (*_BUILT_IN, *SETS))

_FIRST_FREE_NUMBER = 128


def register_tool(tool: Tool) -> None:
    """Offer a motion tool or a sample tool to `tools`, and let the decoder read streams that use it."""
    if not _FIRST_FREE_NUMBER <= tool.number <= 255:
        raise InputError(f"the tool {tool.name} has the number {tool.number}; give one from 128 to 255")
    for other in TOOLS.values():
        if (other.name == tool.name) != (other.number == tool.number):
            raise InputError(f"the tool {other.name} has the number {other.number}; choose another name and number")
    if (tool.propose is do_nothing) == (tool.flag_count is no_flags):
        raise InputError(f"the tool {tool.name} needs either propose or flag_count")
    if not (0 <= tool.value_count <= MOST_VALUES and 0 <= tool.raw_bits <= 15):
        raise InputError(f"the tool {tool.name} can send up to {MOST_VALUES} values, of up to 15 bits")
    TOOLS.register(tool.name, tool)


def named(names: Iterable[str]) -> tuple[Tool, ...]:
    """The tools of these known names and sets, in the order in which a macroblock applies them."""
    wanted = {member for name in names for member in SETS.get(name, (name,))}
    tools = sorted((tool for name, tool in TOOLS.items() if name in wanted), key=_stage)
    if len(block_tools(tools)) > MOST_BLOCK_TOOLS:
        raise InputError(f"--tools names more than {MOST_BLOCK_TOOLS} tools that work on blocks; leave some out")
    return tuple(tools)


def _stage(tool: Tool) -> tuple[bool, bool]:
    """Motion comes first. A macroblock has room for the values of one tool, so those come last."""
    return tool.propose is do_nothing, tool.value_count > 0


def check_sequence(sps: Sps) -> None:
    """Refuse a sequence unit whose tools are unknown, and note in it how they tie the views together."""
    tools = numbered(sps.tools, base_view_remedy(bool(sps.views)))
    sps.views_interlock = any(tool.across_time for tool in tools)


def numbered(numbers: Sequence[int], other_remedy: str = "") -> tuple[Tool, ...]:
    """The tools that a stream lists."""
    if not set(numbers) <= {tool.number for tool in TOOLS.values()}:
        from mvcodec.core.plugins import load_installed

        load_installed()
    known = {tool.number: tool for tool in TOOLS.values()}
    for number in numbers:
        if number not in known:
            remedy = (
                "register it first, or give its --plugin" if number >= _FIRST_FREE_NUMBER else "install a newer mvcodec"
            )
            raise UnsupportedStreamError(
                f"the stream uses research tool number {number}, which is unknown; {remedy}{other_remedy}"
            )
    tools = tuple(known[number] for number in numbers)
    if len(block_tools(tools)) > MOST_BLOCK_TOOLS:
        raise DamagedStreamError("it lists too many research tools")
    return tools


def block_tools(tools: Iterable[Tool]) -> list[Tool]:
    """By slot: the tools that macroblocks choose."""
    return [tool for tool in tools if tool.works_on_blocks]
