"""One pass of encoding: illumination matching, then the colour views and their depth maps through the encoder."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from numbers import Real
from typing import TYPE_CHECKING, Any

from mvcodec.core.cameras import cameras_record
from mvcodec.core.errors import InputError
from mvcodec.core.frame import Frame, VideoFormat
from mvcodec.core.syntax.side_data import SideData, SideKind
from mvcodec.encoder.instant import InputInstant
from mvcodec.encoder.options import EncoderOptions
from mvcodec.encoder.plan.views import plan_views
from mvcodec.encoder.stream import Packet, StreamEncoder
from mvcodec.methods.depth.maps import DepthInfo, DepthScale
from mvcodec.methods.depth.views import with_depth_plans
from mvcodec.summary import EncodeSummary, ViewSummary

if TYPE_CHECKING:
    from mvcodec.methods.illumination.registry import Matched, Stage

Receiver = Callable[[Packet], object]


@dataclass(frozen=True)
class DepthOptions:
    """How depth maps are coded, and what they mean."""

    depth_qp_offset: float = 0.0
    depth_scale: DepthScale | None = None

    def __post_init__(self) -> None:
        if not (isinstance(self.depth_qp_offset, Real) and -25 <= self.depth_qp_offset <= 25):
            raise InputError(f"--depth-qp-offset is {self.depth_qp_offset!r}; it takes a number from -25 to 25")
        if not isinstance(self.depth_scale, DepthScale | None):
            raise InputError(f"depth_scale is {self.depth_scale!r}; it takes a mvcodec.DepthScale")


def sort_settings(settings: Mapping[str, Any], *kinds: type, unless: Sequence[str] = ()) -> list[Any]:
    """Build each of the dataclasses `kinds` from the keywords that are its fields. Any other keyword is refused."""
    names = [[field.name for field in fields(kind) if field.name not in unless] for kind in kinds]
    known = [name for group in names for name in group]
    for name in settings:
        if name not in known:
            from difflib import get_close_matches

            nearest = get_close_matches(name, known, n=1)
            remedy = f"did you mean {nearest[0]}?" if nearest else f"the options are {', '.join(known)}"
            raise InputError(f"there is no option {name!r}; {remedy}")
    return [
        kind(**{name: settings[name] for name in group if name in settings})
        for kind, group in zip(kinds, names, strict=True)
    ]


class Preparation:
    """All that happens to checked frames before the encoder. Without maps, `map_count` is 0."""

    def __init__(
        self, format: VideoFormat, view_count: int, map_count: int, options: EncoderOptions, depth: DepthOptions
    ) -> None:
        self.format, self._view_count = format, view_count
        self.plans = plan_views(view_count, options)
        self.headers = [] if options.cameras == "line" else [cameras_record(options.grid)]
        if map_count:
            if map_count != view_count:
                raise InputError(f"there are {view_count} views but {map_count} depth maps; give one for each view")
            self.headers.append(DepthInfo(view_count, depth.depth_scale).to_side_data())
            self.plans = with_depth_plans(self.plans, depth.depth_qp_offset)
        elif depth != DepthOptions():
            raise InputError("a depth option is given, but no depth maps; add --depth MAP...")
        self._stage = _open_stage(format, view_count, options)
        self._waiting_maps: deque[list[Frame]] = deque()
        self._in_force: dict[SideKind, SideData] = {}

    @property
    def notes(self) -> list[str]:
        """After `flush`: what the user should know about the matching."""
        return [_MATCHED] * bool(self._in_force) + (self._stage.notes if self._stage else [])

    def new_summary(self) -> EncodeSummary:
        """Of no frames."""
        views = [ViewSummary(view, "colour" if view < self._view_count else "depth") for view in range(len(self.plans))]
        return EncodeSummary(self.format.width, self.format.height, self.format.fps, views)

    def survey(self, frame_sets: Iterable[Sequence[Frame]]) -> None:
        """Before the first `push`: show the whole clip to a matching method that needs it."""
        if self._stage is not None and self._stage.needs_survey:
            self._stage.survey(frame_sets)

    def push(self, frames: Sequence[Frame], maps: Sequence[Frame]) -> Iterable[InputInstant]:
        """Take the frames and maps of one time, and give the instants that are ready."""
        if self._stage is None:
            return [InputInstant([*frames, *maps])]
        self._waiting_maps.append([depth._replace(y=depth.y.copy()) for depth in maps])
        return self._with_maps(self._stage.push(frames, [depth.y for depth in maps] or None))

    def flush(self) -> Iterable[InputInstant]:
        """The instants that were held back."""
        return self._with_maps(self._stage.flush()) if self._stage else ()

    def _with_maps(self, instants: Iterable["Matched"]) -> Iterator[InputInstant]:
        for frames, side in instants:
            self._in_force.update((record.kind, record) for record in side)
            yield InputInstant([*frames, *self._waiting_maps.popleft()], side, tuple(self._in_force.values()))


class Pipeline:
    """Codes prepared instants, and hands each finished access unit to each receiver."""

    def __init__(
        self,
        preparation: Preparation,
        options: EncoderOptions,
        receivers: Sequence[Receiver],
        first_pass: "Pipeline | None" = None,
        keeps_recon: bool = False,
    ) -> None:
        self.preparation, self._receivers, self.summary = preparation, receivers, preparation.new_summary()
        self._encoder: StreamEncoder = StreamEncoder(
            preparation.format,
            preparation.plans,
            options,
            headers=preparation.headers,
            first_pass=first_pass._encoder.pass_log if first_pass else None,
            keeps_recon=keeps_recon,
        )

    @property
    def corrections(self) -> list[tuple[int, bytes]]:
        """After `finish`: bytes to write over the stream, by offset."""
        return self._encoder.corrections

    def send(self, instants: Iterable[InputInstant], are_steady: bool = False) -> None:
        """Frames that `are_steady` will not be changed afterwards."""
        for instant in instants:
            self._emit(self._encoder.feed(instant.frames, instant.side, are_steady))

    def finish(self) -> None:
        self._emit(self._encoder.drain())
        self.summary.notes += self.preparation.notes + self._encoder.notes
        self.summary.level = self._encoder.level

    def close(self) -> None:
        self._encoder.close()

    def _emit(self, packets: Iterable[Packet]) -> None:
        for packet in packets:
            self.summary.add(packet)
            for receive in self._receivers:
                receive(packet)


_MATCHED = "the views were matched before coding: PSNR and --recon refer to the matched pictures, not to the input"


def _open_stage(format: VideoFormat, view_count: int, options: EncoderOptions) -> "Stage | None":
    if options.illumination in ("none", "weights"):
        return None
    from mvcodec.methods.illumination.registry import open_stage

    return open_stage(options.illumination, format, view_count, options)
