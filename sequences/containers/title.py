"""Which files play, and in what order: one container, or the clips of a disc's title."""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from mvcodec.core.errors import InputError
from mvcodec.sequences.containers.playlist import Playlist, read_playlist

_PLAYLISTS = (".mpls", ".mpl")
_CLIPS = (".m2ts", ".mts", ".ssif")
_ROUNDING = 0.001
"""A playlist's clock is coarser than that of the packets."""
_NEARLY_AS_LONG = 0.98


class TitleClip(NamedTuple):
    """One container, or the stretch of it that a playlist names."""

    path: Path
    dependent: Path | None = None
    """The file with the dependent view, if that is another."""
    window: tuple[float, float] | None = None
    """Where the stretch lies on the title's clock, in seconds."""
    offset: float = 0.0
    """Added to the clip's times, it gives the title's."""

    def shows(self, time: float | None) -> bool:
        """Whether a time on the title's clock belongs to this clip."""
        start, end = self.window or (-math.inf, math.inf)
        return time is None or start <= time + _ROUNDING < end


class Join(NamedTuple):
    """Where recordings were put end to end in one file, so that its clock jumps."""

    start: float
    """By the file's clock."""
    offset: float
    position: int | None
    """In the file."""


@dataclass
class Title:
    """What the user has named."""

    name: str
    clips: list[TitleClip]
    playlist: Playlist = field(default_factory=Playlist)
    """What a disc says about the clips."""
    playlist_path: Path | None = None
    joins: dict[int, Join] = field(default_factory=dict)
    """Numbered from 1. Reading the video finds them, and the sound follows them."""

    @property
    def paths(self) -> list[Path]:
        """Every file that is read."""
        paths = [self.playlist_path, *(path for clip in self.clips for path in (clip.path, clip.dependent))]
        return [path for path in paths if path]


class Excerpt(NamedTuple):
    """Where a video that is being written lies in a title, so that the title's sound can go with it."""

    title: Title
    start: float
    """The time of the video's first frame, by the title's clock."""
    fps: Fraction
    """The title's own rate."""
    is_cut: bool = False
    """Whether the video ends before the title does."""


def is_disc(path: Path) -> bool:
    """Whether a path names a disc: its folder, its index, or one of its playlists."""
    return _disc_folder(path) is not None if path.is_dir() else path.suffix.lower() in (*_PLAYLISTS, ".bdmv", ".bdm")


def find_title(path: Path) -> Title:
    """A disc gives its longest title. A file within a disc gets its eye order and its dependent view from there."""
    if not is_disc(path):
        return _loose_title(path)
    is_playlist = path.is_file() and path.suffix.lower() in _PLAYLISTS
    folder = _disc_folder(path if path.is_dir() else path.resolve().parents[is_playlist])
    if folder is None:
        raise InputError(f"{path} is not within a disc's BDMV folder, so its clips cannot be found; name the clips")
    playlists = {path: read_playlist(path)} if is_playlist else _playlists(folder)
    if not playlists:
        raise InputError(f"{path} has no playlist that can be read; name one of the files in its STREAM folder")
    longest = max(playlist.length for playlist in playlists.values())
    # A film's 2D and 3D playlists are about equally long.
    candidates = [name for name, playlist in playlists.items() if playlist.length >= _NEARLY_AS_LONG * longest]
    chosen = max(candidates, key=lambda name: (bool(playlists[name].items[0].dependent), playlists[name].length))
    clips, time = [], 0.0
    for item in playlists[chosen].items:
        files, end = _clip_files(folder, item.clip, item.dependent), time + item.end - item.start
        if files is None:
            raise InputError(f"{path} lacks the clip {item.clip}, which {chosen.name} plays; copy the whole disc")
        clips.append(TitleClip(*files, (time, end), time - item.start))
        time = end
    return Title(str(path), clips, playlists[chosen], chosen)


def check_readable(path: Path) -> None:
    """Refuse by name the two forms of a disc that cannot be read."""
    with open(path, "rb") as file:
        head = file.read(6144)
        file.seek(0x8001)
        volume = file.read(5)
    if volume in (b"BEA01", b"CD001"):
        raise InputError(f"{path} is the image of a disc; mount it, and name its folder")
    # AACS leaves the first 16 bytes of each 32 packets clear, and sets their copy permission bits.
    if len(head) == 6144 and head[0] & 0xC0 and head[4] == 0x47 and head[4::192].count(0x47) < 8:
        raise InputError(f"{path} is encrypted, as pressed discs are; mvcodec reads only discs that are not")


def _loose_title(path: Path) -> Title:
    parents = path.resolve().parents[1:3] if path.suffix.lower() in _CLIPS else ()
    for folder in filter(_is_bdmv, parents):
        for playlist in _playlists(folder).values():
            for item in playlist.items:
                if item.clip == path.stem and item.dependent:
                    partner = None if path.suffix.lower() == ".ssif" else _find(path.parent, item.dependent, _CLIPS)
                    known = Playlist(right_first=playlist.right_first, languages=playlist.languages)
                    return Title(str(path), [TitleClip(path, partner)], known)
    return Title(str(path), [TitleClip(path)])


def _clip_files(folder: Path, base: str, dependent: str | None) -> tuple[Path, Path | None] | None:
    """A 3D clip is on the disc twice, as two files and as one SSIF. A copy of the disc may have only either."""
    streams = _find(folder, "STREAM")
    first, second = _find(streams, base, _CLIPS), _find(streams, dependent, _CLIPS) if dependent else None
    interleaved = _find(_find(streams, "SSIF"), base, (".ssif", ".sif"))
    if interleaved and (not first or (dependent and not second)):
        return interleaved, None
    return (first, second) if first else None


def _playlists(folder: Path) -> dict[Path, Playlist]:
    """Those that can be read."""
    playlists, place = {}, _find(folder, "PLAYLIST")
    for path in sorted(place.iterdir()) if place and place.is_dir() else ():
        if path.suffix.lower() in _PLAYLISTS and path.is_file():
            with suppress(InputError):
                playlists[path] = read_playlist(path)
    return playlists


def _disc_folder(path: Path) -> Path | None:
    """The BDMV folder: the path itself, or within it as on a disc or a camcorder's card."""
    card = _find(_find(path, "PRIVATE") or path, "AVCHD")
    return next((each for each in (path, _find(path, "BDMV"), _find(card, "BDMV")) if each and _is_bdmv(each)), None)


def _is_bdmv(folder: Path) -> bool:
    return bool(_find(folder, "PLAYLIST") and _find(folder, "STREAM"))


def _find(folder: Path | None, stem: str, extensions: tuple[str, ...] = ("",)) -> Path | None:
    """Discs and cards are mounted and copied with their names in either case."""
    if folder is None:
        return None
    names = (change(stem + each) for each in extensions for change in (str, str.upper, str.lower))
    return next((folder / name for name in names if (folder / name).exists()), None)
