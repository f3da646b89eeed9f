"""Looking into a stream: the library side of `mvcodec info`."""

from collections.abc import Callable, Collection
from dataclasses import asdict, dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.cameras import read_cameras
from mvcodec.core.errors import DamagedStreamError, InputError
from mvcodec.core.frame import Frame, VideoFormat
from mvcodec.core.syntax.side_data import SideKind
from mvcodec.decoder.inspect.analysis import PictureInfo
from mvcodec.decoder.stream import DecodedUnit
from mvcodec.decoder.trace.tracer import TracingDecoder
from mvcodec.playback import Playback
from mvcodec.sequences.streams import StreamSource, naming_errors, open_stream

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TABLE_COLUMNS = [
    *[(name, np.int64) for name in ("frame", "access_unit", "view")],
    ("kind", "U1"),
    ("qp", np.float64),
    *[(name, np.int64) for name in ("bits", "slices", "poc")],
    *[(name, np.bool_) for name in ("idr", "anchor", "is_reference")],
    *[(name, np.float64) for name in ("intra_share", "skip_share", "inter_view_share")],
]


@dataclass
class ViewInfo:
    """One view. Other views are named by their number, as in `--views`."""

    view: int
    view_id: int
    coding_order: int
    profile: str
    level: str
    anchor_references: list[int]
    """The views that its anchor pictures may be predicted from."""
    non_anchor_references: list[int]
    bits: int = 0
    tool_counts: dict[str, NDArray[np.int32]] = field(default_factory=dict)
    """For each research tool in use, by macroblock: in how many pictures it was chosen there."""
    bits_by_kind: dict[str, float] = field(default_factory=dict)
    """`bits`, by the kind of syntax element that they are spent on."""


@dataclass
class StreamInfo:
    """What `info` finds. Where the format changes, `format` is the first."""

    format: VideoFormat
    size: int = 0
    """In bytes."""
    frame_count: int = 0
    entropy_coding: str = ""
    cameras: str = "line"
    """As `--cameras` gave it to the encoder."""
    has_checksums: bool = False
    side_data: list[str] = field(default_factory=list)
    views: list[ViewInfo] = field(default_factory=list)
    pictures: list[PictureInfo] = field(default_factory=list)
    """By frame, then by view."""
    faults: list[str] = field(default_factory=list)
    """One line for each damage that was found."""
    samples: dict[tuple[int, int], Frame] = field(default_factory=dict, repr=False)
    """By frame and view: the decoded pictures whose blocks were asked for."""
    bits_by_kind: dict[str, float] = field(default_factory=dict)
    """All the bits of the stream, by the kind of syntax element that they are spent on."""
    notes: list[str] = field(default_factory=list)
    """What the container or the disc says beyond the stream."""

    @property
    def profile(self) -> str:
        """That of the view that is coded last, which a decoder of all views needs."""
        return self._last_view.profile

    @property
    def level(self) -> str:
        """That of the view that is coded last, such as "4.1"."""
        return self._last_view.level

    @property
    def kbps(self) -> float:
        """The mean rate of the whole stream, in kbit/s."""
        return float(8 * self.size * self.format.fps / self.frame_count / 1000)

    @property
    def table(self) -> NDArray[np.void]:
        """`pictures` as a structured array, without the references and blocks."""
        rows = [tuple(getattr(picture, name) for name, _ in _TABLE_COLUMNS) for picture in self.pictures]
        return np.array(rows, _TABLE_COLUMNS)

    def picture(self, frame: int, view: int) -> PictureInfo:
        """One of `pictures`."""
        for picture in self.pictures:
            if (picture.frame, picture.view) == (frame, view):
                return picture
        views = ", ".join(str(each.view) for each in self.views)
        raise InputError(
            f"the stream has no coded picture at frame {frame} of view {view}; "
            f"choose a frame from 0 to {self.frame_count - 1} and a view from {views}"
        )

    def tool_shares(self, view: ViewInfo) -> dict[str, float]:
        """For each research tool that a view uses, the share of its macroblocks that do."""
        count = sum(picture.view == view.view for picture in self.pictures)
        return {name: float(counts.mean() / count) for name, counts in view.tool_counts.items()}

    def draw_structure(self, first: int = 0, count: int = 17) -> "Figure":
        """A Matplotlib figure of how `count` frames are predicted."""
        from mvcodec.decoder.inspect.drawing import draw_structure

        self.picture(first, self.views[0].view)
        return draw_structure([picture for picture in self.pictures if first <= picture.frame < first + count])

    def draw_picture(self, frame: int, view: int | None = None) -> "Figure":
        """A Matplotlib figure of one picture's blocks. The view defaults to the one that is coded last."""
        from mvcodec.decoder.inspect.drawing import draw_picture

        picture = self.picture(frame, self._last_view.view if view is None else view)
        if picture.blocks is None:
            raise InputError(f"the blocks of frame {frame} were not kept; call info with blocks=[{frame}]")
        return draw_picture(picture, self.samples[frame, picture.view])

    @property
    def _last_view(self) -> ViewInfo:
        return max(self.views, key=lambda view: view.coding_order)

    def to_json(self) -> dict[str, Any]:
        """The object that `mvcodec info --json` prints."""
        format = self.format
        return {
            "profile": self.profile,
            "level": self.level,
            "width": format.width,
            "height": format.height,
            "fps": float(format.fps),
            "field_order": format.field_order,
            "frames": self.frame_count,
            "bytes": self.size,
            "kbps": self.kbps,
            "entropy_coding": self.entropy_coding,
            "cameras": self.cameras,
            "checksums": self.has_checksums,
            "side_data": self.side_data,
            "bits_by_kind": self.bits_by_kind,
            "views": [self._view_json(view) for view in self.views],
            "pictures": [
                {name: getattr(picture, name) for name, _ in _TABLE_COLUMNS}
                | {"structure": picture.structure}
                | {"references": [{"frame": frame, "view": view} for frame, view in picture.references]}
                for picture in self.pictures
            ],
            "faults": self.faults,
            "notes": self.notes,
        }

    def _view_json(self, view: ViewInfo) -> dict[str, Any]:
        described = asdict(view)
        counts, shares = described.pop("tool_counts"), self.tool_shares(view)
        described["tools"] = {name: {"share": share, "map": counts[name].tolist()} for name, share in shares.items()}
        return described


