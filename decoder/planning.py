"""Turns each access unit into pictures that are ready to be decoded, with a stand-in for each view that is lost."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from mvcodec.core.frame import VideoFormat
from mvcodec.core.limits import check_buffer_size
from mvcodec.core.references import InterView, Reference
from mvcodec.core.syntax.side_data import SideData, SideKind
from mvcodec.core.syntax.slice_header import SliceHeader
from mvcodec.core.syntax.sps import Sps
from mvcodec.decoder.access_units import AccessUnit, CodedPicture
from mvcodec.decoder.field_pairs import field_order
from mvcodec.decoder.layout import ViewLayout
from mvcodec.decoder.pictures import DecodedPicture, PictureMemory, Surroundings, picture_bytes
from mvcodec.decoder.recovery import Recovery, Standing, is_random_access
from mvcodec.decoder.views import ViewState

_Offered = dict[tuple[int, int | None], DecodedPicture]
"""By view_id and parity: the frames and fields of an instant that later views may be predicted from."""


@dataclass
class PlannedUnit:
    """An access unit whose pictures can be decoded, in this order or at once."""

    number: int
    coded: AccessUnit
    pictures: list[DecodedPicture]
    format: VideoFormat
    reorder_depth: int
    poc: int
    starts_sequence: bool
    random_access: bool
    standing: Standing


class Planner:
    """Does all that must happen in coding order, so that the pictures themselves can be decoded on any thread."""

    def __init__(self, ranks: Sequence[int] | None) -> None:
        self.layout = ViewLayout()
        self.count = 0
        self.has_checksums = self._ours = False
        self._ranks = ranks
        self._states: dict[int, ViewState] = {}
        self._pools: dict[tuple[int, int], PictureMemory] = {}
        self._sets: dict[int, Sps] = {}
        self._recovery: Recovery | None = None
        self._active_sets: list[Sps] = []
        self._format = VideoFormat(0, 0)
        self._side: dict[SideKind, SideData] = {}

    def plan(self, unit: AccessUnit) -> PlannedUnit | None:
        """Plan the next access unit. None says that it is of a sequence without any of the chosen views."""
        layout = self.layout
        layout.update(unit)
        chosen = layout.choose(self._ranks)
        required = sorted(layout.required_for(chosen))
        if not required:
            return None
        restarts = self._note_start(unit)
        self.has_checksums |= SideKind.CHECKSUMS in unit.side
        self._ours = SideKind.CHECKSUMS in unit.side or (self._ours and not restarts)
        self._sets |= {view: picture.header.sps for view, picture in unit.pictures.items()}
        coded = {
            view: unit.pictures.get(view) or unit.stand_in(self._sets.get(view, unit.header.sps)) for view in required
        }
        sps = self._sets.get(0, unit.header.sps)
        sets = [sps, *(picture.header.sps for picture in coded.values())]
        if sets != self._active_sets:
            self._active_sets, self._format = sets, sps.format
            _check_memory(sets[1:], sps.reorder_depth)
        random_access = is_random_access(unit)
        pictures = self._plan_pictures(coded, random_access)
        for picture in pictures:
            picture.wants_frame, picture.wants_checksum = picture.view in chosen, self.has_checksums
        header, poc = pictures[0].header, pictures[0].poc
        if (order := field_order(unit, pictures[0].order)) != self._format.field_order:
            self._format = replace(self._format, field_order=order)
        assert self._recovery is not None
        self.count += 1
        return PlannedUnit(
            self.count - 1,
            unit,
            pictures,
            self._format,
            sps.reorder_depth,
            0 if header.resets_references else poc,
            restarts or header.resets_references,
            random_access,
            self._recovery.standing(unit, poc),
        )

    def _note_start(self, unit: AccessUnit) -> bool:
        """Begin afresh where the unit starts a sequence, and say whether it does."""
        is_idr, size = unit.header.is_idr, _size(unit.header.sps)
        first_view = next(iter(unit.pictures))
        resized = first_view in self._sets and _size(self._sets[first_view]) != size
        spliced = unit.follows_end_of_sequence and (unit.recovery_point is not None or is_idr)
        restarts = self._recovery is None or resized or spliced
        if restarts:
            self._recovery, self._states, self._sets = Recovery(unit), {}, {}
            self._pools = {key: pool for key, pool in self._pools.items() if key == size}
            if not self._recovery.is_valid_start:
                unit.problems.append("the sequence does not start at a random-access point")
        self._side = unit.side if is_idr or restarts else self._side | unit.side
        return restarts or is_idr

    def _plan_pictures(self, coded: dict[int, CodedPicture], random_access: bool) -> list[DecodedPicture]:
        layout = self.layout
        pictures: dict[int, DecodedPicture] = {}
        states = {view: self._state(view, picture.header.sps) for view, picture in coded.items()}
        earlier = {layout.ranks[view]: state.pictures for view, state in states.items()}
        offered: _Offered = {}
        others = {layout.views[view].view_id: list(earlier[layout.ranks[view]]) for view in states}
        for view, state in states.items():
            picture = state.begin(coded[view], view, layout.ranks[view], random_access, self._ours)
            picture.number, picture.declared_views = self.count, layout.views
            picture.surroundings = Surroundings(list(pictures.values()), earlier, self._side)
            pictures[view], own = picture, layout.views[view].view_id
            for part in coded[view].parts:
                header = part.header
                state.plan(picture, part, _inter_view(picture, header, own, offered), others)
                if header.mvc is None or header.mvc.inter_view_flag or not part.slices:
                    offered[own, header.parity] = picture
            if (own, None) in offered:
                others[own].append(picture)
        return list(pictures.values())

    def _state(self, view: int, sps: Sps) -> ViewState:
        size = _size(sps)
        if view not in self._states or self._states[view].pool.size != size:
            if size not in self._pools:
                self._pools = {state.pool.size: state.pool for state in self._states.values()}
                self._pools[size] = PictureMemory(*size)
            self._states[view] = ViewState(self._pools[size])
        return self._states[view]


def _inter_view(picture: DecodedPicture, header: SliceHeader, own: int, offered: _Offered) -> InterView[DecodedPicture]:
    """H.8.2.1. A field is predicted from the fields of its own access unit, which have its parity."""
    views, parity = header.sps.views, header.parity
    if not (header.mvc and 0 < picture.view < len(views)):
        return (), ()
    refs, poc = views[picture.view].refs(header.mvc.anchor_pic_flag), picture.order.of(parity)
    entries = {
        view_id: Reference(offered[view_id, parity], poc, inter_view=True, view_step=view_id - own, parity=parity)
        for view_id in refs[0] + refs[1]
        if (view_id, parity) in offered
    }
    return [[entries.get(view_id) for view_id in view_ids] for view_ids in refs]


def _check_memory(sets: list[Sps], reorder_depth: int) -> None:
    under_way = 2
    check_buffer_size(sum(picture_bytes(sps, sps.max_num_ref_frames + under_way, reorder_depth + 1) for sps in sets))


def _size(sps: Sps) -> tuple[int, int]:
    return sps.width_in_mbs, sps.height_in_mbs
