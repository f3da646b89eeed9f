"""Footage for the encoder, with all the views that a 3D file has. Those of MVC come from mvcodec's own decoder."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from mvcodec.core.errors import MvcodecError
from mvcodec.core.frame import Frame
from mvcodec.sequences.reading import Source, Views, open_videos
from mvcodec.sequences.video import ReadOptions, Video, check_steady_size


def open_footage(sources: Iterable[Source], options: ReadOptions) -> Views:
    """Like `open_views`, which neither gets the further views of H.264 nor splits a picture unasked."""
    videos = open_videos(sources, options)
    names = [video.name for video in videos]
    if options.all_views:
        videos = [
            _widen(each, options) if each.codec == "h264" and names.count(each.name) == 1 else each for each in videos
        ]
    if options.packing is None and len(videos) == 1 and (packing := videos[0].packing):
        videos[0].conversions.append(f"is tagged {packing}, so it gives two views (--packing none keeps it whole)")
        options = replace(options, packing=packing)
    views = Views(videos, options)
    if options.all_views and views.count == 1:
        videos[0].conversions.append("has only one view that can be found, in spite of --all-views")
    return views


def _widen(base: Video, options: ReadOptions) -> Video:
    try:
        whole = _StreamVideo(base, options)
    except MvcodecError:
        if base.is_mvc:
            raise
        return base
    return whole if whole.view_count > 1 else base


class _StreamVideo(Video):
    """All colour views of the stream whose base view is `base`."""

    def __init__(self, base: Video, options: ReadOptions) -> None:
        from mvcodec.seeking import OpenedStream

        super().__init__(base.name, base.paths)
        with OpenedStream(base.name) as self._opened:
            first = self._opened[0]
        self.view_count, self.title, self.own_rate = len(first.frames), self._opened.stream.title, first.format.fps
        self.conversions += ["took interlaced frames as progressive"] * (first.format.field_order != "progressive")
        self.conversions += ["left out the depth maps"] * bool(first.depth)
        self.set_format(replace(first.format, field_order="progressive"), options)
        if self.view_count > 1:
            self.frame_count = base.frame_count if options.frames else len(self._opened)

    @property
    def remarks(self) -> list[str]:
        faults = self._opened.faults
        damage = [f"is damaged and concealed, with {len(faults)} faults ({faults[0]})"] if faults else []
        return self.conversions + [note.removeprefix(self.name).lstrip(": ") for note in self._opened.notes] + damage

    def instants(self, start: int) -> Iterator[list[Frame]]:
        with self._opened as opened:
            for instant in opened.read(start):
                check_steady_size("one stream", self.format, instant.format)
                self.start_time = opened.start_time
                yield list(instant.frames.values())[: self.view_count]
