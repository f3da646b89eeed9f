"""Opens whatever a user names as an H.264/MVC stream: bytes, a file, a pair of files, a pipe, a container or a disc."""

import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from io import BufferedIOBase
from itertools import chain, zip_longest
from pathlib import Path
from typing import Any, cast

from mvcodec.core.errors import InputError, MvcodecError
from mvcodec.core.syntax.nal import START_CODE, NalSplitter, NalType
from mvcodec.sequences.coded import (
    BASE_SLICES,
    FURTHER_SLICES,
    LONG_START_CODE,
    CodedStream,
    Piece,
    nal_types,
    not_a_pair,
    starts_picture,
    view_id_of,
)
from mvcodec.sequences.containers.title import check_readable, find_title, is_disc

FileName = str | os.PathLike[str]

StreamSource = bytes | bytearray | memoryview | FileName | Sequence[FileName]
"""The stream itself, a name, `-`, or the names of two files that hold the base view and the dependent view."""

CHUNK = 1 << 16

_HEAD = 1024
_TRANSPORT_LAYOUTS = ((0, 188), (4, 192))
"""The place of the first sync byte and the length of a packet, in a transport stream and in M2TS."""
_SIGNATURES = (b"\x1a\x45\xdf\xa3", b"RIFF", b"FLV\x01", b"\x00\x00\x01\xba", b"\x06\x0e\x2b\x34")
"""Of Matroska, AVI, Flash video, programme streams and MXF."""
_H264_START = re.compile(rb"\x00{2,}\x01[\x06\x09\x18\x27\x47\x67\x6f]")
"""A delimiter, an SEI unit or a sequence parameter set."""
_SPS = re.compile(rb"\x00\x00\x01[\x27\x47\x67]")
_FIRST_TELLING_UNIT = re.compile(rb"\x00\x00\x01([\x01\x21\x41\x61\x25\x45\x65\x27\x47\x67\x1f\x3f\x5f\x7f])")
"""A slice of the base view, a sequence parameter set, or a research unit."""
_LONGEST_WAIT = 1 << 26


def stream_name(source: StreamSource) -> str:
    """What to call the source in a message."""
    if isinstance(source, bytes | bytearray | memoryview):
        return "the stream"
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == "-" else os.fspath(source)
    return " and ".join(map(str, source)) if isinstance(source, Sequence) else "the stream"


@contextmanager
def naming_errors(source: StreamSource) -> Iterator[None]:
    """Put the file's name in front of the errors that the decoder raises."""
    try:
        yield
    except MvcodecError as error:
        name = stream_name(source)
        if name != "the stream" and not any(part in str(error) for part in name.split(" and ")):
            error.args = (f"{name}: {error}",)
        raise


def open_stream(source: StreamSource, *, base_view_only: bool = False) -> CodedStream:
    """A container with a view that cannot be reached is refused, unless the caller needs only the base view."""
    if isinstance(source, bytes | bytearray | memoryview):
        return _MemoryStream(memoryview(source).cast("B"))
    names = [source] if isinstance(source, str | os.PathLike) else source
    if not (isinstance(names, Sequence) and all(isinstance(name, str | os.PathLike) for name in names)):
        raise InputError(f"a stream cannot be read from {type(source).__name__}; give bytes or a file name")
    if len(names) not in (1, 2):
        raise InputError(f"{len(names)} files are named; give one, or the base view's and the dependent view's")
    if list(names) == ["-"]:
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("the input is - but nothing is piped in; pipe a stream in, or name a file")
        return _FileStream(Path("-"), cast(BufferedIOBase, sys.stdin.buffer))
    paths = [Path(name) for name in names]
    for path in paths:
        if not path.exists() or (path.is_dir() and not is_disc(path)):
            cause = "is a folder, but not that of a disc (BDMV)" if path.is_dir() else "does not exist"
            raise InputError(f"{path} {cause}; name a stream's file")
    if len(paths) == 1 and not (paths[0].is_file() or paths[0].is_dir()):
        return _FileStream(paths[0], open(paths[0], "rb"))
    contained = [is_disc(path) or (path.is_file() and _is_contained(path)) for path in paths]
    if not any(contained):
        return _FileStream(paths[0]) if len(paths) == 1 else _SplitStream(paths)
    if not all(contained):
        raise InputError(f"{stream_name(source)} are a container and a plain stream; give two files of one kind")
    from mvcodec.sequences.containers.demux import ContainerStream, pair_title

    title = find_title(paths[0]) if len(paths) == 1 else pair_title(*paths)
    return ContainerStream(title, base_view_only)


def read_stream(source: StreamSource, *, base_view_only: bool = False) -> Iterator[bytes]:
    """Give the stream's Annex B bytes, in pieces that are cut anywhere."""
    for piece in open_stream(source, base_view_only=base_view_only).pieces():
        yield piece.data


class _MemoryStream(CodedStream):
    def __init__(self, data: memoryview) -> None:
        super().__init__("the stream", [])
        _check_head(self.name, bytes(data[:_HEAD]))
        self._data = data

    def pieces(self, mark: Any = None) -> Iterator[Piece]:
        starts = range(mark or 0, len(self._data), CHUNK)
        pieces = (Piece(bytes(self._data[start : start + CHUNK]), start) for start in starts)
        return _tuned_in(pieces) if mark is None else pieces


