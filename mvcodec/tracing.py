"""Every syntax element of a stream: the library side of `mvcodec info --trace`."""

import sys
from collections.abc import Callable, Collection, Iterator
from numbers import Integral

from mvcodec.core.errors import InputError
from mvcodec.decoder.trace.element import SyntaxElement
from mvcodec.decoder.trace.tracer import TracedSlice, TracingDecoder
from mvcodec.playback import Playback
from mvcodec.sequences.coded import CodedStream
from mvcodec.sequences.streams import StreamSource, naming_errors, open_stream


def trace(
    source: StreamSource,
    *,
    frames: Collection[int] | None = None,
    views: Collection[int] | None = None,
    threads: int | None = None,
    on_fault: Callable[[str], object] | None = None,
) -> Iterator[SyntaxElement]:
    """Decode a stream and yield its syntax elements in the order in which they stand, or those of some pictures.

    Without `frames` and `views` their bits add up to the stream. `on_fault` is told of any damage, at the end.
    """
    for name, chosen in (("frames", frames), ("views", views)):
        if chosen is not None and not (isinstance(chosen, Collection) and _are_numbers(chosen)):
            raise InputError(f"{name} is {chosen!r}; it takes one or more whole numbers from 0")
    return _elements(source, frames, views, threads, on_fault or (lambda fault: None))


def _are_numbers(chosen: Collection[int]) -> bool:
    ends = _ends(chosen)
    return len(ends) > 0 and all(isinstance(number, Integral) and number >= 0 for number in ends)


def _ends(chosen: Collection[int]) -> Collection[int]:
    """A range may be too long to go through."""
    return (chosen[0], chosen[-1]) if isinstance(chosen, range) and chosen else chosen


def _elements(
    source: StreamSource,
    frames: Collection[int] | None,
    views: Collection[int] | None,
    threads: int | None,
    on_fault: Callable[[str], object],
) -> Iterator[SyntaxElement]:
    stream, is_empty = open_stream(source), True
    with naming_errors(source), TracingDecoder(threads=threads, keep_elements=True) as decoder:
        reading = _Reading(stream, decoder)
        for traced in reading.slices(sys.maxsize if frames is None else max(_ends(frames))):
            if (frames is None or _holds(frames, traced.frame)) and (views is None or _holds(views, traced.view)):
                is_empty = False
                yield from traced.elements()
        if is_empty:
            seen = (
                f"up to frame {reading.count - 1} the stream has the views {', '.join(map(str, sorted(reading.views)))}"
            )
            raise InputError(f"there is no such picture to trace; {seen if reading.count else 'the stream shows none'}")
    for fault in (*decoder.faults, *stream.losses):
        on_fault(str(fault))


def _holds(chosen: Collection[int], number: int | None) -> bool:
    """Asked for None, a range would go through all its numbers."""
    return number is not None and number in chosen


class _Reading:
    """Numbers pictures as `decode` and `info` do: a container may hide frames, repeat them, and exchange the eyes."""

    def __init__(self, stream: CodedStream, decoder: TracingDecoder) -> None:
        self.count, self.views = 0, set[int]()
        """The frames and the views so far."""
        self._stream, self._decoder = stream, decoder
        self._numbers: dict[int | None, int] = {}
        self._is_swapped = False

    def slices(self, last_frame: int) -> Iterator[TracedSlice]:
        """Those of the stream, as far as the frames up to `last_frame` reach."""
        playback, waiting, last_needed = Playback(self._stream), self._decoder.traced, -1
        for unit in playback.shown((each.position, each) for each in self._decoder.decode_all(playback.chunks)):
            if self.count <= last_frame:
                last_needed = max([last_needed, *(picture.access_unit for picture in unit.pictures.values())])
            self._numbers.setdefault(unit.index, self.count)
            self._is_swapped = self._stream.swapped and unit.declared_views == 2
            self.count += 1
            self.views.update(view ^ self._is_swapped for view in unit.pictures)
            while waiting and (waiting[0].frame or 0) <= unit.index:
                if self.count > last_frame and waiting[0].notes and waiting[0].notes.access_unit > last_needed:
                    return
                yield self._renumbered(waiting.popleft())
        yield from map(self._renumbered, waiting)

    def _renumbered(self, traced: TracedSlice) -> TracedSlice:
        view = None if traced.view is None else traced.view ^ self._is_swapped
        return traced._replace(frame=self._numbers.get(traced.frame), view=view)
