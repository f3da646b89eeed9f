"""The playlists of Blu-ray discs and AVCHD cards (MPLS)."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from mvcodec.core.errors import InputError

MAGIC = b"MPLS"

_CLOCK = 45_000
_LONGEST = 1 << 22
_FLAGS_AT, _BASE_VIEW_IS_RIGHT = 56, 0x10
_MULTI_ANGLE = 0x10
_SUB_PATH_EXTENSION, _DEPENDENT_VIEW_PATH = (2, 2), 8
_CHAPTER_MARK = 1
_PICTURE_SUBTITLES = 0x90


@dataclass
class PlayItem:
    """A stretch of one clip, in seconds of the clip's own clock. Clips are named by five digits."""

    clip: str
    start: float
    end: float
    dependent: str | None = None
    """The clip with the dependent view."""


@dataclass
class Playlist:
    """What a player needs to know of a title."""

    items: list[PlayItem] = field(default_factory=list)
    right_first: bool = False
    """Whether the base view is the right eye."""
    chapters: list[float] = field(default_factory=list)
    """Their starts, in seconds from that of the title."""
    languages: dict[int, str] = field(default_factory=dict)
    """By the track's PID."""

    @property
    def length(self) -> float:
        """In seconds. A stretch counts once, since menus loop for hours."""
        return sum(end - start for _, start, end in {(item.clip, item.start, item.end) for item in self.items})


def read_playlist(path: Path) -> Playlist:
    """Raises `InputError` if the file is no whole playlist."""
    with open(path, "rb") as file:
        data = file.read(_LONGEST)
    try:
        return _parse(data)
    except (struct.error, IndexError, ValueError):
        raise InputError(f"{path} is no whole Blu-ray playlist; name another, or the disc's folder") from None


def _parse(data: bytes) -> Playlist:
    magic, items_at, marks_at, extensions_at = struct.unpack_from(">4s4xIII", data)
    playlist = Playlist(right_first=bool(data[_FLAGS_AT] & _BASE_VIEW_IS_RIGHT))
    [count] = struct.unpack_from(">6xH", data, items_at)
    for item in _entries(data, items_at + 10, count, ">H"):
        clip, flags, start, end = struct.unpack_from(">5s4xHxII", item)
        playlist.items.append(PlayItem(_clip_name(clip), start / _CLOCK, end / _CLOCK))
        angles = 2 + 10 * (item[32] - 1) if flags & _MULTI_ANGLE else 0
        playlist.languages = dict(_languages(item[32 + angles :])) | playlist.languages
    if magic != MAGIC or not playlist.items or any(item.end < item.start for item in playlist.items):
        raise ValueError
    playlist.chapters = sorted(set(_chapters(data, marks_at, playlist.items)))
    if extensions_at:
        for played, clip in zip(playlist.items, _dependent_clips(data[extensions_at:]), strict=False):
            played.dependent = clip
    return playlist


def _entries(data: bytes, position: int, count: int, length_format: str) -> Iterator[bytes]:
    """Entries that follow each other, each after its length."""
    for _ in range(count):
        [length] = struct.unpack_from(length_format, data, position)
        position += struct.calcsize(length_format) + length
        yield data[position - length : position]


def _clip_name(name: bytes) -> str:
    """It becomes part of a path, so it must be no more than a name."""
    if not name.isalnum():
        raise ValueError
    return name.decode()


def _languages(table: bytes) -> Iterator[tuple[int, str]]:
    """From a play item's table of tracks: first the video, then the sound, then the subtitles."""
    videos, sounds, subtitles = table[4:7]
    entries = list(_entries(table, 16, 2 * (videos + sounds + subtitles), ">B"))[2 * videos :]
    for place, attributes in zip(entries[::2], entries[1::2], strict=True):
        code = attributes[1:4] if attributes[0] == _PICTURE_SUBTITLES else attributes[2:5]
        if place[0] == 1 and code.isalpha():
            yield int.from_bytes(place[1:3]), code.decode()


def _chapters(data: bytes, position: int, items: list[PlayItem]) -> Iterator[float]:
    starts = [0.0]
    for item in items:
        starts.append(starts[-1] + item.end - item.start)
    [count] = struct.unpack_from(">4xH", data, position)
    for index in range(count):
        kind, number, time = struct.unpack_from(">xBHI", data, position + 6 + 14 * index)
        if kind == _CHAPTER_MARK and number < len(items):
            yield starts[number] + max(time / _CLOCK - items[number].start, 0)


def _dependent_clips(extensions: bytes) -> list[str]:
    for index in range(extensions[11] if any(extensions[:4]) else 0):
        *kind, start = struct.unpack_from(">HHI", extensions, 12 + 12 * index)
        if tuple(kind) == _SUB_PATH_EXTENSION:
            [count] = struct.unpack_from(">4xH", extensions, start)
            for path in _entries(extensions, start + 6, count, ">I"):
                if path[1] == _DEPENDENT_VIEW_PATH:
                    return [_clip_name(item[:5]) for item in _entries(path, 6, path[5], ">H")]
    return []
