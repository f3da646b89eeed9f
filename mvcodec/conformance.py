"""The library's call that holds a stream against the standard."""

from collections.abc import Callable

from mvcodec.decoder.check.stream import CheckReport, check_stream
from mvcodec.sequences.streams import StreamSource, naming_errors, open_stream


def check(
    source: StreamSource, *, threads: int | None = None, progress: Callable[[int], None] | None = None
) -> CheckReport:
    """Hold an H.264 or MVC stream against its profile, its level and the buffer models.

    `source` is whatever `decode` takes. The report lists each broken rule with its clause.
    Raises `InputError` if there is no picture to check.
    """
    with naming_errors(source):
        stream = open_stream(source)
        is_byte_stream = stream.title is None and len(stream.paths) < 2
        return check_stream((piece.data for piece in stream.pieces()), is_byte_stream, threads, progress)
