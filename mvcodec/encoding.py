"""The library's encoding calls: a whole clip to bytes or to a file, or frame by frame."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, Self, Unpack

import numpy as np

from mvcodec.core.cores import available_cores
from mvcodec.core.errors import InputError
from mvcodec.core.frame import Frame, VideoFormat
from mvcodec.encoder.instant import InputInstant
from mvcodec.encoder.options import EncoderOptions
from mvcodec.encoder.plan.bluray import split_tracks
from mvcodec.encoder.stream import Packet
from mvcodec.keywords import EncodeKeywords, EncoderKeywords
from mvcodec.methods.depth.reading import open_maps, with_maps
from mvcodec.pipeline import DepthOptions, Pipeline, Preparation, Receiver, sort_settings
from mvcodec.sequences.arrays import Picture, natural_format, to_frame
from mvcodec.sequences.outputs import Outputs, PathName
from mvcodec.sequences.reading import Source, Views
from mvcodec.sequences.video import Progress, ReadOptions
from mvcodec.sequences.writing import CONTAINER_EXTENSIONS, ViewWriter
from mvcodec.stream_file import LEVEL_TOO_LOW, StreamFile, apply_corrections, check_plain_stream_name
from mvcodec.stream_footage import open_footage
from mvcodec.summary import EncodeSummary

if TYPE_CHECKING:
    from mvcodec.chunked import ChunkedEncode, Workplace

_FOOTAGE_OPTIONS = ("start", "offsets", "all_views", "swap_eyes", "aspect", "depth_unit", "depth_range")


def encode(
    views: Iterable[Source],
    *,
    depth: Iterable[Source] | None = None,
    passes: int = 1,
    **options: Unpack[EncodeKeywords],
) -> bytes:
    """Encode views, given in camera order, and return the H.264/MVC stream.

    A view is a file name, an array of RGB (frames, height, width, 3) or grey (frames, height, width), or any iterable
    of pictures: `Frame`s, (Y, Cb, Cr) tuples, or RGB or grey arrays. `depth` has one map for each view, in the same
    forms. `options` are those of `mvcodec encode` with underscores, such as `qp=30` or `inter_view="none"`.

    Raises `InputError` for input or options that cannot be used, and `OSError` where a file cannot be read.
    """
    stream = BytesIO()
    pipeline = _Job(views, depth, passes, options).run([lambda packet: stream.write(packet.data)], None)
    apply_corrections(stream, pipeline.corrections)
    return stream.getvalue()


def encode_file(
    views: Iterable[Source],
    output: PathName,
    *,
    depth: Iterable[Source] | None = None,
    passes: int = 1,
    recon: PathName | None = None,
    audio: bool = True,
    progress: Progress | None = None,
    dependent: PathName | None = None,
    work: PathName | None = None,
    scheduler: str | None = None,
    chunk_seconds: float | None = None,
    **options: Unpack[EncodeKeywords],
) -> EncodeSummary:
    """Encode like `encode`, but to a `.264`, `.mp4` or `.mkv` file, in memory that does not grow with the length.

    `recon` is a pattern for the encoder's reconstruction of the colour views. `progress(done, total)` is called for
    each frame of each pass. With `audio`, a container gets the inputs' sound, subtitles and chapters.
    The files appear, or replace old ones, only when all has succeeded.

    With `target="bluray"`, `dependent` names a `.mvc` file for the second view, and `output` gets the base view alone.

    With a folder as `work`, the footage is coded in chunks of about `chunk_seconds`, 10 by default, which are kept
    there so that the same call resumes. `scheduler` is the address of a Dask cluster that codes them.
    """
    is_container = Path(output).suffix.lower() in CONTAINER_EXTENSIONS
    if is_container and options.get("closed_gop") is None:
        options["closed_gop"] = True  # Players and editors seek and cut at the pictures that a container marks.
    job = _Job(views, depth, passes, options)
    if dependent is not None and (is_container or not options.get("target") or job.views.count != 2):
        raise InputError("--dependent needs two views, --target bluray, and an output named .264")
    with (
        job.chunks(output, work, scheduler, chunk_seconds) as tag,
        Outputs(job.paths, tag) as outputs,
        ExitStack() as files,
    ):
        file = files.enter_context(closing(StreamFile(output, job.views.format.fps, outputs)))
        receivers: list[Receiver] = [file.write]
        if dependent is not None:
            check_plain_stream_name(dependent)
            receivers = [partial(_write_tracks, file, files.enter_context(outputs.open(dependent)))]
        if recon is not None:
            receivers.append(_ReconWriter(files.enter_context(ViewWriter(recon, outputs)), job.views).write)
        pipeline = job.run(receivers, progress, recon is not None)
        pipeline.summary.notes += file.finish(pipeline.corrections, job.views.sounds if audio else ())
    return pipeline.summary


def _write_tracks(base_file: StreamFile, dependent_file: BinaryIO, packet: Packet) -> None:
    base, dependent = split_tracks(packet.data)
    base_file.write(packet._replace(data=base))
    dependent_file.write(dependent)


class _Job:
    """The opened inputs and checked options of one whole encode."""

    def __init__(
        self, views: Iterable[Source], depth: Iterable[Source] | None, passes: int, settings: EncodeKeywords
    ) -> None:
        self._options, self._depth_options, reading = sort_settings(
            settings, EncoderOptions, DepthOptions, ReadOptions, unless=["grey"]
        )
        if passes not in (1, 2):
            raise InputError(f"--passes is {passes!r}; it takes 1 or 2")
        if passes == 2 and self._options.bitrate is None:
            raise InputError("--passes 2 serves to meet a rate; give --bitrate KBPS as well")
        self._passes = int(passes)
        if depth is None and (reading.depth_unit or reading.depth_range):
            raise InputError("a depth option is given, but no depth maps; add --depth MAP...")
        self.views = open_footage(views, reading)
        self._maps = None if depth is None else open_maps(depth, self.views, reading, self._depth_options.depth_scale)
        self.paths = self.views.paths + (self._maps.paths if self._maps else [])
        self._is_rereadable = self.views.rereadable and (self._maps is None or self._maps.rereadable)
        self._are_steady = self.views.are_steady and (self._maps is None or self._maps.are_steady)
        for footage in filter(None, (self.views, self._maps)):
            footage.threads = self._options.threads or available_cores()
        if passes == 2 and not self._is_rereadable:
            raise InputError("--passes 2 reads the input twice, which a pipe or an iterator forbids; give files")
        self._workplace: Workplace | None = None

    @contextmanager
    def chunks(
        self, output: PathName, work: PathName | None, scheduler: str | None, seconds: float | None
    ) -> Iterator[str | None]:
        """If any of these is given, `run` codes in chunks within the block, which gets a tag for `Outputs`."""
        if work is None and scheduler is None and seconds is None:
            yield None
            return
        from mvcodec.chunked import workplace

        if not self._is_rereadable:
            raise InputError("chunks need the input twice, which a pipe or an iterator forbids; give files")
        with workplace(output, work, scheduler, seconds) as self._workplace:
            yield str(self._workplace.folder.path.resolve())

    def run(
        self, receivers: list[Receiver], progress: Progress | None, keeps_recon: bool = False
    ) -> "Pipeline | ChunkedEncode":
        done = 0

        def count(packet: Packet) -> None:
            nonlocal done
            done += 1
            if progress:
                progress(done, self.views.frame_count and self.views.frame_count * self._passes)

        if self._workplace:
            from mvcodec.chunked import ChunkedEncode

            chunked = ChunkedEncode(
                self._workplace, self._prepare, self._read, self._options, self._passes, self._are_steady
            )
            jobs = chunked.cut(progress, self.views.frame_count)
            chunked.summary.notes += self._notes()  # No later reading needs to reach the end.
            chunked.run(jobs, receivers, keeps_recon)
            return chunked
        first_pass = self._run_pass([count], None) if self._passes == 2 else None
        pipeline = self._run_pass([*receivers, count], first_pass, keeps_recon)
        pipeline.summary.notes[:0] = self._notes()
        return pipeline

    def _notes(self) -> list[str]:
        return self.views.notes + (self._maps.notes if self._maps else [])

    def _run_pass(self, receivers: list[Receiver], first_pass: Pipeline | None, keeps_recon: bool = False) -> Pipeline:
        with closing(Pipeline(self._prepare(), self._options, receivers, first_pass, keeps_recon)) as pipeline:
            pipeline.send(self._read(pipeline.preparation), self._are_steady)
            pipeline.finish()
        return pipeline

    def _prepare(self) -> Preparation:
        counts = self.views.count, self._maps.count if self._maps else 0
        return Preparation(self.views.format, *counts, self._options, self._depth_options)

    def _read(self, preparation: Preparation) -> Iterator[InputInstant]:
        if self.views.rereadable:
            preparation.survey(self.views)
        for frames, maps in with_maps(self.views, self._maps):
            yield from preparation.push(frames, maps)
        yield from preparation.flush()


class _ReconWriter:
    """Puts the reconstructed pictures back into display order."""

    def __init__(self, writer: ViewWriter, views: Views) -> None:
        writer.expect(views.count)
        self._writer, self._views = writer, views
        self._waiting: dict[int, list[Frame]] = {}
        self._next = 0

    def write(self, packet: Packet) -> None:
        self._waiting[packet.index] = [picture.recon for picture in packet.pictures[: self._views.count]]
        while self._next in self._waiting:
            self._writer.write(self._waiting.pop(self._next), self._views.format)
            self._next += 1


class Encoder:
    """Encodes frame by frame. Use it in a `with` block, and join what `send` and `finish` return.

    The number of views, and the format unless it is given, come from the first `send`. `options` are the coding and
    depth options of `encode`, and `fps`, `matrix` and `full_range`. For two passes, give a finished encoder of the same
    frames and `bitrate` as `first_pass`. `on_packet` is called with each access unit, in coding order.
    """

    def __init__(
        self,
        format: VideoFormat | None = None,
        *,
        first_pass: "Encoder | None" = None,
        on_packet: Receiver | None = None,
        **options: Unpack[EncoderKeywords],
    ) -> None:
        self._options, self._depth_options, self._reading = sort_settings(
            options,
            EncoderOptions,
            DepthOptions,
            ReadOptions,
            unless=["size", "frames", "pixel_format", "packing", "grey", *_FOOTAGE_OPTIONS],
        )
        if not isinstance(format, VideoFormat | None):
            raise InputError(f"the format is {format!r}; give a mvcodec.VideoFormat, or none to take the frames' own")
        if first_pass is not None and not (first_pass._finished and self._options.bitrate):
            raise InputError("a second pass needs a finished first pass, and a bitrate")
        self.format = format and self._reading.apply(format)
        """The format of the stream, once it is known."""
        self._first_pass = first_pass._pipeline if first_pass else None
        self._pipeline: Pipeline | None = None
        self._counts = (0, 0)
        self._packets: list[Packet] = []
        self._receivers: list[Receiver] = [self._packets.append, on_packet] if on_packet else [self._packets.append]
        self._keeps_recon = on_packet is not None
        self._finished: bool = False
        self._closed = False

    @property
    def summary(self) -> EncodeSummary:
        """Bits and PSNR for each view, of the frames that are coded so far."""
        return self._started().summary

    def send(self, pictures: Sequence[Picture], depth: Sequence[Picture] | None = None) -> bytes:
        """Take one picture for each view, and with `depth` one map. Return the bytes that are ready, often none.

        The pictures are copied, so their arrays can be used again at once.
        """
        self._check_open()
        maps = () if depth is None else depth
        for given in (pictures, maps):
            if isinstance(given, Frame) or not isinstance(given, Sequence | np.ndarray):
                raise InputError("send takes a list with one picture for each view; for one view, send([picture])")
        if not len(pictures):
            raise InputError("there are no views; give at least one")
        format = self.format or self._reading.apply(natural_format("view 0", pictures[0]))
        frames = [to_frame(f"view {view}", picture, format) for view, picture in enumerate(pictures)]
        map_frames = [to_frame(f"map {view}", picture, format, grey=True) for view, picture in enumerate(maps)]
        counts = len(frames), len(map_frames)
        if self._pipeline is None:
            preparation = Preparation(format, *counts, self._options, self._depth_options)
            self._pipeline = Pipeline(preparation, self._options, self._receivers, self._first_pass, self._keeps_recon)
            self.format, self._counts = format, counts
        elif counts != self._counts:
            raise InputError(
                f"send got {counts[0]} pictures and {counts[1]} depth maps, but at first {self._counts[0]} and "
                f"{self._counts[1]}; give the same views every time"
            )
        self._pipeline.send(self._pipeline.preparation.push(frames, map_frames))
        return self._take()

    def finish(self) -> bytes:
        """Code the frames that are held back, return the rest of the stream, and close."""
        self._check_open()
        with closing(self):
            self._started().send(self._started().preparation.flush())
            self._started().finish()
        if self._started().corrections:
            self.summary.notes.append(LEVEL_TOO_LOW)
        self._finished = True
        return self._take()

    def close(self) -> None:
        """Stop the encoder's threads. Frames that are held back are lost."""
        self._closed = True
        if self._pipeline is not None:
            self._pipeline.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.close()

    def _started(self) -> Pipeline:
        if self._pipeline is None:
            raise InputError("the encoder has had no frames; send at least one")
        return self._pipeline

    def _check_open(self) -> None:
        if self._closed:
            raise InputError("the encoder is finished or closed; make a new one")

    def _take(self) -> bytes:
        data = b"".join(packet.data for packet in self._packets)
        self._packets.clear()
        return data
