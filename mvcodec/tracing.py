"""Every syntax element of a stream: the library side of `mvcodec info --trace`."""

from collections.abc import Callable, Collection, Iterator
from numbers import Integral

from mvcodec.core.errors import InputError
from mvcodec.decoder.trace.element import SyntaxElement
from mvcodec.decoder.trace.tracer import TracedSlice, TracingDecoder
from mvcodec.sequences.streams import StreamSource, naming_errors, read_stream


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
    return _elements(source, frames, views, threads, on_fault)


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
    on_fault: Callable[[str], object] | None,
) -> Iterator[SyntaxElement]:
    pictures: set[tuple[int, int]] = set()
    is_empty = True
    with naming_errors(source), TracingDecoder(threads=threads, keep_elements=True) as decoder:
        for traced in _slices(source, decoder, None if frames is None else max(_ends(frames)), pictures):
            if frames is None or traced.frame in frames:
                if views is None or (traced.notes and traced.notes.view in views):
                    is_empty = False
                    yield from traced.elements()
        if is_empty:
            last = max((frame for frame, _ in pictures), default=0)
            known = ", ".join(map(str, sorted({view for _, view in pictures})))
            raise InputError(f"there is no such picture to trace; up to frame {last} the stream has the views {known}")
    for fault in decoder.faults if on_fault else ():
        on_fault(str(fault))  # type: ignore[misc]


def _slices(
    source: StreamSource, decoder: TracingDecoder, last_frame: int | None, pictures: set[tuple[int, int]]
) -> Iterator[TracedSlice]:
    """Those of the stream, as far as is needed for `last_frame`. `pictures` gets the frame and view of each."""
    shown, needed = 0, -1
    for unit in decoder.decode_all(read_stream(source)):
        shown = unit.index + 1
        pictures.update((unit.index, view) for view in unit.pictures)
        if last_frame is None or unit.index <= last_frame:
            needed = max([needed, *(picture.access_unit for picture in unit.pictures.values())])
        while decoder.traced:
            traced = decoder.traced.popleft()
            if last_frame is not None and shown > last_frame and traced.notes and traced.notes.access_unit > needed:
                return
            yield traced
    yield from decoder.traced
