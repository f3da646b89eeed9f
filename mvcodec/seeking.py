"""Random access: any frame of a stream, decoded from the nearest point at which decoding can start."""

import operator
import os
import threading
from collections.abc import Generator, Iterable, Iterator, Sequence
from itertools import chain, count
from typing import Any, Self, Unpack, overload

from mvcodec.core.errors import InputError
from mvcodec.core.frame import VideoFormat
from mvcodec.decoding import Decoder, Instant
from mvcodec.frame_index import Entry, FrameIndex
from mvcodec.keywords import DecodeKeywords
from mvcodec.playback import late_views
from mvcodec.sequences.coded import CodedStream
from mvcodec.sequences.streams import StreamSource, naming_errors


class OpenedStream(Sequence[Instant]):
    """What `open` returns: the frames of a stream by index or slice, the same as a whole decode gives them.

    It holds the pictures of one decoder, which it keeps running while frames are asked for in order. It can be used
    from several threads, and be passed to other processes.
    """

    _cursor: Generator[Instant, None, None] | None
    _current: Instant | None
    _decoder: Decoder | None
    _whole_decoder: Decoder | None
    """The latest, and the latest that began with the stream, which alone meets damage."""

    def __init__(self, source: StreamSource | CodedStream, **options: Unpack[DecodeKeywords]) -> None:
        if isinstance(options.get("views"), Iterable):
            options["views"] = list(options["views"] or ())
        self._options = options
        with Decoder(**options) as decoder:
            self.stream = decoder.open(source)
            """What it reads."""
        if not self.stream.rereadable:
            raise InputError(f"{self.stream.name} can be read only once, which random access forbids; give a file")
        self._late_views = late_views(self.stream)
        self._index = FrameIndex(self.stream)
        self._length: int | None = None
        self._reset()

    @property
    def format(self) -> VideoFormat:
        """That of the first frame."""
        return self[0].format

    @property
    def faults(self) -> list[str]:
        """One line for each damage that has been met."""
        return list(dict.fromkeys([*(self._whole_decoder.faults if self._whole_decoder else ()), *self.stream.losses]))

    @property
    def notes(self) -> list[str]:
        """How the frames that were last decoded were kept in step and in time."""
        paced = [] if self._is_from_start else self._index.pacer.conversions
        return list(dict.fromkeys([*self.stream.notes, *paced, *(self._decoder.notes if self._decoder else ())]))

    @property
    def start_time(self) -> float:
        """That of the first frame by the container's clock, once a frame has been read."""
        return self._whole_decoder.start_time if self._whole_decoder else self._index.pacer.start or 0.0

    def __len__(self) -> int:
        with self._own_lock():
            self._index.reach(None)
            if self._length is None and self._index.is_complete:
                self._length = len(self._index.coded)
            if self._length is None:
                self._length = sum(1 for _ in self._decoded(None))
            return self._length

    @overload
    def __getitem__(self, index: int) -> Instant: ...

    @overload
    def __getitem__(self, index: slice) -> list[Instant]: ...

    def __getitem__(self, index: int | slice) -> Instant | list[Instant]:
        if isinstance(index, slice):
            frames = range(len(self))[index]
            return [self[frame] for frame in sorted(frames)][:: 1 if frames.step > 0 else -1]
        frame = operator.index(index)
        frame += len(self) if frame < 0 else 0
        with self._own_lock():
            instant = self._find(frame) if frame >= 0 else None
        if instant is None:
            raise IndexError(f"{self.stream.name} has no frame {index}; it has {len(self)}")
        return instant.copy()._replace(index=frame)

    def __iter__(self) -> Iterator[Instant]:
        return self.read(0)

    def read(self, start: int) -> Iterator[Instant]:
        """The frames from `start` on. Unlike a slice, it holds one at a time and scans only as far as it goes."""
        for frame in count(start):
            with self._own_lock():
                instant = self._find(frame)
            if instant is None:
                return
            yield instant.copy()._replace(index=frame)

    def close(self) -> None:
        """Stop the decoder. It starts again if another frame is asked for."""
        if self._cursor:
            self._cursor.close()
        self._cursor = self._current = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.close()

    def __getstate__(self) -> dict[str, Any]:
        with self._own_lock():
            self._index.reach(None)
        return {name: value for name, value in vars(self).items() if name not in _OF_ONE_PROCESS}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._reset()

    def _reset(self) -> None:
        self._cursor = self._current = None
        self._is_from_start = False
        """Whether the cursor counts the frames that are shown, from the start, or else the coded ones."""
        self._decoder = self._whole_decoder = None
        self._lock, self._process = threading.RLock(), os.getpid()

    def _own_lock(self) -> threading.RLock:
        """A forked process has neither the decoder's threads nor files of its own, so it leaves them alone."""
        if self._process != os.getpid():
            _INHERITED.append(dict(vars(self)))
            self._index = self._index if self._index.is_complete else FrameIndex(self.stream)
            self._reset()
        return self._lock

    def _find(self, frame: int) -> Instant | None:
        entry = self._index.entry_for(frame)
        if self._index.is_complete and frame >= len(self._index.coded):
            return None
        is_near = self._is_from_start and self._current is not None and self._current.index in (frame - 1, frame)
        if entry and not is_near:
            instant = self._advance(entry, self._index.coded[frame])
            # Concealment draws on earlier pictures, so it comes out the same only from the start.
            if instant and not instant.damaged:
                return instant
        return self._advance(None, frame)

    def _advance(self, entry: Entry | None, target: int) -> Instant | None:
        """Go on decoding if that is the shorter way to `target`, and else start at `entry`."""
        current = self._current if self._is_from_start == (entry is None) else None
        if current is None or not (entry.first - 1 if entry else 0) <= current.index <= target:
            self.close()
            self._cursor, self._is_from_start = self._decoded(entry), entry is None
        assert self._cursor is not None
        while self._current is None or self._current.index < target:
            self._current = None
            self._current = next(self._cursor, None)
            if self._current is None:
                break
        return self._current

    def _decoded(self, entry: Entry | None) -> Generator[Instant, None, None]:
        with Decoder(**self._options) as decoder, naming_errors(self.stream.name):
            self._decoder = decoder
            if entry is None:
                self._whole_decoder = decoder
                yield from decoder.read(self.stream)
                return
            pieces = (piece.data for piece in self.stream.pieces(entry.mark))
            chunks = chain([entry.opening], _without_start(pieces, entry.skip))
            expected = self._late_views | entry.absent_views
            for number, (_, instant) in enumerate(decoder.decode_chunks(self.stream, chunks, expected, entry.first)):
                yield instant._replace(index=entry.first + number)


_OF_ONE_PROCESS = ("_cursor", "_current", "_decoder", "_whole_decoder", "_lock")
_INHERITED: list[object] = []
"""What a forked process must never close."""


def _without_start(pieces: Iterable[bytes], skip: int) -> Iterator[bytes]:
    for data in pieces:
        yield data[skip:]
        skip = max(skip - len(data), 0)


def open(source: StreamSource, **options: Unpack[DecodeKeywords]) -> OpenedStream:
    """Open a stream, a container or a disc for random access. `options` are those of `Decoder`.

        with mvcodec.open("film.mkv", views=[0, 1]) as film:
            left, right = film[len(film) // 2].frames.values()

    The headers are scanned once. Each frame is then decoded from the nearest random-access point before it.
    """
    opened = OpenedStream(source, **options)
    len(opened)
    return opened
