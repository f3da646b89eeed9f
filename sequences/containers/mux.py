"""Writes MP4 and MKV files: a coded stream as it is, with its views declared, and with the sound that goes with it."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from fractions import Fraction
from heapq import merge
from io import BytesIO
from itertools import takewhile
from pathlib import Path

import av
from av.container import OutputContainer
from av.packet import Packet
from av.video.stream import VideoStream

from mvcodec.core.errors import InputError
from mvcodec.core.syntax.nal import START_CODE, NalSplitter, NalType, NalUnit
from mvcodec.core.syntax.pps import Pps, read_pps
from mvcodec.core.syntax.sei import SeiType, read_sei
from mvcodec.core.syntax.side_data import SideKind, unpack_side_data
from mvcodec.core.syntax.sps import Sps, read_sps
from mvcodec.sequences.coded import BASE_SLICES, DEPENDENT_DELIMITER, LONG_START_CODE
from mvcodec.sequences.containers import mp4, records
from mvcodec.sequences.containers.kinds import CONTAINERS
from mvcodec.sequences.containers.packets import seconds
from mvcodec.sequences.containers.sound import Soundtrack
from mvcodec.sequences.containers.title import Excerpt
from mvcodec.sequences.presentation import Presentation


@contextmanager
def write_errors(name: str) -> Iterator[None]:
    """Report PyAV's errors under the name that the user gave, not the temporary one."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, name) from None
    except av.FFmpegError as error:
        raise InputError(f"{name} cannot be written ({error.strerror}); choose another format") from None


def container_kind(name: str) -> str:
    """FFmpeg's name for the container that a file's name asks for."""
    return CONTAINERS[Path(name).suffix.lower()]


def create(name: str, path: Path) -> OutputContainer:
    """Open `path` as the kind of container that `name` says."""
    # Without the flag, Matroska gets a random identifier and equal runs give different files.
    return av.open(
        f"file:{path}", "w", container_kind(name), container_options={"fflags": "+bitexact", "write_crc32": "0"}
    )


def interleave(
    output: OutputContainer, video: Iterable[Packet], sounds: Sequence[Excerpt], fps: Fraction, frame_count: int
) -> list[str]:
    """Write the video's packets with the sound that goes with them, and return what the user should know."""
    with closing(Soundtrack(output, sounds, fps, float(frame_count / fps))) as soundtrack:
        stamped = ((seconds(packet, packet.dts) or 0.0, packet) for packet in video)
        for _, packet in merge(stamped, soundtrack.packets(), key=lambda each: each[0]):
            output.mux(packet)
        return soundtrack.notes


def mux_stream(
    name: str,
    path: Path,
    samples: Iterator[tuple[bytes, bool]],
    ticks: Sequence[int],
    shown: Presentation,
    sounds: Sequence[Excerpt] = (),
) -> list[str]:
    """Put a coded stream into one track. Ordinary players show the base view; the other views travel with it.

    The samples are frames as Annex B bytes, in coding order, each with whether decoding can start there. `ticks` has
    the time at which each is shown, in frames. In `shown`, `right_first` says
    that the lower view_id is the right eye. Returns what the user should know.
    """
    assert shown.fps is not None
    fps, first = shown.fps, next(samples)
    declaration = _Declaration(first[0], shown.right_first)
    order = sorted(ticks)
    delay = max(due - tick for due, tick in zip(order, ticks, strict=True))

    def packets(track: VideoStream) -> Iterator[Packet]:
        for position, tick in enumerate(ticks):
            data, is_key = next(samples) if position else first
            units = (unit for unit in _units(data) if unit[0] & 31 != DEPENDENT_DELIMITER)
            packet: Packet = Packet(records.to_sample(units))
            packet.stream, packet.time_base, packet.is_keyframe = track, 1 / fps, is_key
            packet.pts, packet.dts, packet.duration = tick, order[position] - delay, 1
            yield packet

    is_matroska = container_kind(name) == "matroska"
    with write_errors(name):
        with create(name, path) as output:
            track = declaration.add_track(output, is_matroska)
            track.codec_context.framerate, track.time_base = fps, 1 / fps
            if shown.sample_aspect:
                track.codec_context.sample_aspect_ratio = shown.sample_aspect
            track.set_display_matrix(shown.display_matrix)
            notes = interleave(output, packets(track), sounds, fps, order[-1] + 1)
        if not is_matroska and declaration.subset:
            mp4.add_to_entry(path, declaration.boxes())
    return notes


