"""A picture on its way through the decoder, and the memory that pictures take turns in."""

import ctypes
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from mvcodec.core.frame import Frame
from mvcodec.core.macroblock import Macroblock
from mvcodec.core.order import PictureOrder
from mvcodec.core.picture import (
    AS_FIELDS,
    AS_FRAME,
    AS_PAIRS,
    BORDER_X,
    BORDER_Y,
    COMPLETE,
    Picture,
    PicturePool,
    frame_id,
)
from mvcodec.core.pool import ArrayPool
from mvcodec.core.references import Reference, ReferenceList
from mvcodec.core.syntax.side_data import SideData, SideKind
from mvcodec.core.syntax.slice_header import SliceHeader
from mvcodec.core.syntax.sps import Sps, View
from mvcodec.core.tasks import Task
from mvcodec.decoder.access_units import CodedPicture, CodedSlice
from mvcodec.decoder.slice_data import blank_macroblocks

_SPARE_FRAMES = 32


def picture_bytes(sps: Sps, working: int, waiting: int) -> int:
    """The memory for `working` pictures with borders and macroblock records, and `waiting` output frames."""
    count = sps.width_in_mbs * sps.height_in_mbs
    padded = (16 * sps.width_in_mbs + 2 * BORDER_X) * (16 * sps.height_in_mbs + 2 * BORDER_Y) * 3 // 2
    return working * (padded + count * ctypes.sizeof(Macroblock)) + waiting * count * 384


def macroblock_field(storage: Picture, name: str) -> np.ndarray:
    """One field of all the macroblock records, by address."""
    records: Any = storage.mbs
    table = np.frombuffer(records, _record_type())
    return table[name if name in (table.dtype.names or ()) else "_" + name]


def referenced_frames(storage: Picture) -> np.ndarray:
    """By macroblock, list and quadrant: the id of the frame that it is predicted from, or of whose field; or 0."""
    identities: Any = macroblock_field(storage, "ref_id")
    return np.asarray(frame_id(identities))


@cache
def _record_type() -> np.dtype:
    return np.dtype(Macroblock)