def info(
    source: StreamSource,
    *,
    blocks: Collection[int] | Literal["all"] = (),
    threads: int | None = None,
    progress: Callable[[int], None] | None = None,
) -> StreamInfo:
    """Decode a stream (bytes or a file name) and describe it.

    The pictures of the frames listed in `blocks` keep their `BlockMaps`: types, QPs, partitions and vectors as arrays.
    """
    stream = open_stream(source)
    found, last, playback = None, None, Playback(stream)
    with naming_errors(source), TracingDecoder(threads=threads) as decoder:
        units = decoder.decode_all(playback.chunks)
        for index, unit in enumerate(playback.shown((unit.position, unit) for unit in units)):
            found = found or StreamInfo(stream.presentation.format(unit.format))
            shown = replace(unit, index=index, pictures={} if unit is last else unit.pictures)
            _add_unit(found, shown, blocks == "all" or index in blocks)  # type: ignore[operator]
            last = unit
            if progress:
                progress(found.frame_count)
        if found is None or not found.views:
            raise DamagedStreamError(
                f"no picture can be decoded ({next(iter(decoder.faults), 'its file hides them all')})"
            )
    frames = {picture.access_unit: picture.frame for picture in found.pictures}
    for picture in found.pictures:
        picture.references = sorted((frames[unit], view) for unit, view in picture.reference_units if unit in frames)
    found.bits_by_kind = decoder.bits_by_kind()
    for view in found.views:
        view.bits_by_kind = decoder.bits_by_kind(view.view)
    found.size, found.has_checksums = decoder.size, decoder.has_checksums
    found.faults = [*map(str, decoder.faults), *stream.losses]
    found.notes = stream.presentation.conversions + playback.pacer.conversions + stream.notes
    if stream.swapped and len(found.views) == 2:
        _exchange_views(found)
    return found


def _add_unit(found: StreamInfo, unit: DecodedUnit, keep_blocks: bool) -> None:
    found.frame_count += 1
    found.side_data = sorted({*found.side_data, *(kind.name.lower() for kind in unit.side)})
    if SideKind.CAMERAS in unit.side:
        found.cameras = read_cameras(unit.side[SideKind.CAMERAS])
    for rank, picture in unit.pictures.items():
        view = next((view for view in found.views if view.view == rank), None) or _add_view(found, picture)
        view.bits += picture.bits
        _count_tools(view, picture)
        found.pictures.append(replace(picture, frame=unit.index, blocks=picture.blocks if keep_blocks else None))
        if keep_blocks:
            found.samples[unit.index, rank] = unit.frames[rank]


def _add_view(found: StreamInfo, picture: PictureInfo) -> ViewInfo:
    sps, views = picture.header.sps, picture.declared_views
    view_ids = sorted(view.view_id for view in views)
    order = next(index for index, view in enumerate(views) if view.view_id == view_ids[picture.view])
    anchor, non_anchor = (
        sorted({view_ids.index(view_id) for refs in lists for view_id in refs if view_id in view_ids})
        for lists in (views[order].anchor_refs, views[order].non_anchor_refs)
    )
    view = ViewInfo(picture.view, view_ids[picture.view], order, sps.profile_name, sps.level_name, anchor, non_anchor)
    found.views = sorted([*found.views, view], key=lambda each: each.view)
    found.entropy_coding = found.entropy_coding or ("CABAC" if picture.header.pps.entropy_coding_mode_flag else "CAVLC")
    return view


def _count_tools(view: ViewInfo, picture: PictureInfo) -> None:
    for name, used in picture.blocks.tools.items() if picture.blocks else ():
        counts = view.tool_counts.setdefault(name, np.zeros(used.shape, np.int32))
        if counts.shape == used.shape:
            counts += used


def _exchange_views(found: StreamInfo) -> None:
    """Number two views as `decode` does where the file says that the first is the right eye."""
    for view in found.views:
        view.view ^= 1
        view.anchor_references = [each ^ 1 for each in view.anchor_references]
        view.non_anchor_references = [each ^ 1 for each in view.non_anchor_references]
    for picture in found.pictures:
        picture.view ^= 1
        picture.references = sorted((frame, view ^ 1) for frame, view in picture.references)
        if picture.blocks:
            picture.blocks.reference_views[picture.blocks.reference_views >= 0] ^= 1
    found.views.sort(key=lambda view: view.view)
    found.pictures.sort(key=lambda picture: (picture.frame, picture.view))
    found.samples = {(frame, view ^ 1): sample for (frame, view), sample in found.samples.items()}
