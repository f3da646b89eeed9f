"""The prediction structure in time, which all views share: coding order, references, and what is kept."""

from dataclasses import dataclass, replace

from mvcodec.core.errors import InputError
from mvcodec.encoder.plan.limits import Limits

_DEFAULT_GOP = {"hierarchical": 16, "ibbp": 3, "lowdelay": 1}
_STEREO_LIST_LENGTH = 8
"""H.7.4.3. The other view takes one of the entries."""
_FAR_REACHING_LEVEL = 2
"""Pictures up to this level take no further references from higher ones. That would chain all of a run together."""


@dataclass(frozen=True)
class Unit:
    """One access unit. Frames are named by their number in display order."""

    index: int
    level: int
    """0 for a key picture, and one more for each layer of B pictures."""
    is_anchor: bool
    is_reference: bool
    past: tuple[int, ...]
    """The frames that it is predicted from, nearest first, as is `future`."""
    future: tuple[int, ...]
    drops: int | None
    """The reference frame that makes room for this one."""
    since_idr: int
    """How many frames after the latest IDR picture it is shown."""
    starts_scene: bool = False

    @property
    def is_idr(self) -> bool:
        """Whether it empties the decoder's memory: the first anchor does, and in a closed GOP each."""
        return self.since_idr == 0


class Structure:
    """Turns runs of frames, each ending in a key picture, into access units in coding order."""

    def __init__(self, limits: Limits, refs: int) -> None:
        """`refs` and the distance between key pictures give way to the frames that a decoder can hold (the DPB)."""
        options = limits.options
        self._pyramid, self._is_timed = options.structure == "hierarchical", limits.is_timed
        self._keyint, self._is_closed, self._is_strict = options.keyint, options.closed_gop, bool(options.target)
        gop = (
            1 if options.structure == "lowdelay" else min(options.gop or _DEFAULT_GOP[options.structure], self._keyint)
        )
        self.gop, self._allowed = gop, limits.frames_allowed
        if self._is_strict:
            self._allowed = min(self._allowed, 4)
        if options.gop and (options.tools or not self._allowed):  # No level is to be met.
            self._allowed = 16
        while self.gop > 1 and self.reordering + 1 + self._unreferenced > self._allowed:
            self.gop = 1 << (self.reordering - 1)
        longest_list = _STEREO_LIST_LENGTH - 1 if limits.demands.views == 2 else refs
        self.refs = min(refs, longest_list, max(self._allowed - self._unreferenced, 1))
        self.notes = [
            f"--{name} {asked} asks more of a decoder than {'any' if limits.level is None else 'this'} H.264 level "
            f"allows for these pictures; {used} is the most"
            for name, asked, used in (("gop", options.gop and gop, self.gop), ("refs", options.refs, self.refs))
            if asked and used < asked
        ]
        if self.notes and limits.level:
            raise InputError(self.notes[0])
        self._kept: list[int] = []
        self._levels: dict[int, int] = {}
        self._anchors = [0, 0]
        self._idr = 0
        self._b_reference: int | None = None
        self.next_index = 0

    @property
    def reordering(self) -> int:
        """max_num_reorder_frames."""
        return (self.gop - 1).bit_length() if self._pyramid else int(self.gop > 1)

    @property
    def capacity(self) -> int:
        """max_num_ref_frames."""
        if self._keyint == 1:
            return 1
        wanted = self.refs if self.gop == 1 else max(self.reordering + min(self.refs, 2), self.refs + 1)
        return max(min(wanted, self._allowed - self._unreferenced), 1)

    @property
    def buffered(self) -> int:
        """How many of each view's pictures a decoder must hold."""
        return self.capacity + self._unreferenced

    @property
    def _unreferenced(self) -> int:
        """The frames that a decoder holds beside the references.

        One is kept for other views to use. With output times, every second frame that waits for its own is such.
        """
        return max(self.reordering > 0, self.reordering // 2 * self._is_timed)

    @property
    def longest_run(self) -> int:
        """How many frames the next run may have. It stops at the next random-access point, or in front of an IDR."""
        if self.next_index == 0:
            return 1
        to_anchor = self._anchors[-1] + self._keyint - self.next_index
        return min(self.gop, max(to_anchor, 1) if self._is_closed else to_anchor + 1)

    def plan(self, length: int, scene_cut: bool) -> list[Unit]:
        """The next `length` frames. The last is an anchor at a scene cut or when `keyint` frames have passed."""
        if scene_cut and self._is_closed and length > 1:
            return self.plan(length - 1, False) + self.plan(1, True)
        previous, key = self.next_index - 1, self.next_index + length - 1
        self.next_index += length
        is_anchor = key == 0 or scene_cut or key - self._anchors[-1] >= self._keyint
        if is_anchor:
            self._anchors = [self._anchors[-1], key]
        if is_anchor and self._is_closed:
            self._idr, self._kept = key, []
        units = [replace(self._unit(key, 0, is_anchor, True), starts_scene=scene_cut)]
        if self._pyramid:
            return units + self._between(previous, key, 1)
        return units + [self._unit(index, 1, False, False) for index in range(previous + 1, key)]

    def _between(self, before: int, after: int, level: int) -> list[Unit]:
        if after - before < 2:
            return []
        middle = (before + after) // 2
        unit = self._unit(middle, level, False, after - before > 2)
        return [unit, *self._between(before, middle, level + 1), *self._between(middle, after, level + 1)]

    def _unit(self, index: int, level: int, is_anchor: bool, is_reference: bool) -> Unit:
        drops = None
        if self._is_strict and level == 0 and self._b_reference in self._kept:
            # In the strict pyramid of a Blu-ray disc, a B picture serves only its own run.
            drops = self._b_reference
            self._kept.remove(drops)
        # What follows an anchor in display order uses nothing from before it, so decoding can start there.
        earliest = self._anchors[-1] if index >= self._anchors[-1] else self._anchors[0]
        past = [kept for kept in reversed(self._kept) if earliest <= kept < index]
        if is_reference:
            # Beyond the nearest, it prefers pictures of its own level or lower: they are finer, and finished sooner.
            further = [kept for kept in past[1:] if self._levels[kept] <= max(level, _FAR_REACHING_LEVEL)]
            past[1:] = sorted(further, key=lambda kept: max(self._levels[kept], level))
        past = sorted(past[: self.refs], reverse=True)
        future = [kept for kept in self._kept if kept > index][: max(self.refs - 1, 1)]
        if is_reference:
            drops = self._kept.pop(0) if len(self._kept) == self.capacity else drops
            self._kept = sorted([*self._kept, index])
            self._levels = {kept: self._levels.get(kept, level) for kept in self._kept}
            self._b_reference = index if level else None
        return Unit(index, level, is_anchor, is_reference, tuple(past), tuple(future), drops, index - self._idr)
