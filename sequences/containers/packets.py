"""A track's packets through PyAV, on one clock that runs on over clips and joins."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import av
from av.container import InputContainer
from av.packet import Packet
from av.stream import Discard, Stream
from av.video.stream import VideoStream

from mvcodec.core.errors import InputError
from mvcodec.core.syntax.nal import NalType
from mvcodec.sequences.coded import nal_types
from mvcodec.sequences.containers import matroska, mp4
from mvcodec.sequences.containers.title import Join, Title, TitleClip, check_readable

_OPEN_OPTIONS = {"protocol_whitelist": "file", "probesize": str(1 << 25), "scan_all_pmts": "1"}
# An SSIF alternates between its two tracks in runs of many megabytes, and PyAV drops tracks that are found late.
_SSIF_OPTIONS = {"probesize": str(1 << 27), "analyzeduration": str(1 << 40)}

_LONGEST_PAUSE = 10.0
"""In seconds. As in FFmpeg, a longer one in a transport stream is a jump of the clock."""
_LONGEST_DELAY = 1.0
"""In seconds, between the decoding of a picture and its showing."""


@contextmanager
def open_container(path: Path, *, parsed: bool = True) -> Iterator[InputContainer]:
    """Open a local file with PyAV, whose errors become an `InputError`. Unless `parsed`, packets stay as stored."""
    options = _OPEN_OPTIONS | (_SSIF_OPTIONS if path.suffix.lower() in (".ssif", ".sif") else {})
    # PyAV would have FFmpeg make up the times of showing that a file lacks.
    options["fflags"] = "-genpts" if parsed else "-genpts+noparse+nofillin"
    check_readable(path)
    with open(path, "rb") as file:
        head = file.read(768)
    # Joined recordings may number their tracks differently. In M2TS they do not, and an SSIF has a map for each view.
    options |= {} if head[4::192] == b"GGGG" else {"merge_pmt_versions": "1"}
    try:
        # The prefix keeps a colon in the name from being read as a protocol, and a playlist cannot lead to the network.
        with av.open(f"file:{path}", "r", container_options=options, metadata_errors="replace") as container:
            yield container
    except av.FFmpegError as error:
        if head[4:8] == b"ftyp" and mp4.is_cut(path):
            raise InputError(f"{path} is cut short, and its index is lost with its end; copy it again") from None
        remedy = "check that it is whole, or if it is raw video, name it .yuv and give --size"
        raise InputError(f"{path} cannot be read as video ({error.strerror}); {remedy}") from None


def video_tracks(container: InputContainer) -> list[VideoStream]:
    """The video tracks, without cover pictures and thumbnails."""
    extras = av.stream.Disposition.attached_pic | av.stream.Disposition.timed_thumbnails
    return [track for track in container.streams.video if not track.disposition & extras]


def is_transport(container: InputContainer) -> bool:
    """Whether the container is a transport or programme stream, whose clock may jump."""
    return container.format.name in ("mpegts", "mpeg")


def track_key(track: Stream) -> int:
    """What names a track in each clip and at each opening: its PID in a transport stream, and else its index."""
    return track.id if track.container.format.name in ("mpegts", "mpeg") else track.index


def seconds(packet: Packet, ticks: int | None) -> float | None:
    """One of a packet's times."""
    base = packet.time_base
    return None if ticks is None or not base else ticks * base.numerator / base.denominator


def shown_ticks(packet: Packet) -> int | None:
    """When a video packet is shown. AVI has only decoding times, which serve if pictures are not reordered."""
    if packet.pts is not None or getattr(packet.stream.codec_context, "reorder_depth", None):
        return packet.pts
    return packet.dts


def demux(container: InputContainer, tracks: list[Stream]) -> Iterator[Packet]:
    """The packets of some tracks. The others are not read, so that a file that is cut gives all that it has."""
    for track in container.streams:
        track.discard = Discard.default if track in tracks else Discard.all
    # PyAV stumbles at the end over tracks that have turned up on the way.
    with suppress(IndexError):
        yield from (packet for packet in container.demux(*tracks) if packet.size)


class PacketPlace(NamedTuple):
    """Where a packet is."""

    clip: int
    position: int | None
    stamp: int | None
    """Its decoding time, or else the time of its showing, in its track's ticks."""


class TimedPacket(NamedTuple):
    """A packet with what the title adds to it."""

    packet: Packet
    place: PacketPlace
    offset: float
    """Added to the packet's times, it gives the title's."""
    recording: tuple[int, int]
    """The clip, and the number of joins before it."""

    @property
    def time(self) -> float | None:
        """When it is shown, on the title's clock."""
        own = seconds(self.packet, shown_ticks(self.packet))
        return None if own is None else own + self.offset


