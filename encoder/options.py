"""What a user can ask of the encoder. Values are checked, never clamped."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from numbers import Integral, Real

from mvcodec.core.errors import InputError
from mvcodec.core.syntax.levels import LEVELS

DEFAULT_CRF = 25.0

CHOICES = {
    "preset": ("veryfast", "fast", "medium", "slow", "veryslow"),
    "tune": ("psnr", "ssim", "visual"),
    "structure": ("hierarchical", "ibbp", "lowdelay"),
    "inter_view": ("all", "anchors", "none"),
    "view_order": ("ipp", "ibp"),
    "search_cost": ("sad", "satd", "mrsad"),
    "direct": ("auto", "spatial", "temporal"),
}

_RANGES: dict[str, tuple[type, float, float]] = {
    "qp": (Integral, 0, 51),
    "crf": (Real, 0, 51),
    "bitrate": (Real, 1, 800_000),
    "maxrate": (Real, 1, 1_000_000),
    "view_maxrate": (Real, 1, 1_000_000),
    "bufsize": (Real, 1, 1_000_000),
    "keyint": (Integral, 1, 1_000_000),
    "gop": (Integral, 1, 16),
    "refs": (Integral, 1, 8),
    "search_range": (Integral, 4, 256),
    "slices": (Integral, 1, 256),
    "view_qp_offset": (Real, -25, 25),
    "threads": (Integral, 1, 256),
}


@dataclass(frozen=True)
class EncoderOptions:
    """The encoder's settings. `None` leaves a setting to the preset or the structure."""

    qp: int | None = None
    """A fixed QP for intra pictures; the others follow a fixed cascade."""
    crf: float | None = None
    """Constant quality: the look-ahead varies the QP. The default mode, at `DEFAULT_CRF`."""
    bitrate: float | None = None
    """The target for all views together, in kbit/s."""
    preset: str = "medium"
    keyint: int = 64
    """The longest distance between random-access points, in frames."""
    gop: int | None = None
    """The distance between key pictures. Unless it is given, `crf` and `bitrate` adapt it to the footage."""
    structure: str = "hierarchical"
    inter_view: str = "all"
    cameras: str = "line"
    """`line`, `arc`, or a grid as rows x columns (`3x3`) with the views given row by row."""
    view_order: str = "ipp"
    refs: int | None = None
    """Temporal references for each list."""
    search: str | None = None
    """The whole-sample search pattern: full, tss, tss-fs, hex, umh or a registered one."""
    search_cost: str = "sad"
    search_range: int | None = None
    direct: str = "auto"
    tools: tuple[str, ...] = ()
    """Research tools by name, or `("all",)`."""
    illumination: str = "weights"
    slices: int = 1
    view_qp_offset: float = 0.0
    """Added to the QP of views that are predicted from another view."""
    scene_cuts: bool = True
    vui: bool = True
    checksums: bool = True
    threads: int | None = None
    research_base: bool = False
    """The base view gets the research tools too, so that no other decoder plays any of the stream."""
    maxrate: float | None = None
    """The peak rate of all views together, in kbit/s, at which a decoder's buffer fills."""
    bufsize: float | None = None
    """That buffer, in kbit. Unless it is given, it holds one second."""
    view_maxrate: float | None = None
    """The peak rate of each view alone, the base view among them. Their buffers hold as many seconds."""
    closed_gop: bool | None = None
    """Every random-access point is an IDR picture. Unless it is given, that is so in containers and on discs."""
    level: str | float | None = None
    """The H.264 level to stay within, such as 4.1. Unless it is given, the stream gets the lowest that it meets."""
    target: str | None = None
    """`bluray` sets all that a disc needs."""
    tune: str = "psnr"
    """What counts as quality: `psnr`, `ssim`, or `visual` for people who watch."""
    temporal_filter: bool = True
    """Whether pictures that others are predicted from are first averaged with their neighbours. `qp` turns it off."""

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            check_choice(name, getattr(self, name), choices)
        for name, (kind, low, high) in _RANGES.items():
            value = getattr(self, name)
            if value is not None and not (isinstance(value, kind) and low <= value <= high):  # type: ignore[operator]
                noun = "a whole number" if kind is Integral else "a number"
                raise InputError(f"{_flag(name)} is {value!r}; it takes {noun} from {low} to {high}")
        modes = [_flag(name) for name in ("qp", "crf", "bitrate") if getattr(self, name) is not None]
        if len(modes) > 1:
            raise InputError(f"{' and '.join(modes)} exclude each other; give one")
        if self.cameras not in ("line", "arc") and self.grid is None:
            raise InputError(f"--cameras is {self.cameras!r}; it takes line, arc, or rows and columns such as 3x3")
        names = self.tools.split(",") if isinstance(self.tools, str) else self.tools
        object.__setattr__(self, "tools", tuple(name.strip() for name in names if name.strip()))
        if self.research_base and not self.tools:
            raise InputError("--research-base applies research tools to the base view; name some, such as --tools all")
        self._check_limits()

    def _check_limits(self) -> None:
        if self.level is not None:
            object.__setattr__(self, "level", str(self.level).removesuffix(".0"))
            check_choice("level", self.level, [level.name for level in LEVELS])
        if self.target is not None:
            check_choice("target", self.target, ["bluray"])
        elif self.maxrate is None and (self.bufsize or self.view_maxrate):
            raise InputError(f"--{'bufsize' if self.bufsize else 'view-maxrate'} needs --maxrate KBPS as well")
        if self.maxrate and self.bitrate and self.bitrate > self.maxrate:
            raise InputError(f"--bitrate {self.bitrate:g} is above --maxrate {self.maxrate:g}; lower it")

    @property
    def grid(self) -> tuple[int, int] | None:
        """The rows and columns of a camera grid."""
        match = re.fullmatch(r"([1-9][0-9]{0,2})[xX]([1-9][0-9]{0,2})", str(self.cameras))
        return (int(match[1]), int(match[2])) if match else None


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Refuse a value of the option `name` that is none of `choices`, suggesting the nearest."""
    if isinstance(value, str) and value in choices:
        return
    from difflib import get_close_matches

    nearest = get_close_matches(str(value), list(choices), n=1)
    hint = f" (did you mean {nearest[0]}?)" if nearest else ""
    raise InputError(f"{_flag(name)} is {value!r}{hint}; it takes {', '.join(choices)}")


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
