"""What every kind of input has in common: a format, a length and frames."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from numbers import Integral
from pathlib import Path
from typing import TypedDict

from mvcodec.core.errors import InputError
from mvcodec.core.frame import Frame, VideoFormat

MAX_SIDE = 16384
MAX_FPS = 10_000

MATRICES = {"bt601": 6, "bt709": 1, "bt2020": 9}
"""The matrices that can be named, with their codes in Table E-5."""

PACKINGS = ("side-by-side", "top-and-bottom")

Size = tuple[int, int]

Progress = Callable[[int, int | None], object]
"""Takes the number of frames that are done, and their total if it is known."""


def parse_size(size: str | Size) -> Size:
    """Read a width and height from a pair, or from text such as `640x480`."""
    text = size if isinstance(size, str) else "x".join(map(str, size)) if isinstance(size, tuple | list) else ""
    match = re.fullmatch(r"\s*([0-9]{1,9})\s*[xX×*:,]\s*([0-9]{1,9})\s*", text)
    if not match:
        raise InputError(f"{size!r} is no size; give width and height, such as 640x480")
    check_size("the size", int(match[1]), int(match[2]))
    return int(match[1]), int(match[2])


def check_size(name: str, width: int, height: int) -> None:
    """Refuse a picture size that nothing should be allocated for."""
    if not (0 < width <= MAX_SIDE and 0 < height <= MAX_SIDE):
        raise InputError(f"{name}: {width}x{height} is out of range; each side takes 1 to {MAX_SIDE} samples")


def parse_rate(rate: str | float | Fraction) -> Fraction:
    """Read a frame rate such as 25, 12.5, `30000/1001` or `30000:1001`. 29.97 and its kin mean the NTSC rates."""
    match = re.fullmatch(r"\s*([0-9]{1,12}(?:[.,][0-9]{1,20})?)(?:[/:]([0-9]{1,12}))?\s*", str(rate))
    value = Fraction(0)
    if match and int(match[2] or 1):
        value = Fraction(match[1].replace(",", ".")) / int(match[2] or 1)
    if not Fraction(1, 1000) <= value <= MAX_FPS:
        raise InputError(f"{rate!r} is no frame rate; give 0.001 to {MAX_FPS}, such as 25, 29.97 or 30000/1001")
    if match and not match[2]:
        for whole in (24, 30, 48, 60, 120):
            if abs(value - Fraction(whole * 1000, 1001)) < 0.005:
                return Fraction(whole * 1000, 1001)
    return value.limit_denominator(100_000)


class FormatKeywords(TypedDict, total=False):
    """The `ReadOptions` that also apply to single pictures, as the keywords of a call."""

    fps: Fraction | float | str | None
    matrix: str | None
    full_range: bool | None


class ReadKeywords(FormatKeywords, total=False):
    """`ReadOptions` as the keywords of a call."""

    size: Size | str | None
    frames: int | None
    pixel_format: str | None
    packing: str | None


@dataclass(frozen=True)
class ReadOptions:
    """What the user says about an input, where the input does not say it or says it wrongly."""

    size: Size | None = None
    fps: Fraction | None = None
    frames: int | None = None
    """Read no more than this many frames."""
    pixel_format: str | None = None
    """The sample layout of raw data."""
    packing: str | None = None
    """Each input holds two views: one of `PACKINGS`."""
    matrix: str | None = None
    full_range: bool | None = None
    grey: bool = False
    """The input is a map: `Frame.y` gets its grey levels, 0 to 255, with no range conversion."""

    def __post_init__(self) -> None:
        if self.size is not None:
            object.__setattr__(self, "size", parse_size(self.size))
        if self.fps is not None:
            object.__setattr__(self, "fps", parse_rate(self.fps))
        if self.frames is not None and not (isinstance(self.frames, Integral) and self.frames >= 1):
            raise InputError(f"--frames is {self.frames!r}; it takes a whole number from 1 up")
        for flag, value, choices in (("--packing", self.packing, PACKINGS), ("--matrix", self.matrix, MATRICES)):
            if value is not None and value not in choices:
                raise InputError(f"{flag} is {value!r}; it takes {', '.join(choices)}")

    def apply(self, format: VideoFormat) -> VideoFormat:
        """Return `format` with an even size and with what the user said in place of what the input said."""
        return replace(
            format,
            width=format.width + format.width % 2,
            height=format.height + format.height % 2,
            fps=self.fps or format.fps,
            matrix=MATRICES[self.matrix] if self.matrix else format.matrix,
            full_range=format.full_range if self.full_range is None else self.full_range,
        )


class Video(ABC):
    """One view, delivered as 8-bit 4:2:0 frames of an even size."""

    format: VideoFormat
    frame_count: int | None = None
    """`None` where only reading to the end can tell."""
    rate_known = True
    rereadable = True

    def __init__(self, name: str, paths: list[Path]) -> None:
        self.name = name
        self.paths = paths
        self.conversions: list[str] = []
        """What is done to the pictures on the way in, as phrases."""

    @abstractmethod
    def frames(self) -> Iterator[Frame]:
        """Read from the first frame on. Each frame has its own memory."""

    def set_format(self, found: VideoFormat, options: ReadOptions) -> None:
        """Check the format that the input has, and derive the one that it is delivered in."""
        check_size(self.name, found.width, found.height)
        if options.size and options.size != (found.width, found.height):
            raise InputError(
                f"{self.name} is {found.width}x{found.height}, but --size says {options.size[0]}x{options.size[1]}; "
                "--size describes raw input and does not scale, so leave it out"
            )
        self.format = options.apply(found)
        if (found.width, found.height) != (self.format.width, self.format.height):
            self.conversions.append(f"padded {found.width}x{found.height} to {self.format.width}x{self.format.height}")


def truncation_error(name: str, whole_frames: int) -> InputError:
    """The error for an input that ends inside a frame."""
    remedy = f"give --frames {whole_frames} to use the whole frames" if whole_frames else "check how it was copied"
    return InputError(f"{name} is truncated: it ends inside frame {whole_frames + 1}; {remedy}")


def check_steady_size(name: str, first: VideoFormat, now: VideoFormat) -> None:
    """Refuse a change of size in a kind of file that has only one."""
    if (first.width, first.height) != (now.width, now.height):
        raise InputError(
            f"the size changes from {first.width}x{first.height} to {now.width}x{now.height}, which {name} cannot "
            "hold; write .yuv or .png instead"
        )