class PacketReader:
    """Reads one video track of a title. With `dependent`, the track is in the clips' second files if they have any."""

    def __init__(self, title: Title, key: int, *, parsed: bool = True, dependent: bool = False) -> None:
        self._title, self._key, self._parsed, self._dependent = title, key, parsed, dependent
        self.losses: list[str] = []
        """What has been found to be missing, as phrases."""

    def read(self, start: PacketPlace | None = None) -> Iterator[TimedPacket]:
        """After a `start` in the middle of a file, the times do not count."""
        for number in range(start.clip if start else 0, len(self._title.clips)):
            yield from self.read_clip(number, start if start and start.clip == number else None)

    def read_clip(self, number: int, start: PacketPlace | None = None, seek: bool = True) -> Iterator[TimedPacket]:
        """The packets of one clip. Its file stays open until the last has been used."""
        clip = self._title.clips[number]
        path = clip.dependent or clip.path if self._dependent else clip.path
        with open_container(path, parsed=self._parsed) as container:
            track = next((each for each in video_tracks(container) if track_key(each) == self._key), None)
            if track is None:
                return
            if start and seek:
                _seek(container, track, start)
            clock, is_whole = _Clock(clip, is_transport(container) and not clip.window), start is None
            try:
                for packet in demux(container, [track]):
                    place = PacketPlace(number, packet.pos, packet.pts if packet.dts is None else packet.dts)
                    if start and place != start:
                        if seek and (place.position or 0) > (start.position or 0):
                            break
                        continue
                    start = None
                    if clock.is_remnant(packet):
                        continue
                    if not clock.advance(packet):
                        break
                    if clock.joins and is_whole and not self._dependent:
                        self._title.joins.setdefault(clock.joins, Join(clock.join_time, clock.offset, packet.pos))
                    yield TimedPacket(packet, place, clock.offset, (number, clock.joins))
            except av.FFmpegError as error:
                self.losses.append(f"{path.name} cannot be read beyond {clock.length:.2f} s ({error.strerror})")
            else:
                self.losses += _shortfall(path, container, track, clip, clock) if is_whole else []
        if start and seek:
            yield from self.read_clip(number, start, seek=False)


class _Clock:
    """Follows the times of one clip's packets, and closes its jumps."""

    def __init__(self, clip: TitleClip, may_jump: bool) -> None:
        self.offset, self.joins, self.join_time, self.count = clip.offset, 0, 0.0, 0
        self.step = 0.0
        """The shortest time between two packets."""
        self._may_jump, self._limit = may_jump, clip.window[1] + _LONGEST_DELAY if clip.window else math.inf
        self.first, self.end = math.inf, -math.inf
        self._decoded: float | None = None
        self._broken, self._position = False, 0

    @property
    def length(self) -> float:
        return max(self.end + self.step - self.first, 0)

    def is_remnant(self, packet: Packet) -> bool:
        """Where joined recordings differ in their PIDs, FFmpeg gives the first one's last packet at the very end."""
        position, self._position = self._position, max(self._position, packet.pos or 0)
        return self._may_jump and packet.pos is not None and packet.pos < position

    def advance(self, packet: Packet) -> bool:
        """Take the next packet, and say whether the clip goes on."""
        self.count += 1
        shown, decoded = seconds(packet, packet.pts), seconds(packet, packet.dts)
        shown, decoded = decoded if shown is None else shown, shown if decoded is None else decoded
        if shown is None or decoded is None:
            return True
        step = 0.0 if self._decoded is None else decoded - self._decoded
        if self._may_jump and self._is_jump(step, packet):
            self.offset, self.joins, self.join_time = self.end + self.step - shown, self.joins + 1, shown
        elif step > 0:
            self.step = min(self.step or step, step)
        self._decoded, self._broken = decoded, packet.is_corrupt
        self.first, self.end = min(self.first, shown + self.offset), max(self.end, shown + self.offset)
        return decoded + self.offset < self._limit

    def _is_jump(self, step: float, packet: Packet) -> bool:
        """A short step is one only if a key picture follows: backwards, or forwards over a pause or a break."""
        if not -_LONGEST_DELAY < step < _LONGEST_PAUSE:
            return True
        is_break = self._broken or packet.is_corrupt or step > _LONGEST_DELAY
        suspect = step < 0 or (is_break and step > 1.5 * self.step > 0)
        return suspect and (packet.is_keyframe or NalType.SPS in nal_types(bytes(packet)))


def _seek(container: InputContainer, track: VideoStream, place: PacketPlace) -> None:
    with suppress(av.FFmpegError):
        if is_transport(container) and place.position is not None:
            container.seek(place.position, unsupported_byte_offset=True)
        elif place.stamp is not None:
            container.seek(place.stamp, stream=track)


def _shortfall(path: Path, container: InputContainer, track: VideoStream, clip: TitleClip, clock: _Clock) -> list[str]:
    """Whether the file ends before the end that it declares. Times alone do not tell, as sound may run on."""
    kind, reached = container.format.name, clock.length
    declared = float(track.duration * track.time_base) if track.duration and track.time_base else None
    declared = declared or (container.duration or 0) / av.time_base
    if clip.window:
        reached, declared = max(clock.end + clock.step - clip.window[0], 0), clip.window[1] - clip.window[0]
        cut = declared - reached > _LONGEST_DELAY
    elif "mp4" in kind:
        cut = mp4.is_cut(path) or clock.count < len(track.index_entries)
    elif "matroska" in kind:
        cut = (not declared or declared - reached > clock.step / 2) and matroska.is_cut(path)
    elif kind == "avi":
        declared = float(track.frames * (track.time_base or 0))
        cut = _riff_is_cut(path) and declared - reached > clock.step / 2
    else:
        cut = not is_transport(container) and len(container.streams) == 1 and 0 < reached < declared - _LONGEST_DELAY
    extent = f"ends after {reached:.2f} of {declared:.2f} s" if declared > reached else "ends early"
    return [f"{path.name} is cut short: its video {extent}"] if cut else []


def _riff_is_cut(path: Path) -> bool:
    with open(path, "rb") as file:
        size = int.from_bytes(file.read(8)[4:], "little")
    return path.stat().st_size < size < 0xFFFFFFFF
