"""What every kind of input has in common: a format, a length and frames."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import islice
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, TypedDict

from mvcodec.core.errors import InputError
from mvcodec.core.frame import Frame, VideoFormat

if TYPE_CHECKING:
    from mvcodec.sequences.containers.title import Title
from mvcodec.core.tasks import Tasks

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


def parse_aspect(aspect: str | float | Fraction) -> Fraction:
    """Read the shape of a picture, such as `16:9` or 2.39."""
    with suppress(ValueError, ZeroDivisionError):
        width, _, height = str(aspect).replace("/", ":").partition(":")
        if 0.01 <= (value := float(width) / float(height or 1)) <= 100:
            return Fraction(value).limit_denominator(1000)
    raise InputError(f"--aspect is {aspect!r}; it takes width and height as shown, such as 16:9")


def _parse_unit(unit: str | float) -> float:
    with suppress(ValueError, TypeError):
        if 1e-12 < (metres := float({"mm": 0.001, "cm": 0.01, "m": 1}.get(str(unit), unit))) < 1e12:
            return metres
    raise InputError(f"--depth-unit is {unit!r}; it takes mm, cm, m, or the metres of one step, such as 0.0002")


def _parse_range(ends: str | Sequence[float]) -> tuple[float, float]:
    with suppress(ValueError, TypeError):
        near, far = map(float, re.split("[,:]", ends) if isinstance(ends, str) else ends)
        if 1e-12 < near < far < 1e12:
            return near, far
    raise InputError(f"--depth-range is {ends!r}; it takes the nearest and the farthest distance, such as 0.5,8")


def check_count(flag: str, value: object, least: int) -> None:
    """Refuse an option that is given, but is no whole number from `least` up."""
    if value is not None and not (isinstance(value, Integral) and int(value) >= least):
        raise InputError(f"{flag} is {value!r}; it takes a whole number from {least} up")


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
    start: int
    offsets: Sequence[int] | None
    all_views: bool
    swap_eyes: bool
    aspect: Fraction | float | str | None
    depth_unit: float | str | None
    depth_range: tuple[float, float] | str | None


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
    """Each input holds two views: one of `PACKINGS`. `none` keeps whole a picture that is tagged as packed."""
    matrix: str | None = None
    full_range: bool | None = None
    grey: bool = False
    """The input is a map: `Frame.y` gets its grey levels, 0 to 255, with no range conversion."""
    start: int = 0
    """Pass over this many frames."""
    offsets: Sequence[int] | None = None
    """For each view, how many more frames to pass over, because its camera started that much earlier."""
    all_views: bool = False
    """Take every view of an MVC or MV-HEVC file, not only the base view."""
    swap_eyes: bool = False
    aspect: Fraction | None = None
    """The width of a view as it is shown, over its height."""
    depth_unit: float | None = None
    """The samples of depth maps are distances, and this is their step in metres."""
    depth_range: tuple[float, float] | None = None
    """The nearest and the farthest distance that such maps keep."""

    def __post_init__(self) -> None:
        if self.size is not None:
            object.__setattr__(self, "size", parse_size(self.size))
        if self.fps is not None:
            object.__setattr__(self, "fps", parse_rate(self.fps))
        if self.aspect is not None:
            object.__setattr__(self, "aspect", parse_aspect(self.aspect))
        if self.depth_unit is not None:
            object.__setattr__(self, "depth_unit", _parse_unit(self.depth_unit))
        if self.depth_range is not None:
            object.__setattr__(self, "depth_range", _parse_range(self.depth_range))
        check_count("--frames", self.frames, 1)
        check_count("--start", self.start, 0)
        if self.offsets is not None and not (
            isinstance(self.offsets, Sequence) and all(isinstance(each, Integral) for each in self.offsets)
        ):
            raise InputError(f"--offsets is {self.offsets!r}; it takes a whole number of frames for each view")
        packings = (*PACKINGS, "none")
        for flag, value, choices in (("--packing", self.packing, packings), ("--matrix", self.matrix, MATRICES)):
            if value is not None and value not in choices:
                raise InputError(f"{flag} is {value!r}; it takes {', '.join(choices)}")

    @property
    def reach(self) -> int | None:
        """How many frames of an input may be needed, with those that are passed over."""
        offsets = self.offsets or [0]
        return self.frames and self.frames + self.start + max(offsets) - min(min(offsets), 0)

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
    """One input, delivered as 4:2:0 frames of an even size. Most hold one view."""

    format: VideoFormat
    frame_count: int | None = None
    """`None` where only reading to the end can tell."""
    rate_known = True
    rereadable = True
    view_count = 1
    stored_bits = bits = 8
    """The depth of the input's samples, and that of the frames. A deep input can be set to give deep frames."""
    codec = ""
    is_mvc = False
    """Whether it is known to have further views, which only mvcodec's own decoder gives."""
    packing: str | None = None
    right_first = False
    """What the input's tags say of the two views in each of its pictures."""
    title: "Title | None" = None
    """Where its sound is."""
    start_time = 0.0
    own_rate: Fraction | None = None
    """When its first frame is shown, and at what rate the others follow, by the clock of its sound."""

    def __init__(self, name: str, paths: list[Path]) -> None:
        self.name = name
        self.paths = paths
        self.conversions: list[str] = []
        """What is done to the pictures on the way in, as phrases."""

    @abstractmethod
    def instants(self, start: int) -> Iterator[list[Frame]]:
        """Read from frame `start` on, a frame for each of its views. Each frame has its own memory."""

    def frames(self) -> Iterator[Frame]:
        """Read its first view."""
        return (frames[0] for frames in self.instants(0))

    @property
    def remarks(self) -> list[str]:
        """The conversions, and what reading has found amiss."""
        return [each for each in self.conversions if self.bits == 8 or not each.startswith("rounded")]

    def read(self, span: slice, tasks: Tasks) -> Iterator[list[Frame]]:
        """The `instants` in a span, read ahead by `tasks` if they come from files.

        A pipe could block a thread for ever, and the user's own iterable may use its arrays again.
        """
        instants = islice(self.instants(span.start), span.stop and span.stop - span.start)
        return tasks.ahead(instants) if self.paths and self.rereadable else instants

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
