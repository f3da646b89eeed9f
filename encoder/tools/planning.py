"""What research tools change in the plan: above all, they add pictures of other views at other times to the lists."""

import math
from collections.abc import Collection

from mvcodec.core.references import Reference, ReferenceBuffer
from mvcodec.core.syntax.research import CrossReference, ResearchHeader
from mvcodec.core.syntax.slice_header import SliceHeader
from mvcodec.core.tools import registry
from mvcodec.core.tools.direct2d import DIRECT_2D
from mvcodec.core.tools.levels import LEVELS
from mvcodec.core.tools.neural_cabac import NEURAL_CABAC
from mvcodec.core.tools.registry import CONTEXTS, CROSS_REFS
from mvcodec.encoder.coder import MOST_REFERENCES
from mvcodec.encoder.lookahead.shot import PictureKey
from mvcodec.encoder.options import EncoderOptions, check_choice
from mvcodec.encoder.plan.structure import Unit
from mvcodec.encoder.plan.target import POC_STEP, Target, from_other_view
from mvcodec.encoder.plan.views import Dependencies, ViewPlan


class ToolPlanner:
    """The hooks that the standard planning calls if a stream has research tools."""

    def __init__(self, options: EncoderOptions, views: Dependencies) -> None:
        for name in options.tools:
            if name not in registry.SETS and name not in registry.TOOLS:
                check_choice("tools", name, [*registry.TOOLS, *registry.SETS])
        self.tools = registry.named(options.tools)
        self._options, self._views = options, views
        self.temporal_references = paper_count(options) if CROSS_REFS in self.tools and len(views.plans) > 1 else None
        """How many references in time the tools want, if not the preset's number."""

    def references_in_time(self, unit: Unit) -> tuple[tuple[int, ...], tuple[int, ...]] | None:
        """The past and the future frames for a view that is predicted from others, if not the usual ones."""
        count = self.temporal_references
        return nearest_in_time(unit, count) if count and self._options.refs is None else None

    def plan_picture(
        self,
        header: SliceHeader,
        unit: Unit,
        view: ViewPlan,
        lists: list[list[Reference[Target]]],
        coded: dict[PictureKey, Target],
        buffer: ReferenceBuffer[Target],
    ) -> None:
        """Give a research picture its own header, and add to its finished lists from the pictures `coded` so far."""
        if header.is_base_view:
            header.mvc = None  # No prefix NAL unit may announce standard further views.
        if not header.sps.tools:
            return
        header.research = ResearchHeader()
        first, second = self._views.refs(view, unit.is_anchor)
        for key in self._cross_references(unit, view, [*first, *second], coded) if first else ():
            _append_cross_reference(header, lists, from_other_view(coded[key], view), POC_STEP * unit.index)
        if {CONTEXTS, LEVELS, NEURAL_CABAC} & set(self.tools):
            header.research.teacher = _teacher(lists, buffer)

    def _cross_references(
        self, unit: Unit, view: ViewPlan, listed: list[int], coded: dict[PictureKey, Target]
    ) -> list[PictureKey]:
        """What research tools add to the views `listed` at this time. Depth maps and colour views stay apart."""
        kin = self._views.kin[view.position] - {view.position}
        free = [key for key in coded if key[1] in kin and not (key[0] == unit.index and key[1] in listed)]
        chosen = for_direct_2d(unit, view.position, listed[0], free) if DIRECT_2D in self.tools else []
        if CROSS_REFS in self.tools:
            count = paper_count(self._options) - len(set(listed)) - len(chosen)
            chosen += nearest_across(unit, view.position, set(free) - set(chosen), count, self._options)
        return chosen


def _append_cross_reference(
    header: SliceHeader, lists: list[list[Reference[Target]]], entry: Reference[Target], poc: int
) -> None:
    assert header.research is not None and entry.poc is not None
    which = int(entry.poc > poc)
    if len(lists[which]) < MOST_REFERENCES:
        lists[which].append(entry)
        header.research.cross_references[which].append(CrossReference(entry.view_step, entry.poc - poc))


def _teacher(lists: list[list[Reference[Target]]], buffer: ReferenceBuffer[Target]) -> int:
    """Of the view's own entries, the one that was coded last is most like this picture."""
    entries = [entry for each in lists for entry in each]
    return next((entries.index(frame) + 1 for frame in reversed(buffer.frames) if frame in entries), 0)


def paper_count(options: EncoderOptions) -> int:
    """How many references Lee, Hur and Lee give a picture in its own view, and again in other views."""
    return 5 if options.grid else 3


def nearest_in_time(unit: Unit, count: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The past and the future frames among the `count` nearest, which include the nearest on each side."""
    further = sorted(unit.past[1:] + unit.future[1:], key=lambda index: abs(index - unit.index))
    chosen = [*unit.past[:1], *unit.future[:1], *further][:count]
    past, future = (tuple(index for index in side if index in chosen) for side in (unit.past, unit.future))
    return past, future


def nearest_across(
    unit: Unit, position: int, coded: Collection[PictureKey], count: int, options: EncoderOptions
) -> list[PictureKey]:
    """The `count` nearest of these pictures of other views. The next camera is as far as the next reference frame."""
    columns = options.grid[1] if options.grid else 1 << 30
    steps = {index: step + 1 for side in (unit.past, unit.future) for step, index in enumerate(side)} | {unit.index: 0}

    def distance(key: PictureKey) -> tuple[float, bool, PictureKey]:
        index, view = key
        apart = math.dist(divmod(view, columns), divmod(position, columns))
        # Of two that are as near, 2D direct wants the earlier view in the past and the later one in the future.
        return math.hypot(apart, steps[index]), (view > position) != (index > unit.index), key

    return sorted((key for key in coded if key[0] in steps), key=distance)[: max(count, 0)]


def for_direct_2d(unit: Unit, position: int, neighbour: int, coded: Collection[PictureKey]) -> list[PictureKey]:
    """The view that this one is predicted from, in the past, and the view on its other side, in the future."""
    wanted = [(index, neighbour) for index in unit.past[:1]]
    wanted += [(index, 2 * position - neighbour) for index in unit.future[:1]]
    return [key for key in wanted if key in coded]