class _FileStream(CodedStream):
    """A byte stream in a file or, with `pipe`, one that can be read once."""

    def __init__(self, path: Path, pipe: BufferedIOBase | None = None) -> None:
        super().__init__(stream_name(str(path)), [path])
        self._pipe, self.rereadable = pipe, pipe is None

    def pieces(self, mark: Any = None) -> Iterator[Piece]:
        return _tuned_in(self._read(0)) if mark is None else self._read(mark)

    def _read(self, mark: int) -> Iterator[Piece]:
        file = self._pipe or open(self.paths[0], "rb")
        with nullcontext() if self.name == "standard input" else file:
            position = file.seek(mark) if mark else 0
            data = file.read(_HEAD)
            if not position:
                _check_head(self.name, data)
            while data:
                yield Piece(data, position)
                position, data = position + len(data), file.read1(CHUNK)


class _SplitStream(CodedStream):
    """The base view and the dependent view in a file each, as authoring tools keep them: a `.264` and a `.mvc`."""

    def __init__(self, paths: list[Path]) -> None:
        super().__init__(stream_name(paths), paths)
        types = [nal_types(next(_pictures(path, 0), (0, b""))[1]) for path in paths]
        if types[1] & BASE_SLICES:
            self.paths, types = paths[::-1], types[::-1]
        if not types[0] & BASE_SLICES or types[1] & BASE_SLICES or not types[1] & FURTHER_SLICES:
            raise not_a_pair(self.name)

    def pieces(self, mark: Any = None) -> Iterator[Piece]:
        files = (_pictures(path, start) for path, start in zip(self.paths, mark or (0, 0), strict=True))
        for base, dependent in zip_longest(*files):
            if base is None:
                self.losses = [f"{self.paths[0]} ends before {self.paths[1]}, whose further pictures are left out"]
                return
            yield Piece(base[1] + dependent[1], (base[0], dependent[0])) if dependent else Piece(base[1])


def _tuned_in(pieces: Iterator[Piece]) -> Iterator[Piece]:
    """A byte stream that begins with pictures that need earlier ones is read from its first sequence parameter set."""
    held, first = bytearray(), None
    for piece in pieces:
        fresh = max(len(held) - 3, 0)
        held += piece.data
        first = first or next(iter(_FIRST_TELLING_UNIT.findall(held, fresh)), None)
        is_late = first is None or first[0] & 31 == NalType.SLICE
        if is_late and (sets := _SPS.search(held, fresh)):
            yield Piece(bytes(held[sets.start() :]), sets.start())
            break
        if not is_late or len(held) > _LONGEST_WAIT:
            yield Piece(bytes(held), 0)
            break
    else:
        yield Piece(bytes(held), 0)
    yield from pieces


def _pictures(path: Path, start: int) -> Iterator[tuple[int, bytes]]:
    """What a file has of each access unit, with its offset. A view's picture starts with macroblock 0."""
    splitter, views, position = NalSplitter(), set[int](), start
    gathered: list[bytes] = []
    between: list[tuple[int, bytes]] = []
    chunks = (piece.data for piece in _FileStream(path).pieces(start))
    for unit in (unit for chunk in chain(chunks, [START_CODE]) for unit in splitter.feed(chunk)):
        between.append((start + splitter.position - len(START_CODE), unit))
        kind = unit[0] & 31
        if kind not in BASE_SLICES and (kind not in FURTHER_SLICES or unit[1:2] >= b"\x80"):
            continue
        if starts_picture(unit) and view_id_of(unit) in views:
            yield position, b"".join(gathered)
            position, gathered, views = between[0][0], [], set()
        views.add(view_id_of(unit))
        gathered += (LONG_START_CODE + data for _, data in between)
        between.clear()
    if gathered:
        yield position, b"".join(gathered)


def _check_head(name: str, head: bytes) -> None:
    if not head:
        raise InputError(f"{name} is empty; check how it was made or copied")
    if _holds_pictures(head):
        raise InputError(f"{name} holds pictures, not an H.264 stream; mvcodec encode makes a stream of them")
    if _is_container(head):
        raise InputError(f"{name} is a container, which can be read only from a file; give the file's name")


def _holds_pictures(head: bytes) -> bool:
    return head.startswith((b"YUV4MPEG2", b"\x89PNG", b"\xff\xd8\xff"))


def _is_container(head: bytes) -> bool:
    return (
        head.startswith(_SIGNATURES)
        or head[4:8] in (b"ftyp", b"moov", b"mdat", b"wide", b"free")
        or any(head[start::length][:4] == b"GGGG" for start, length in _TRANSPORT_LAYOUTS)
    )


def _is_contained(path: Path) -> bool:
    """Whether a file is for PyAV to read. It is asked about any file that does not begin like H.264."""
    with open(path, "rb") as file:
        head = file.read(_HEAD)
    if _is_container(head):
        return True
    if not head or _holds_pictures(head) or _H264_START.match(head):
        return False
    check_readable(path)
    from mvcodec.sequences.containers.packets import open_container, video_tracks

    with suppress(InputError), open_container(path) as container:
        known = any(track.codec_context and track.width for track in video_tracks(container))
        return known and container.format.name not in ("h264", "tty")
    return False
