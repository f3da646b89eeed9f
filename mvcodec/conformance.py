"""The library's call that holds a stream against the standard."""

from collections.abc import Callable

from mvcodec.decoder.check.stream import CheckReport, check_stream
from mvcodec.sequences.streams import StreamSource, naming_errors, read_stream


def check(
    source: StreamSource, *, threads: int | None = None, progress: Callable[[int], None] | None = None
) -> CheckReport:
    """Hold an H.264 or MVC stream (bytes or a file name) against its profile, its level and the buffer models.

    The report lists each broken rule with its clause. Raises `InputError` if there is no picture to check.
    """
    with naming_errors(source):
        return check_stream(read_stream(source), True, threads, progress)
