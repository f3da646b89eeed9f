"""Writes views to the files that a pattern names. The extension picks the format."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import TracebackType
from typing import Protocol, Self

from mvcodec.core.errors import InputError
from mvcodec.core.frame import Frame, VideoFormat
from mvcodec.sequences import images, y4m
from mvcodec.sequences.colour import frame_to_rgb
from mvcodec.sequences.containers.kinds import CONTAINERS, Watching
from mvcodec.sequences.outputs import Outputs, PathName
from mvcodec.sequences.packing import pack, packed_format
from mvcodec.sequences.planar import write_planes
from mvcodec.sequences.video import check_steady_size

RAW_EXTENSIONS = (".yuv", ".i420")
CONTAINER_EXTENSIONS = tuple(CONTAINERS)


class _Sink(Protocol):
    def write(self, frame: Frame, format: VideoFormat) -> None: ...

    def close(self, complete: bool) -> None: ...


class ViewWriter:
    """Writes each view to the name that `pattern` gives it, or with `packing` all views to one file.

    Use it in a `with` block inside that of `outputs`. With `grey`, pictures are maps whose levels are in `Frame.y`.
    """

    def __init__(
        self,
        pattern: PathName,
        outputs: Outputs,
        *,
        packing: str | None = None,
        grey: bool = False,
        watching: Watching | None = None,
    ) -> None:
        self._pattern, self._outputs, self._packing, self._grey = os.fspath(pattern), outputs, packing, grey
        self._extension = Path(pattern).suffix.lower()
        self._watching = watching or Watching()
        self.is_container = self._extension in CONTAINERS
        if (self._watching.codec or self._watching.quality) and not self.is_container:
            raise InputError(f"--codec and --quality compress a copy for watching, but {pattern} is no .mkv or .mp4")
        self._sinks: dict[int, _Sink] = {}
        self.names: list[str] = []
        """The names written so far, one for each view."""
        special = self._pattern == "-" or (os.path.exists(pattern) and not os.path.isfile(pattern))
        if not special and self._extension not in (".y4m", *RAW_EXTENSIONS, *images.EXTENSIONS, *CONTAINER_EXTENSIONS):
            raise InputError(f"the output {self._pattern} has no known extension; use .y4m, .yuv, .png, .mp4 or .mkv")
        if packing and "{view}" in self._pattern:
            raise InputError(f"--packing puts all views in one file; take {{view}} out of {self._pattern}")
        self._make_folders = self._extension in images.EXTENSIONS or "{view}" in os.path.dirname(self._pattern)
        outputs.check(self._name(0), make_folders=self._make_folders)

    def expect(self, view_count: int) -> None:
        """Refuse a pattern that would give several views one name."""
        if view_count > 1 and not self._packing and "{view}" not in self._pattern and self._pattern != os.devnull:
            path = Path(self._pattern)
            example = "view{view}.y4m" if self._pattern == "-" else f"{path.stem}_{{view}}{path.suffix}"
            raise InputError(
                f"the output {self._pattern} names one file, but there are {view_count} views; put {{view}} in the "
                f"name, such as '{example}', or have decode pick one with --views or join them with --packing"
            )

    def write(self, frames: Sequence[Frame] | Mapping[int, Frame], format: VideoFormat) -> None:
        """Add one instant: a frame for each view, in a list or by view number."""
        by_view = dict(frames) if isinstance(frames, Mapping) else dict(enumerate(frames))
        if self._packing:
            packed = packed_format(format, self._packing, len(by_view))
            if len(by_view) == 2 and not self._sinks:
                self._watching.packing, self._watching.right_first = self._packing, False
            by_view, format = {0: pack(list(by_view.values()), self._packing, format)}, packed
        self.expect(len(by_view.keys() | self._sinks.keys()))
        for view, frame in by_view.items():
            if view not in self._sinks:
                self._sinks[view] = self._open(self._name(view), format)
                self.names.append(self._name(view))
            self._sinks[view].write(frame, format)

    def _name(self, view: int) -> str:
        return self._pattern.replace("{view}", str(view))

    def _open(self, name: str, format: VideoFormat) -> _Sink:
        if self._extension in images.EXTENSIONS:
            return _ImageSink(name, self._outputs, self._grey)
        if self.is_container:
            from mvcodec.sequences.containers.playable import PlayableSink

            path = self._outputs.reserve(name, make_folders=self._make_folders)
            return PlayableSink(name, path, format, self._watching)
        return _PlanarSink(name, self._outputs, self._make_folders, framed=self._extension not in RAW_EXTENSIONS)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        for sink in self._sinks.values():
            sink.close(complete=error is None)


class _PlanarSink:
    """Y4M if `framed`, else raw I420, which alone can follow a change of size."""

    def __init__(self, name: str, outputs: Outputs, make_folders: bool, framed: bool) -> None:
        self._name, self._framed = name, framed
        self._file = outputs.open(name, make_folders=make_folders)
        self._format: VideoFormat | None = None

    def write(self, frame: Frame, format: VideoFormat) -> None:
        if self._framed:
            if self._format is None:
                self._format = format
                self._file.write(y4m.header(format))
            check_steady_size(self._name, self._format, format)
            self._file.write(b"FRAME\n")
        write_planes(self._file, frame)

    def close(self, complete: bool) -> None:
        if complete:
            self._file.flush()


class _ImageSink:
    """One picture for each frame. Without a place for the number in the name, several frames get `_0000` and so on."""

    def __init__(self, name: str, outputs: Outputs, grey: bool) -> None:
        self._name, self._outputs, self._grey = name.replace("{frame}", "%04d"), outputs, grey
        self._count = 0
        self._held: tuple[Frame, VideoFormat] | None = None

    def write(self, frame: Frame, format: VideoFormat) -> None:
        if not images.FRAME_NUMBER.search(self._name):
            if self._held is None:
                self._held = Frame(*(plane.copy() for plane in frame)), format
                return
            stem, extension = os.path.splitext(self._name)
            self._name = f"{stem}_%04d{extension}"
            self.close(complete=True)
        self._save(frame, format)

    def _save(self, frame: Frame, format: VideoFormat) -> None:
        name = images.FRAME_NUMBER.sub(lambda match: match[0] % self._count, self._name)
        with self._outputs.open(name, make_folders=True) as file:
            images.write_image(file, frame.y if self._grey else frame_to_rgb(frame, format), Path(name).suffix)
        self._count += 1

    def close(self, complete: bool) -> None:
        if complete and self._held:
            self._save(*self._held)
        self._held = None
