"""What every source of an H.264/MVC stream has in common: Annex B bytes in pieces, and places to read on from."""

import re
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from mvcodec.core.errors import DamagedStreamError, InputError
from mvcodec.core.syntax.nal import NalType, split_nal_units
from mvcodec.core.syntax.sei import SeiType, read_sei
from mvcodec.sequences.presentation import Presentation

if TYPE_CHECKING:
    from mvcodec.sequences.containers.title import Title

LONG_START_CODE = b"\0\0\0\1"

BASE_SLICES = frozenset({NalType.SLICE, NalType.IDR_SLICE})
FURTHER_SLICES = frozenset({NalType.SLICE_EXTENSION, NalType.RESEARCH})
DEPENDENT_DELIMITER = 24
"""The NAL unit type by which Blu-ray discs mark the start of the second view."""

_NAL_HEADER = re.compile(b"\0\0\1(.)", re.DOTALL)
_INTRA_PICTURE = re.compile(rb"\x00\x00\x01[\x21\x41\x61][\x88\xb0-\xbf]")
"""A slice whose first_mb_in_slice is 0 and whose slice_type is 7 or 2."""
_LONGEST_WAIT = 1024

Item = TypeVar("Item")


def nal_types(data: bytes) -> set[int]:
    """The types of the NAL units in Annex B bytes."""
    return {header[0] & 31 for header in _NAL_HEADER.findall(data)}


def starts_picture(unit: bytes) -> bool:
    """Whether a slice's first_mb_in_slice is 0, which a first bit of 1 says. A further view has a longer header."""
    start = 1 if unit[0] & 31 in BASE_SLICES else 4
    return unit[start : start + 1] >= b"\x80"


def view_id_of(unit: bytes) -> int:
    """That of a slice, or -1 for the base view."""
    return -1 if unit[0] & 31 in BASE_SLICES else int.from_bytes(unit[2:4]) >> 6


def tuned_in(packets: Iterable[Item], data_of: Callable[[Item], bytes]) -> Iterator[Item]:
    """Pass over what a recording has before its first key picture. If none comes soon, nothing is passed over."""
    source, skipped = iter(packets), []
    for packet in islice(source, _LONGEST_WAIT):
        if _is_key(data_of(packet)):
            return chain([packet], source)
        skipped.append(packet)
    return chain(skipped, source)


def _is_key(data: bytes) -> bool:
    """Whether a packet has a sequence parameter set, a recovery point or an intra slice."""
    types = nal_types(data)
    if types & {NalType.SPS, NalType.SUBSET_SPS, NalType.IDR_SLICE} or _INTRA_PICTURE.search(data):
        return True
    with suppress(DamagedStreamError):
        units = (unit for unit in split_nal_units(data) if unit.nal_unit_type == NalType.SEI)
        return any(kind == SeiType.RECOVERY_POINT for unit in units for kind, _ in read_sei(unit.rbsp))
    return False


def not_a_pair(name: str) -> InputError:
    """The error for two files that do not make one stream."""
    return InputError(f"{name} are not a base view and its dependent view; decode each on its own")


class Piece(NamedTuple):
    """A stretch of the stream. From a container it is one packet of each view."""

    data: bytes
    mark: Any = None
    """What `CodedStream.pieces` needs to start with this piece, if it can."""
    time: float | None = None
    """When it is shown, in seconds."""
    shown: bool = True
    """An edit list or a playlist may hide it."""


class CodedStream(ABC):
    """An opened source. It holds no file open between two readings."""

    presentation = Presentation()
    title: "Title | None" = None
    """Where the sound is, if the source is a container."""
    swapped = False
    """Whether the container says that the lower view_id is the right eye."""
    rereadable = True

    def __init__(self, name: str, paths: list[Path]) -> None:
        self.name, self.paths = name, paths
        self.losses: list[str] = []
        """What the reading has found to be missing."""
        self.notes: list[str] = []

    @abstractmethod
    def pieces(self, mark: Any = None) -> Iterator[Piece]:
        """Read from the start, or from the piece that had this mark."""


class Ledger:
    """Remembers the pieces that a reader of the stream has been given, to find the one in which a picture lies."""

    _KEPT = 1024
    """More than a decoder holds back."""

    def __init__(self) -> None:
        self.size = 0
        self._starts: list[int] = []
        self._pieces: list[Piece] = []

    def follow(self, pieces: Iterable[Piece]) -> Iterator[bytes]:
        """Pass on the pieces' bytes."""
        for piece in pieces:
            if len(self._starts) > 2 * self._KEPT:
                del self._starts[: self._KEPT], self._pieces[: self._KEPT]
            self._starts.append(self.size)
            self._pieces.append(Piece(b"", piece.mark, piece.time, piece.shown))
            self.size += len(piece.data)
            yield piece.data

    def find(self, position: int | None) -> tuple[Piece, int]:
        """The piece, without its bytes, in which a position of the stream lies, and how far into it."""
        index = -1 if position is None else bisect_right(self._starts, position) - 1
        if position is None or index < 0:
            return Piece(b""), 0
        return self._pieces[index], position - self._starts[index]
