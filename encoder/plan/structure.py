"""The prediction structure in time, which all views share: coding order, references, and what is kept."""

from dataclasses import dataclass

from mvcodec.encoder.options import EncoderOptions

_DEFAULT_GOP = {"hierarchical": 16, "ibbp": 3, "lowdelay": 1}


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


class Structure:
    """Turns runs of frames, each ending in a key picture, into access units in coding order."""

    def __init__(self, options: EncoderOptions, refs: int, view_count: int) -> None:
        self._pyramid = options.structure == "hierarchical"
        self.gop = 1 if options.structure == "lowdelay" else options.gop or _DEFAULT_GOP[options.structure]
        self.gop, self.refs = min(self.gop, options.keyint), refs
        self._keyint, self._is_stereo = options.keyint, view_count == 2
        # H.10.2.1 allows a multi-view decoder 16 pictures for each doubling of the views. Defaults give way to that.
        allowed = 16 * max((view_count - 1).bit_length(), 1) // view_count
        while self.buffered > allowed and self.refs > 1 and options.refs is None:
            self.refs -= 1
        while self.buffered > allowed and self.gop > 1 and options.gop is None and self._pyramid:
            self.gop //= 2
        self._kept: list[int] = []
        self._anchors = [0, 0]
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
        return self.refs if self.gop == 1 else max(self.reordering + min(self.refs, 2), self.refs + 1)

    @property
    def buffered(self) -> int:
        """How many of each view's pictures a decoder must hold."""
        # edge264 counts both views of a stereo stream when it reorders, and mixes up frames with a smaller buffer.
        return max(self.capacity + (self.reordering > 0), (2 * self.reordering - 1) * self._is_stereo)

    @property
    def longest_run(self) -> int:
        """How many frames the next run may have. It stops at the next random-access point."""
        if self.next_index == 0:
            return 1
        return min(self.gop, self._anchors[-1] + self._keyint + 1 - self.next_index)

    def plan(self, length: int, scene_cut: bool) -> list[Unit]:
        """The next `length` frames. The last is an anchor at a scene cut or when `keyint` frames have passed."""
        previous, key = self.next_index - 1, self.next_index + length - 1
        self.next_index += length
        is_anchor = key == 0 or scene_cut or key - self._anchors[-1] >= self._keyint
        if is_anchor:
            self._anchors = [self._anchors[-1], key]
        units = [self._unit(key, 0, is_anchor, True)]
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
        # What follows an anchor in display order uses nothing from before it, so decoding can start there.
        earliest = self._anchors[-1] if index >= self._anchors[-1] else self._anchors[0]
        past = [kept for kept in reversed(self._kept) if earliest <= kept < index][: self.refs]
        future = [kept for kept in self._kept if kept > index][: max(self.refs - 1, 1)]
        drops = None
        if is_reference:
            drops = self._kept.pop(0) if len(self._kept) == self.capacity else None
            self._kept = sorted([*self._kept, index])
        return Unit(index, level, is_anchor, is_reference, tuple(past), tuple(future), drops)
