"""What an illumination method is given, and what it must provide."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

from mvcodec.core.frame import Frame, Plane, VideoFormat
from mvcodec.encoder.options import EncoderOptions
from mvcodec.methods.illumination.settings import Settings
from mvcodec.methods.illumination.tone import Correction

if TYPE_CHECKING:
    from mvcodec.methods.illumination.matching import BlockMatches


class NoCorrection(Exception):
    """Raised by `Method.fit` to leave a span of pictures as they are. The message tells the user why."""


@dataclass
class Pair:
    """A picture to be matched, and the reference camera's picture of the same moment."""

    picture: Frame
    reference: Frame
    direction: tuple[int, int] = (1, 0)
    """How many cameras the picture's one stands to the right of the reference, and how many below it."""
    depth: Plane | None = None
    reference_depth: Plane | None = None

    @cached_property
    def matches(self) -> "BlockMatches":
        """The blocks that both pictures show."""
        from mvcodec.methods.illumination.matching import match_blocks

        return match_blocks(self.picture.y, self.reference.y, self.direction)


class Method(ABC):
    """One view's way to match the reference. Each span of frames is observed, fitted and then corrected.

    A subclass provides `observe` and `fit`. It never sees flat, black or clipped pictures, nor views without overlap.
    """

    scope: ClassVar[str] = "gop"
    """The frames that share a fit, unless the setting `span` is given: "picture", "gop" or "sequence"."""
    accepts: ClassVar[tuple[str, ...]] = ("span",)
    """The fields of `Settings` that the user may give."""

    def __init__(self, settings: Settings, format: VideoFormat, options: EncoderOptions) -> None:
        self.settings = settings
        self.format = format
        self.options = options
        self.begin()

    def begin(self) -> None:  # noqa: B027
        """Start a span: forget what was observed."""

    @abstractmethod
    def observe(self, pair: Pair) -> None:
        """Take in one more moment of the span."""

    @abstractmethod
    def fit(self) -> Correction:
        """Return the correction for what was observed, or raise `NoCorrection`."""

    def schedule(self, count: int) -> list[Correction]:
        """Return the correction for each of the span's `count` pictures."""
        return [self.fit()] * count

    def apply(self, correction: Correction, pair: Pair) -> Frame:
        """Return the matched picture."""
        return correction.apply(pair.picture, pair.depth)

    def apply_to_reference(self, frame: Frame) -> Frame:
        """Return what becomes of the reference camera's picture."""
        return frame

    @property
    def blurs(self) -> bool:
        """Whether `apply` filters the picture, which no decoder can undo."""
        return False