def _units(data: bytes) -> Iterator[bytes]:
    return NalSplitter().feed(data + START_CODE)


class _Declaration:
    """What a container's header must say of a stream, taken from its first access unit."""

    def __init__(self, first: bytes, swapped: bool) -> None:
        self._units = list(dict.fromkeys(_units(first)))
        self._sequences, self._pictures = self._of(NalType.SPS), self._of(NalType.PPS)
        if not (self._sequences and self._pictures):
            raise InputError("the stream starts without parameter sets, which a container needs; name the output .264")
        self._sps = read_sps(NalUnit.parse(self._sequences[0]))
        subsets = [read_sps(NalUnit.parse(unit)) for unit in self._of(NalType.SUBSET_SPS)]
        self.subset: Sps | None = max(
            (sps for sps in subsets if sps.views), key=lambda sps: len(sps.views), default=None
        )
        ids = [view.view_id for view in self.subset.views] if self.subset else []
        self._is_stereo = len(ids) == 2 and not self._side_kinds() & {SideKind.DEPTH, SideKind.INTEGRAL}
        self._base_is_right = self._is_stereo and swapped == (ids[0] < ids[1])

    def add_track(self, output: OutputContainer, is_matroska: bool) -> VideoStream:
        # PyAV leaves a track's parameter sets alone only if it is made from another track.
        base = [unit for unit in self._units if unit[0] & 31 in {NalType.SPS, NalType.PPS, *BASE_SLICES}]
        with av.open(BytesIO(LONG_START_CODE + LONG_START_CODE.join(base)), "r", "h264") as template:
            track = output.add_stream_from_template(template.streams.video[0])
        context, own = track.codec_context, self._sps.seq_parameter_set_id
        context.width, context.height = self._sps.crop[2:]
        pictures = {
            pps.pic_parameter_set_id: unit for pps, unit in self._picture_sets() if pps.seq_parameter_set_id == own
        }
        context.extradata = records.avc_record(self._sequences[:1], [*pictures.values()], self._sps.chroma_format_idc)
        if is_matroska and self.subset:
            context.extradata += records.mvc_extension(self._mvc_record())
        if is_matroska and self._is_stereo:
            track.metadata["stereo_mode"] = "block_rl" if self._base_is_right else "block_lr"
        return track

    def boxes(self) -> bytes:
        assert self.subset is not None
        declared = mp4.box(b"mvcC", self._mvc_record()) + mp4.view_identifier_box(self.subset.views)
        return declared + mp4.reversed_eyes_box() * self._base_is_right

    def _mvc_record(self) -> bytes:
        return records.mvc_record(self._sequences[:1] + self._of(NalType.SUBSET_SPS), self._pictures)

    def _of(self, kind: NalType) -> list[bytes]:
        return [unit for unit in self._units if unit[0] & 31 == kind and len(unit) <= 0xFFFF]

    def _picture_sets(self) -> list[tuple[Pps, bytes]]:
        """Those in front of the base view's first slice. A dependent view may use their ids for sets of its own."""
        ahead = takewhile(lambda unit: unit[0] & 31 not in BASE_SLICES, self._units)
        return [(read_pps(NalUnit.parse(unit)), unit) for unit in ahead if unit in self._pictures]

    def _side_kinds(self) -> set[SideKind]:
        messages = (message for unit in self._of(NalType.SEI) for message in read_sei(NalUnit.parse(unit).rbsp))
        payloads = (payload for kind, payload in messages if kind == SeiType.USER_DATA_UNREGISTERED)
        return {record.kind for payload in payloads for record in unpack_side_data(payload)}
