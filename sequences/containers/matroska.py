"""The elements of Matroska files that PyAV does not report or cannot set."""

from collections.abc import Iterator
from fractions import Fraction
from io import SEEK_END, BytesIO
from pathlib import Path
from typing import BinaryIO

from mvcodec.sequences.containers.records import TrackHeader

_SEGMENT, _TRACKS, _TRACK_ENTRY, _VIDEO = 0x18538067, 0x1654AE6B, 0xAE, 0xE0
_MAPPING, _MAPPING_TYPE, _MAPPING_DATA = 0x41E4, 0x41E7, 0x41ED
_DISPLAY_WIDTH, _DISPLAY_HEIGHT = 0x54B0, 0x54BA
_PIXEL_CROP = (0x54CC, 0x54BB, 0x54DD, 0x54AA)
"""Left, top, right and bottom."""
_LONGEST_TRACKS = 1 << 24


def is_cut(path: Path) -> bool:
    """Whether the segment reaches beyond the end of the file, or its last cluster does if it was written to a pipe."""
    with open(path, "rb") as file:
        size = file.seek(0, SEEK_END)
        start, end = next(((first, last) for kind, first, last in _elements(file, 0, size) if kind == _SEGMENT), (0, 0))
        return end > size or any(last > size for _, _, last in _elements(file, start, end))


def track_header(path: Path, number: int) -> TrackHeader:
    """What the entry of a video track says. `number` counts the video tracks from 0."""
    entries = [entry for entry in _children(_tracks(path), _TRACK_ENTRY) if _children(entry, _VIDEO)]
    if number >= len(entries):
        return TrackHeader()
    video = _children(entries[number], _VIDEO)[0]
    left, top, right, bottom = (int.from_bytes(b"".join(_children(video, edge))[:8]) for edge in _PIXEL_CROP)
    mappings = [each for each in _children(entries[number], _MAPPING) if _children(each, _MAPPING_TYPE) == [b"mvcC"]]
    records = [record for mapping in mappings for record in _children(mapping, _MAPPING_DATA)]
    # Some writers keep the size and the name in front of the record.
    record = (records[0][8:] if records[0][4:8] == b"mvcC" else records[0]) if records else None
    return TrackHeader((left, top, right, bottom), record)


def stretch_display_size(path: Path, aspect: Fraction) -> None:
    """Apply a sample aspect to the first track's display size, which PyAV writes for square samples. Needs no CRCs."""
    with open(path, "r+b") as file:
        start, end = 0, file.seek(0, SEEK_END)
        for wanted in (_SEGMENT, _TRACKS, _TRACK_ENTRY, _VIDEO):
            start, end = next((first, last) for kind, first, last in _elements(file, start, end) if kind == wanted)
        sides = {kind: (first, last - first) for kind, first, last in _elements(file, start, end)}
        choices = [(_DISPLAY_WIDTH, aspect), (_DISPLAY_HEIGHT, 1 / aspect)]
        # One side grows if its number has room for that, and else the other shrinks.
        for kind, factor in sorted(choices, key=lambda choice: -choice[1]):
            position, length = sides.get(kind, (0, 0))
            file.seek(position)
            side = round(int.from_bytes(file.read(length)) * factor)
            if 0 < side < 256**length:
                file.seek(position)
                file.write(side.to_bytes(length))
                return


def _tracks(path: Path) -> bytes:
    with open(path, "rb") as file:
        size = file.seek(0, SEEK_END)
        segment = next((start for kind, start, _ in _elements(file, 0, size) if kind == _SEGMENT), size)
        for kind, start, end in _elements(file, segment, size):
            if kind == _TRACKS:
                file.seek(start)
                return file.read(min(end - start, _LONGEST_TRACKS))
    return b""


def _children(data: bytes, wanted: int) -> list[bytes]:
    return [data[start:end] for kind, start, end in _elements(BytesIO(data), 0, len(data)) if kind == wanted]


def _elements(file: BinaryIO, position: int, end: int) -> Iterator[tuple[int, int, int]]:
    """Each element's ID, and where its body starts and ends. The leading zeros of a number say how long it is."""
    while position < end:
        file.seek(position)
        head = file.read(12).ljust(12, b"\0")
        id_length = 9 - head[0].bit_length()
        size_length = 9 - head[id_length].bit_length()
        if id_length > 4 or size_length > 8:
            return
        unknown = (1 << 7 * size_length) - 1
        size = int.from_bytes(head[id_length : id_length + size_length]) & unknown
        start = position + id_length + size_length
        position = max(end, start) if size == unknown else start + size
        yield int.from_bytes(head[:id_length]), start, position
