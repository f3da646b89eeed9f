"""Reads an H.264/MVC stream as Annex B bytes, from a plain file, a pipe or a container."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedIOBase
from pathlib import Path
from typing import cast

from mvcodec.core.errors import InputError, MvcodecError

StreamSource = bytes | bytearray | memoryview | str | os.PathLike[str]

CHUNK = 1 << 16

_TRANSPORT_LAYOUTS = ((0, 188), (4, 192))
"""The place of the first sync byte and the length of a packet, in a transport stream and in M2TS."""


def stream_name(source: StreamSource) -> str:
    """What to call the source in a message."""
    if isinstance(source, bytes | bytearray | memoryview):
        return "the stream"
    return "standard input" if source == "-" else os.fspath(source)


@contextmanager
def naming_errors(source: StreamSource) -> Iterator[None]:
    """Put the file's name in front of the errors that the decoder raises."""
    try:
        yield
    except MvcodecError as error:
        if isinstance(source, str | os.PathLike) and stream_name(source) not in str(error):
            error.args = (f"{stream_name(source)}: {error}",)
        raise


def read_stream(source: StreamSource, *, base_view_only: bool = False) -> Iterator[bytes]:
    """Give the stream in pieces that are cut anywhere. The source is the stream itself, a file name, or `-`.

    A container with a view that cannot be reached is refused, unless the caller needs only the base view.
    """
    if isinstance(source, bytes | bytearray | memoryview):
        data = memoryview(source).cast("B")
        _check_head(source, bytes(data[:1024]))
        yield from (bytes(data[start : start + CHUNK]) for start in range(0, len(data), CHUNK))
        return
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a stream cannot be read from {type(source).__name__}; give bytes or a file name")
    if source == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("the input is - but nothing is piped in; pipe a stream in, or name a file")
        file = cast(BufferedIOBase, sys.stdin.buffer)
        yield from _read_plain(source, file, file.read(1024))
        return
    path = Path(source)
    if not path.exists() or path.is_dir():
        raise InputError(f"{path} {'is a folder' if path.is_dir() else 'does not exist'}; name a stream's file")
    with open(path, "rb") as file:
        head = file.read(1024)
        if not (path.is_file() and _is_container(head)):
            yield from _read_plain(source, file, head)
            return
    from mvcodec.sequences.demux import demux

    yield from demux(path, base_view_only)


def _read_plain(source: StreamSource, file: BufferedIOBase, head: bytes) -> Iterator[bytes]:
    _check_head(source, head)
    yield head
    while piece := file.read1(CHUNK):
        yield piece


def _check_head(source: StreamSource, head: bytes) -> None:
    name = stream_name(source)
    if not head:
        raise InputError(f"{name} is empty; check how it was made or copied")
    if head.startswith((b"YUV4MPEG2", b"\x89PNG", b"\xff\xd8\xff")):
        raise InputError(f"{name} holds pictures, not an H.264 stream; mvcodec encode makes a stream of them")
    if _is_container(head):
        raise InputError(f"{name} is a container, which can be read only from a file; give the file's name")


def _is_container(head: bytes) -> bool:
    return (
        head.startswith((b"\x1a\x45\xdf\xa3", b"RIFF", b"FLV\x01", b"\x00\x00\x01\xba"))
        or head[4:8] in (b"ftyp", b"moov", b"mdat", b"wide", b"free")
        or any(head[start::length][:4] == b"GGGG" for start, length in _TRANSPORT_LAYOUTS)
    )
