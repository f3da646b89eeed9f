"""Where an encoder's packets go: a byte stream, a pipe, or a container."""

import os
from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from mvcodec.core.errors import InputError
from mvcodec.core.syntax.nal import NalSplitter, NalType
from mvcodec.core.syntax.research import lacks_standard_view
from mvcodec.sequences.images import EXTENSIONS as IMAGE_EXTENSIONS
from mvcodec.sequences.outputs import Outputs, PathName
from mvcodec.sequences.writing import CONTAINER_EXTENSIONS, RAW_EXTENSIONS

if TYPE_CHECKING:
    from mvcodec.encoder.stream import Packet

Corrections = Sequence[tuple[int, bytes]]
"""Bytes to write over a finished stream, by offset. They raise its level if its rate outgrew the one it began with."""

LEVEL_TOO_LOW = (
    "the rate outgrew the H.264 level in the headers that are already sent, which a hardware decoder may mind; "
    "encoding to a file corrects them"
)

_OTHER_FORMATS = (".y4m", ".avi", ".webm", ".ts", ".m2ts", *RAW_EXTENSIONS, *IMAGE_EXTENSIONS)


def check_plain_stream_name(output: PathName) -> None:
    """Refuse to write a plain byte stream under the name of a container or of another format."""
    extension = Path(output).suffix.lower()
    if extension in (*_OTHER_FORMATS, *CONTAINER_EXTENSIONS):
        raise InputError(f"the output {os.fspath(output)} would hold a plain stream, not {extension}; name it .264")


def apply_corrections(file: BinaryIO, corrections: Corrections) -> None:
    for offset, data in corrections:
        file.seek(offset)
        file.write(data)


class StreamFile:
    """Takes packets in coding order. Close it before `outputs` ends.

    A container is written last, from a temporary byte stream, because its header repeats what may be corrected.
    """

    def __init__(self, output: PathName, fps: Fraction, outputs: Outputs) -> None:
        self._name, self._fps = os.fspath(output), fps
        self._container: Path | None = None
        self._sizes: list[int] = []
        self._display_order: list[int] = []
        extension = Path(output).suffix.lower()
        outputs.check(output)
        if extension in _OTHER_FORMATS:
            raise InputError(
                f"the output {self._name} would hold an H.264 stream, not {extension}; name it .264, .mp4 or .mkv"
            )
        if extension in CONTAINER_EXTENSIONS:
            from tempfile import TemporaryFile

            self._container = outputs.reserve(output)
            self._file: BinaryIO = TemporaryFile(dir=self._container.parent)
        else:
            self._file = outputs.open(output)
        self._is_pipe = self._name == "-" or not self._file.seekable()

    def write(self, packet: "Packet") -> None:
        self._file.write(packet.data)
        if self._is_pipe:
            self._file.flush()
        if self._container:
            if not self._sizes and lacks_standard_view(packet.data):
                raise InputError(f"{self._name} would pass for H.264, which --research-base is not; name it .264")
            self._sizes.append(len(packet.data))
            self._display_order.append(packet.index)

    def finish(self, corrections: Corrections) -> list[str]:
        """Complete the file, and return what the user should know."""
        if self._is_pipe:
            return [LEVEL_TOO_LOW] if corrections else []
        apply_corrections(self._file, corrections)
        if self._container:
            from mvcodec.sequences.playable import mux_stream

            mux_stream(self._name, self._container, self._fps, self._access_units(), self._display_order)
        return []

    def close(self) -> None:
        self._file.close()

    def _access_units(self) -> Iterator[tuple[bytes, bool]]:
        self._file.seek(0)
        for size in self._sizes:
            data = self._file.read(size)
            # The encoder repeats its parameter sets wherever decoding can start, and only there.
            yield data, any(unit[0] & 31 == NalType.SPS for unit in NalSplitter().feed(data))
