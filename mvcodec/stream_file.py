"""Where an encoder's packets go: a byte stream, a pipe, or a container."""

import os
from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from mvcodec.core.errors import InputError
from mvcodec.core.syntax.nal import NalType
from mvcodec.core.syntax.research import lacks_standard_view
from mvcodec.sequences.coded import nal_types
from mvcodec.sequences.containers.kinds import CONTAINERS
from mvcodec.sequences.containers.title import Excerpt
from mvcodec.sequences.images import EXTENSIONS as IMAGE_EXTENSIONS
from mvcodec.sequences.outputs import Outputs, PathName
from mvcodec.sequences.presentation import Presentation
from mvcodec.sequences.writing import RAW_EXTENSIONS

if TYPE_CHECKING:
    from mvcodec.encoder.stream import Packet

Corrections = Sequence[tuple[int, bytes]]
"""Bytes to write over a finished stream, by offset. They raise its level if its rate outgrew the one it began with."""

LEVEL_TOO_LOW = (
    "the rate outgrew the H.264 level in the headers that are already sent, which a hardware decoder may mind; "
    "encoding to a file corrects them"
)

_OTHER_CONTAINERS = (
    ".3g2 .3gp .asf .avi .divx .f4v .flv .gif .iso .ivf .m2t .m2ts .m2v .m4a .mka .mpeg .mpg .mts .mxf .nut .ogg .ogv "
    ".qt .ssif .ts .vob .webm .wmv .265 .h265 .hevc .obu"
)
_OTHER_FORMATS = (".y4m", *_OTHER_CONTAINERS.split(), *RAW_EXTENSIONS, *IMAGE_EXTENSIONS)


def check_plain_stream_name(output: PathName) -> None:
    """Refuse to write a plain byte stream under the name of a container or of another format."""
    extension = Path(output).suffix.lower()
    if extension in (*_OTHER_FORMATS, *CONTAINERS):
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
        self._name, self.presentation = os.fspath(output), Presentation(fps)
        self._container: Path | None = None
        self._samples: list[tuple[int, bool]] = []
        self.ticks: list[int | None] = []
        """For a container: when each frame is shown, counted in frames."""
        extension = Path(output).suffix.lower()
        outputs.check(output)
        if extension in _OTHER_FORMATS:
            raise InputError(
                f"the output {self._name} would hold an H.264 stream, not {extension}; name it .264, .mp4 or .mkv"
            )
        if extension in CONTAINERS:
            from tempfile import TemporaryFile

            self._container = outputs.reserve(output)
            self._file: BinaryIO = TemporaryFile(dir=self._container.parent)
        else:
            self._file = outputs.open(output)
        self._is_pipe = self._name == "-" or not self._file.seekable()

    @property
    def is_container(self) -> bool:
        """Whether the output is an MP4 or MKV file."""
        return self._container is not None

    def write(self, packet: "Packet") -> None:
        """Add an access unit from the encoder. It sends parameter sets wherever decoding can start and only there."""
        self.add(packet.data, self.is_container and NalType.SPS in nal_types(packet.data), packet.index)

    def add(self, data: bytes, is_key: bool, tick: int | None = None) -> None:
        """Add a frame of any stream. Without a `tick` in `ticks` by the end, it is left out of a container."""
        self._file.write(data)
        if self._is_pipe:
            self._file.flush()
        if self._container:
            if not self._samples and lacks_standard_view(data):
                raise InputError(f"{self._name} would pass for H.264, which --research-base is not; name it .264")
            self._samples.append((len(data), is_key))
            self.ticks.append(tick)

    def finish(self, corrections: Corrections, sounds: Sequence[Excerpt] = ()) -> list[str]:
        """Complete the file, with the sound that goes with it, and return what the user should know."""
        if self._is_pipe:
            return [LEVEL_TOO_LOW] if corrections else []
        apply_corrections(self._file, corrections)
        if not self._container:
            return []
        from mvcodec.sequences.containers.mux import mux_stream

        ticks = [tick for tick in self.ticks if tick is not None]
        return mux_stream(self._name, self._container, self._read_back(), ticks, self.presentation, sounds)

    def close(self) -> None:
        self._file.close()

    def _read_back(self) -> Iterator[tuple[bytes, bool]]:
        self._file.seek(0)
        for (size, is_key), tick in zip(self._samples, self.ticks, strict=True):
            data = self._file.read(size)
            if tick is not None:
                yield data, is_key
