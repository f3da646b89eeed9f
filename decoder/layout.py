"""Which views a stream has, and which of them must be decoded."""

from collections.abc import Sequence
from contextlib import suppress

from mvcodec.core.checksums import ChecksumGroup
from mvcodec.core.errors import InputError, MvcodecError
from mvcodec.core.syntax.side_data import SideKind
from mvcodec.core.syntax.sps import Sps, View
from mvcodec.decoder.access_units import AccessUnit


class ViewLayout:
    """Follows the subset sequence parameter sets. Views are named by their view order index unless noted."""

    def __init__(self) -> None:
        self.sps: Sps | None = None
        self.views = [View()]
        self.ranks = [0]
        """For each view, the rank of its view_id: the number by which users know it."""
        self.present = {0}
        """The views that the stream carries. Extraction leaves the others declared."""
        self._index_of = {0: 0}
        self._checked = self._has_checksums = False
        self._layers: dict[int, set[tuple[int, bool]]] = {}
        """The temporal layers in which each view has had a picture."""
        self._resting: set[int] = set()
        """The views that have a lower frame rate, and no picture in this access unit."""

    def update(self, unit: AccessUnit) -> None:
        """Take note of the next access unit."""
        further = [picture.header.sps for view, picture in unit.pictures.items() if view]
        subsets = further or [sps for sps in unit.sequence_sets if sps.views]
        if subsets:
            widest = max(subsets, key=lambda sps: len(sps.views))
            # Each view may have a set of its own, which names only the views up to it.
            if unit.header.is_idr or len(widest.views) >= len(self.views):
                self._adopt(widest)
        elif unit.sequence_sets and unit.header.is_idr:
            self._adopt(None)
        self.present.update(view for view in unit.pictures if view < len(self.views))
        self._note_layers(unit)
        if SideKind.CHECKSUMS in unit.side and not self.is_complete:
            with suppress(MvcodecError):
                if len(ChecksumGroup.from_side_data(unit.side[SideKind.CHECKSUMS]).units[0]) == len(self.views):
                    self.present = set(range(len(self.views)))

    @property
    def is_complete(self) -> bool:
        """Whether the stream carries all the views that it declares."""
        return len(self.present) == len(self.views)

    def choose(self, ranks: Sequence[int] | None) -> set[int]:
        """The views that a user asks for by rank; None asks for all. The stream must have them at its start.

        Where an access unit has none of them, the base view takes their place, so that no frame goes missing.
        """
        if ranks is None:
            return self.present - self._resting
        available = {self.ranks[view]: view for view in self.present}
        for rank in () if self._checked else ranks:
            if rank not in available:
                listing = ", ".join(map(str, sorted(available)))
                raise InputError(f"the stream has no view {rank}; give --views from {listing}")
        self._checked = True
        return {available[rank] for rank in ranks if rank in available} - self._resting or {0}

    def required_for(self, chosen: set[int]) -> set[int]:
        """`chosen` and the views that they are predicted from."""
        if self.sps is None or len(chosen) == len(self.views):
            return set(chosen)
        view_ids = self.sps.required_views({self.views[view].view_id for view in chosen})
        return {self._index_of[view_id] for view_id in view_ids if view_id in self._index_of}

    def _note_layers(self, unit: AccessUnit) -> None:
        """A view that has never had a picture in a higher temporal layer is not lost there, unless checksums say so."""
        self._has_checksums |= SideKind.CHECKSUMS in unit.side
        header = unit.header
        layer = header.mvc.temporal_id if header.mvc else 0, not header.nal_ref_idc
        for view in unit.pictures:
            self._layers.setdefault(view, set()).add(layer)
        may_rest = any(layer) and 0 in unit.pictures and not self._has_checksums
        self._resting = (
            {view for view in self.present if layer not in self._layers.get(view, ())} if may_rest else set()
        )

    def _adopt(self, sps: Sps | None) -> None:
        if sps is self.sps:
            return
        self.sps, self.views = sps, sps.views if sps else [View()]
        index_of = {view.view_id: index for index, view in enumerate(self.views)}
        if index_of != self._index_of:
            self._index_of, self.present = index_of, {0}
            self.ranks = [sorted(index_of).index(view.view_id) for view in self.views]
