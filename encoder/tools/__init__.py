"""The encoder's side of the research tools. The standard path calls one hook here at each stage.

Read `planning.py` for the hooks of a stream, `picture.py` for those of a picture, and `decision.py` for a macroblock's.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from mvcodec.core.syntax.research import lowest_version
from mvcodec.core.syntax.sps import Sps
from mvcodec.encoder.options import EncoderOptions
from mvcodec.encoder.plan.views import Dependencies

if TYPE_CHECKING:
    from mvcodec.core.tools.tool import Tool
    from mvcodec.encoder.tools.picture import EncoderTools
    from mvcodec.encoder.tools.planning import ToolPlanner


def plan_tools(options: EncoderOptions, views: Dependencies) -> "ToolPlanner | None":
    """The hooks of a stream's tools, or None for a standard stream, which so imports none of them."""
    if not options.tools:
        return None
    from mvcodec.encoder.tools.planning import ToolPlanner

    planner = ToolPlanner(options, views)
    return planner if len(views.plans) > 1 or options.research_base else None


def label_sequences(base: Sps, subset: Sps | None, tools: Sequence["Tool"], options: EncoderOptions) -> None:
    """List the tools in the sequence parameter sets of the views that use them."""
    numbers = tuple(tool.number for tool in tools)
    for sps in filter(None, (base if options.research_base else None, subset)):
        sps.tools, sps.research_version = numbers, lowest_version(numbers, options.research_base)


def picture_tools(tools: Sequence["Tool"]) -> "EncoderTools | None":
    """The hooks around each slice and picture, or None for a standard stream."""
    if not tools:
        return None
    from mvcodec.encoder.tools.picture import EncoderTools

    return EncoderTools(tools)
