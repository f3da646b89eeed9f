"""The encoder's side of the research tools. The standard path calls one hook here at each stage.

Read `planning.py` for the hooks of a stream, `picture.py` for those of a picture, and `decision.py` for a macroblock's.
"""

from typing import TYPE_CHECKING

from mvcodec.encoder.options import EncoderOptions
from mvcodec.encoder.plan.views import Dependencies

if TYPE_CHECKING:
    from mvcodec.encoder.tools.planning import ToolPlanner


def plan_tools(options: EncoderOptions, views: Dependencies) -> "ToolPlanner | None":
    """The hooks of a stream's tools, or None for a standard stream, which so imports none of them."""
    if not options.tools:
        return None
    from mvcodec.encoder.tools.planning import ToolPlanner

    planner = ToolPlanner(options, views)
    return planner if len(views.plans) > 1 else None
