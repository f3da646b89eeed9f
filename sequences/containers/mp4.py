"""The boxes of MP4 and QuickTime files that PyAV neither reports nor writes."""

import struct
from collections.abc import Iterator, Sequence
from fractions import Fraction
from io import SEEK_END, BytesIO
from pathlib import Path
from typing import BinaryIO, NamedTuple

from mvcodec.core.syntax.sps import View
from mvcodec.sequences.containers.records import TrackHeader
from mvcodec.sequences.presentation import NO_MARGINS, Margins

_WAY_TO_ENTRY = (b"mdia", b"minf", b"stbl", b"stsd")
_VISUAL_ENTRY = 78
"""The bytes of a VisualSampleEntry in front of its boxes."""
_LONGEST_ENTRY = 1 << 22
_BOTH_EYES, _EYES_REVERSED = 3, 8


class _Box(NamedTuple):
    kind: bytes
    start: int
    body: int
    end: int


def is_cut(path: Path) -> bool:
    """Whether the last box reaches beyond the end of the file."""
    with open(path, "rb") as file:
        size = file.seek(0, SEEK_END)
        return any(each.end > size for each in _boxes(file, 0, size))


def track_header(path: Path, index: int) -> TrackHeader:
    """What the first sample entry of a video track says."""
    with open(path, "rb") as file:
        way = _way_to_entry(file, index)
        if not way:
            return TrackHeader()
        file.seek(way[-1].body)
        entry = file.read(min(way[-1].end - way[-1].body, _LONGEST_ENTRY))
    boxes = _contents(entry[_VISUAL_ENTRY:])
    eyes = _contents(_contents(boxes.get(b"vexu", b"")).get(b"eyes", b"")).get(b"stri", b"")
    margins = _margins(boxes.get(b"clap", b""), int.from_bytes(entry[24:26]), int.from_bytes(entry[26:28]))
    return TrackHeader(margins, boxes.get(b"mvcC"), bool(int.from_bytes(eyes[4:5]) & _EYES_REVERSED))


def add_to_entry(path: Path, boxes: bytes) -> None:
    """Add boxes to the sample entry of the first track. The movie box must follow the media, which then stay put."""
    with open(path, "r+b") as file:
        way = _way_to_entry(file, 0)
        file.seek(way[-1].end)
        rest = file.read()
        file.seek(way[-1].end)
        file.write(boxes + rest)
        for parent in way:
            file.seek(parent.start)
            file.write((parent.end - parent.start + len(boxes)).to_bytes(4))


def box(kind: bytes, body: bytes) -> bytes:
    """A box with its size."""
    return (8 + len(body)).to_bytes(4) + kind + body


def view_identifier_box(views: Sequence[View]) -> bytes:
    """`vwid`, which ISO/IEC 14496-15 asks for beside `mvcC`: the views in coding order, and what each depends on."""
    body = struct.pack(">4xBH", 7, len(views))
    for order, view in enumerate(views):
        # The view's texture is in the stream and in this track; base_view_type is 1 for the base view.
        body += struct.pack(">3H", view.view_id, order, 0xC000 | (order == 0) << 10 | len(view.all_refs))
        body += b"".join(reference.to_bytes(2) for reference in sorted(view.all_refs))
    return box(b"vwid", body)


def reversed_eyes_box() -> bytes:
    """Apple's `vexu`, saying that the right eye comes first. ISO/IEC 14496-15 has no such flag."""
    return box(b"vexu", box(b"eyes", box(b"stri", bytes([0, 0, 0, 0, _BOTH_EYES | _EYES_REVERSED]))))


def packing_box(packing: str) -> bytes:
    """`st3d` of Spherical Video V2, by which headsets know packed stereo."""
    return box(b"st3d", bytes([0, 0, 0, 0, 2 if packing == "side-by-side" else 1]))


def _boxes(file: BinaryIO, position: int, end: int) -> Iterator[_Box]:
    while position + 8 <= end:
        file.seek(position)
        head = file.read(16)
        size, body = int.from_bytes(head[:4]) or end - position, position + 8
        if size == 1:
            size, body = int.from_bytes(head[8:]), position + 16
        if len(head) < 8 or position + size < body:
            return
        yield _Box(head[4:8], position, body, position + size)
        position += size


def _contents(data: bytes) -> dict[bytes, bytes]:
    return {each.kind: data[each.body : each.end] for each in _boxes(BytesIO(data), 0, len(data))}


def _way_to_entry(file: BinaryIO, index: int) -> list[_Box]:
    """The boxes from `moov` down to a track's first sample entry, or none."""
    size = file.seek(0, SEEK_END)
    way = [_Box(b"", 0, 0, size)]
    for kind, number in ((b"moov", 0), (b"trak", index), *((kind, 0) for kind in _WAY_TO_ENTRY), (None, 0)):
        # The entries follow the version and the count in `stsd`.
        start = way[-1].body + 8 * (kind is None)
        found = [each for each in _boxes(file, start, min(way[-1].end, size)) if kind in (None, each.kind)]
        if number >= len(found):
            return []
        way.append(found[number])
    return way[1:]


def _margins(clap: bytes, width: int, height: int) -> Margins:
    """The clean aperture gives the size of what is shown, and how far its centre lies from the picture's."""
    numbers = struct.unpack(">8i", clap) if len(clap) == 32 else (0, 0)
    if min(numbers[1::2]) <= 0:
        return NO_MARGINS
    shown_width, shown_height, across, down = map(Fraction, numbers[::2], numbers[1::2])
    left, top = (width - shown_width) / 2 + across, (height - shown_height) / 2 + down
    margins = int(left), int(top), width - int(left + shown_width), height - int(top + shown_height)
    return margins if min(margins) >= 0 else NO_MARGINS