class PictureMemory:
    """Hands out pictures and output frames of one size."""

    def __init__(self, width_in_mbs: int, height_in_mbs: int) -> None:
        self.size = width_in_mbs, height_in_mbs
        self.pictures = PicturePool(width_in_mbs, height_in_mbs)
        self._frames = ArrayPool(384 * width_in_mbs * height_in_mbs, _SPARE_FRAMES)

    def copy_out(self, storage: Picture, left: int, top: int, width: int, height: int) -> Frame:
        """An output frame. Its memory comes back here once the user has let go of all its planes."""
        if (left | top | width | height) & 1:  # Only 4:0:0 can be cropped so.
            grey = np.full((2, (height + 1) // 2, (width + 1) // 2), 128, np.uint8)
            return Frame(storage.planes().y[top : top + height, left : left + width].copy(), *grey)
        return storage.to_frame(left, top, width, height, self._frames.array(width * height * 3 // 2))

    @cached_property
    def grey(self) -> Picture:
        """Stands in for a missing reference when there is no other picture."""
        storage = self.pictures.take()
        luma: Any = storage.luma
        luma.base[:] = 128
        blank_macroblocks(storage, np.ones(self.size, np.uint8))  # type: ignore[arg-type]
        storage.coding, storage.rows_done[0] = AS_FRAME, COMPLETE
        return storage


class Lists(NamedTuple):
    """A slice's reference lists, fixed at the time of planning, with a stand-in for each missing picture."""

    entries: list[list[Reference[Picture]]]
    sources: list[list["DecodedPicture | None"]]
    """The same entries; None where the picture is missing."""
    of_fields: list[list[list[Reference[Picture]]]]
    """In an MBAFF frame: `entries` as the field macroblocks of each parity see them."""
    colocated_parity: int
    """Of the first frame in list 1: the field that is nearer in time (8.4.1.2.1)."""


class PlannedSlice(NamedTuple):
    """A slice with its reference lists."""

    coded: CodedSlice
    lists: Lists


class Surroundings(NamedTuple):
    """What concealment can draw on."""

    same_time: list["DecodedPicture"]
    """The views of the access unit that come earlier in coding order."""
    earlier: dict[int, list["DecodedPicture"]]
    """By rank: pictures of earlier access units."""
    side: dict[SideKind, SideData]


class DecodedPicture:
    """One view's frame, coded whole or as fields. Its memory returns to the pool once nothing refers to it."""

    def __init__(self, pool: PictureMemory, coded: CodedPicture, view: int, rank: int, order: PictureOrder) -> None:
        self.pool = pool
        self.storage = pool.pictures.take()
        pool.pictures.give_back_after(self.storage, self)
        self.coded, self.header, self.rank, self.order, self.poc = coded, coded.header, rank, order, order.frame
        self.storage.coding = AS_FIELDS if self.header.field_pic_flag else AS_PAIRS * self.header.is_mbaff
        self._fields = () if self.header.sps.frame_mbs_only_flag else (self.storage.field(0), self.storage.field(1))
        self.view = view
        """The view order index."""
        self.number = 0
        """That of its access unit."""
        self.declared_views: list[View] = []
        self.slices: list[PlannedSlice] = []
        self.sources: set[DecodedPicture] = set()
        """The pictures in its lists."""
        self.wants_frame = self.wants_checksum = False
        self.surroundings = Surroundings([], {}, {})
        self.random_access = False
        self.lost_before = 0
        """How many reference pictures of the view frame_num skips in front of it."""
        self.doubtful = False
        """Whether its lists may differ from the encoder's."""

        self.task: Task | None = None
        self.problems: list[str] = []
        self.concealed = self.bins = self.largest_macroblock = 0
        self.uses_missing = False
        self.frame: Frame | None = None
        self.checksum: int | None = None

        self.damaged = False
        self.approximate = False
        """Predicted from before the point at which decoding started."""

    def part(self, parity: int | None) -> Picture:
        """The memory of one field, or for None of the frame."""
        if parity is None:
            return self.storage
        return self._fields[parity] if self._fields else self.storage.field(parity)

    def resolve(self, lists: list[ReferenceList["DecodedPicture"]], header: SliceHeader) -> Lists:
        """Fix the lists of one of its slices. Later marking changes the entries, and must not change the result."""
        missing: Reference[DecodedPicture] = Reference(None, None, parity=header.parity)
        given = [[entry or missing for entry in entries] for entries in lists]
        sources = [[self._source(entry) for entry in entries] for entries in given]
        self.sources.update(source for each in sources for source in each if source and source is not self)
        fixed = [[self._fixed(entry, entry.parity, entry.poc) for entry in entries] for entries in given]
        of_fields, colocated_parity = [], 0
        if header.is_mbaff:
            for parities in ((0, 1), (1, 0)):
                of_fields.append(
                    [[self._fixed(e, p, _field_poc(e, p)) for e in each for p in parities] for each in given]
                )
        if len(given) == 2 and self._fields:
            top, bottom = (abs(_field_poc(given[1][0], parity) - self.poc) for parity in (0, 1))
            colocated_parity = int(top >= bottom)
        return Lists(fixed, sources, of_fields, colocated_parity)

    def _source(self, entry: Reference["DecodedPicture"]) -> "DecodedPicture | None":
        return entry.picture if entry.picture and entry.picture.pool is self.pool else None

    def _fixed(self, entry: Reference["DecodedPicture"], parity: int | None, poc: int | None) -> Reference[Picture]:
        if source := self._source(entry) or self.nearest_earlier():
            storage = source.part(parity)
        else:
            storage = self.pool.grey if parity is None else self.pool.grey.field(parity)
        return Reference(storage, poc, 0, entry.long_term_frame_idx, entry.inter_view, entry.view_step)

    def nearest_earlier(self) -> "DecodedPicture | None":
        """The picture of the same view that is nearest in time, of those decoded before."""
        earlier = self.surroundings.earlier.get(self.rank, [])
        if self.header.is_idr:
            return max(earlier, key=lambda picture: picture.poc, default=None)
        return min(earlier, key=lambda picture: (abs(picture.poc - self.poc), picture.poc), default=None)

    def settle(self, tolerate_missing: bool) -> bool:
        """Once it and all earlier pictures are decoded: inherit damage from its references, and let go of them.

        With `tolerate_missing`, a missing reference is no fault but makes the picture approximate, which is returned.
        """
        suspects = [source for source in self.sources if source.damaged or source.approximate]
        if suspects and not self.header.research:  # Research tools also draw on pictures that no block names.
            used = referenced_frames(self.storage)
            suspects = [source for source in suspects if (used == source.storage.id).any()]
        if tolerate_missing:
            self.approximate = self.uses_missing or any(source.approximate for source in suspects)
        elif self.uses_missing:
            self.problems.append("it is predicted from a picture that is missing")
        doubtful = self.doubtful and any(each.lists.entries for each in self.slices)
        inherited = any(source.damaged for source in suspects)
        self.damaged = not self.approximate and (bool(self.problems) or doubtful or inherited)
        self.slices, self.surroundings, self.coded = [], Surroundings([], {}, {}), CodedPicture(self.header)
        self.sources.clear()
        return self.approximate

    def take_frame(self) -> Frame:
        """Hand over the output frame, which a reference picture has no need to keep."""
        frame, self.frame = self.frame, None
        assert frame is not None
        return frame


def _field_poc(frame: Reference[DecodedPicture], parity: int) -> int:
    """A frame of another view is not marked, but its counts cannot have been reset either."""
    if parity in frame.fields:
        return frame.fields[parity].poc or 0
    return frame.picture.order[parity] if frame.picture else 0
