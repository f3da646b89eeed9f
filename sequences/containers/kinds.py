"""The containers and codecs that are written. Importing this loads no PyAV."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Real

from mvcodec.core.errors import InputError
from mvcodec.sequences.containers.title import Excerpt

CONTAINERS = {".mp4": "mp4", ".m4v": "mp4", ".mov": "mov", ".mkv": "matroska", ".mk3d": "matroska"}
"""The containers that are written, by extension, with FFmpeg's names for them."""

CODECS = {"h264": ("libx264", 14, 51), "hevc": ("libx265", 16, 51), "av1": ("libsvtav1", 22, 63)}
"""For a copy to watch: FFmpeg's encoder, a CRF at which losses are hard to see, and its highest CRF."""


@dataclass
class Watching:
    """How a copy for watching is made. `sounds` and `packing` may be set until the first frame is written."""

    codec: str | None = None
    quality: float | None = None
    sounds: Sequence[Excerpt] = ()
    packing: str | None = None
    right_first: bool = False
    """What to tag the pictures as."""
    notes: list[str] = field(default_factory=list)
    """Gets what became of the sound."""

    def __post_init__(self) -> None:
        if self.codec is not None and self.codec not in CODECS:
            raise InputError(f"--codec is {self.codec!r}; it takes {', '.join(CODECS)}")
        highest = CODECS[self.codec or "h264"][2]
        if self.quality is not None and not (isinstance(self.quality, Real) and 1 <= self.quality <= highest):
            raise InputError(f"--quality is {self.quality!r}; it takes a CRF from 1 (best) to {highest}")
