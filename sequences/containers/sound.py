"""Carries a title's sound, subtitles, chapters and attachments into a container that is being written."""

import math
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, suppress
from fractions import Fraction
from io import BytesIO
from typing import Any

import av
from av.container import OutputContainer
from av.packet import Packet
from av.stream import Stream
from av.subtitles.subtitle import AssSubtitle

from mvcodec.sequences.containers.packets import demux, open_container, seconds, track_key
from mvcodec.sequences.containers.title import Excerpt, Join, Title, TitleClip
from mvcodec.sequences.timing import same_rate

Stamped = tuple[float, Packet]
"""A packet for the output, and its time there in seconds."""
_Key = tuple[int, str]

_LONGEST_LEAD = 10.0
"""In seconds: how far one track may run ahead of another in a file."""
_MP4_CODECS = {"aac", "ac3", "eac3", "mp3", "alac", "dts", "opus", "flac", "mov_text"}
"""FFmpeg puts others into MP4 too, but few players know them there."""
_UNCOMPRESSED = ("pcm_", "adpcm_", "truehd", "mlp")
_AAC_BITS_PER_CHANNEL = 96_000
_USUAL_LAYOUTS = {f"{count} channels": name for count, name in {1: "mono", 2: "stereo", 6: "5.1", 8: "7.1"}.items()}
"""For sound that says only how many channels it has."""
_MILLISECOND = Fraction(1, 1000)


class Soundtrack:
    """The tracks of the first excerpt that has any. Make it before the output's first packet, and close it after."""

    def __init__(self, output: OutputContainer, excerpts: Sequence[Excerpt], fps: Fraction, length: float) -> None:
        self._output, self._length = output, length
        self._carriers: dict[_Key, _Copy] = {}
        self._excerpt: Excerpt | None = None
        self._files = ExitStack()
        self.notes: list[str] = []
        for number, excerpt in enumerate(excerpts):
            if any(excerpt.title.paths == earlier.title.paths for earlier in excerpts[:number]):
                continue
            source = self._files.enter_context(open_container(excerpt.title.clips[0].path))
            tracks = [track for track in source.streams if track.type in ("audio", "subtitle")]
            if not (tracks or source.chapters() or len(excerpt.title.playlist.chapters) > 1):
                continue
            if self._excerpt:
                self.notes.append(f"{excerpt.title.name}: left out its sound, as {self._excerpt.title.name} gives that")
            elif not same_rate(excerpt.fps, fps):
                self.notes.append(f"{excerpt.title.name}: left out its sound, which would not keep time with --fps")
            else:
                self._excerpt = excerpt
                self._add_tracks(excerpt.title, tracks)
                self._add_chapters(excerpt, source.chapters())
                for font in source.streams.attachments if output.format.name == "matroska" else ():
                    output.add_stream_from_template(font)

    def close(self) -> None:
        """Close the sources."""
        self._files.close()

    def packets(self) -> Iterator[Stamped]:
        """All packets, in the order of the source, which is roughly that of their times."""
        excerpt = self._excerpt
        if excerpt is None or not self._carriers:
            return
        end = self._length if excerpt.is_cut else math.inf
        for key, time, packet in _read(excerpt.title, self._carriers.keys()):
            time -= excerpt.start
            if time < end:
                yield from self._carriers[key].take(time, packet)
            elif time > end + _LONGEST_LEAD:
                break
        for carrier in self._carriers.values():
            yield from carrier.finish()
        if lost := sum(carrier.lost for carrier in self._carriers.values()):
            self.notes.append(f"{excerpt.title.name}: left out {lost} damaged packets of sound or subtitles")

    def _add_tracks(self, title: Title, tracks: list[Stream]) -> None:
        for track in tracks:
            codec = track.codec_context.codec.canonical_name if track.codec_context else "an unknown codec"
            what = f"{'sound' if track.type == 'audio' else 'subtitle'} track {track.index} ({codec})"
            carrier = _carrier(self._output, track, codec)
            if carrier is None:
                remedy = "; an .mkv may hold it" * (self._output.format.name != "matroska")
                self.notes.append(f"{title.name}: left out {what}, which this container cannot take{remedy}")
                continue
            if type(carrier) is not _Copy:
                self.notes.append(f"{title.name}: converted {what} to {carrier.target.codec_context.name}")
            self._carriers[_key(track)] = carrier
            tags = {key: value for key, value in track.metadata.items() if key in ("language", "title")}
            language = title.playlist.languages.get(track_key(track))
            carrier.target.metadata.update(tags | ({"language": language} if language else {}))
            carrier.target.disposition = track.disposition.value  # type: ignore[assignment]

    def _add_chapters(self, excerpt: Excerpt, own: list[Any]) -> None:
        marks = [(float(each["start"] * each["time_base"]), each["metadata"]) for each in own if each["time_base"]]
        starts = excerpt.title.playlist.chapters
        marks += [(start, {"title": f"Chapter {number}"}) for number, start in enumerate(starts, 1) if len(starts) > 1]
        marks.sort(key=lambda mark: mark[0])
        times = [round(1000 * min(max(time - excerpt.start, 0), self._length)) for time, _ in marks]
        spans = zip(times, [*times[1:], round(1000 * self._length)], marks, strict=False)
        kept = [(start, end, tags) for start, end, (_, tags) in spans if start < end]
        self._output.set_chapters(
            [
                {"id": number, "start": start, "end": end, "time_base": _MILLISECOND, "metadata": tags}
                for number, (start, end, tags) in enumerate(kept, 1)
            ]
        )


def _key(track: Stream) -> _Key:
    """On a disc, TrueHD shares its PID with its AC-3 core."""
    return track_key(track), track.codec_context.name if track.codec_context else ""


def _read(title: Title, keys: Collection[_Key]) -> Iterator[tuple[_Key, float, Packet]]:
    """The packets of some tracks, with their times on the title's clock."""
    for clip in title.clips:
        with open_container(clip.path) as source, suppress(av.FFmpegError):
            tracks = {track.index: _key(track) for track in source.streams if _key(track) in keys}
            clocks = {index: _TrackClock(title, clip) for index in tracks}
            for packet in demux(source, [source.streams[index] for index in tracks]) if tracks else ():
                time, length = clocks[packet.stream_index].advance(packet)
                if clip.shows(time) or clip.shows(time + length / 2):
                    yield tracks[packet.stream_index], time, packet


class _TrackClock:
    """Follows one track over the joins that were found in the video."""

    def __init__(self, title: Title, clip: TitleClip) -> None:
        self._joins, self._offset = list(title.joins.values()), clip.offset
        self._last, self._due = -math.inf, 0.0

    def advance(self, packet: Packet) -> tuple[float, float]:
        """The packet's time on the title's clock, and its length."""
        own, length = seconds(packet, packet.pts), seconds(packet, packet.duration) or 0.0
        own = self._due if own is None else own
        while self._joins and self._has_passed(self._joins[0], own, packet.pos):
            self._offset, self._last = self._joins.pop(0).offset, -math.inf
        self._last, self._due = own, own + length
        return own + self._offset, length

    def _has_passed(self, join: Join, own: float, position: int | None) -> bool:
        """A recording's first sound may be stored ahead of its first picture, and then shows by its jump."""
        if position is not None and join.position is not None and position > join.position:
            return True
        leaps = own - self._due > 0.01 and abs(own - join.start) < min(abs(self._due - join.start), 1)
        return self._last > -math.inf and (own < self._last - 0.01 or leaps)


class _Copy:
    """Hands a track's packets on as they are."""

    def __init__(self, target: Any) -> None:
        self.target, self.lost = target, 0
        self._latest = -math.inf

    def take(self, time: float, packet: Packet) -> Iterator[Stamped]:
        """Carry a packet that is due at `time` of the output, unless it is over by then."""
        length, is_sound = seconds(packet, packet.duration) or 0.0, packet.stream.type == "audio"
        # The sound packet that ends at 0 primes the decoder. Where clips overlap, the earlier one's sound stays.
        if time + length < -0.002 or (is_sound and time <= self._latest):
            return
        if not is_sound and time < 0:
            time, packet.duration = 0.0, max(round((time + length) / packet.time_base), 0)
        time = max(time, self._latest)
        self._latest = time + length / 2 * is_sound
        yield from self._carry(time, packet)

    def _carry(self, time: float, packet: Packet) -> Iterator[Stamped]:
        packet.pts = packet.dts = round(time / packet.time_base)
        packet.stream = self.target
        yield time, packet

    def finish(self) -> Iterator[Stamped]:
        return iter(())

    def _decode(self, packet: Packet) -> list[Any]:
        try:
            return list(packet.decode())
        except av.FFmpegError:
            self.lost += 1
            return []


class _SoundConversion(_Copy):
    """To FLAC where that loses nothing and the container takes it, and else to AAC."""

    def __init__(self, output: OutputContainer, source: Any, lossless: bool) -> None:
        layout = _USUAL_LAYOUTS.get(source.layout.name, source.layout.name)
        codec = av.Codec("flac" if lossless else "aac", "w")
        rate = source.rate if source.rate in (codec.audio_rates or [source.rate]) else 48_000
        super().__init__(output.add_stream(codec.name, rate, layout=layout, time_base=Fraction(1, rate)))
        if lossless:
            self.target.format = "s16" if source.format.bits <= 16 else "s32"
        else:
            self.target.bit_rate = _AAC_BITS_PER_CHANNEL * source.channels

    def _carry(self, time: float, packet: Packet) -> Iterator[Stamped]:
        for frame in self._decode(packet):
            frame.pts, frame.time_base = round(time * frame.rate), Fraction(1, frame.rate)
            time += frame.samples / frame.rate
            yield from self._encode(frame)

    def finish(self) -> Iterator[Stamped]:
        return self._encode(None)

    def _encode(self, frame: av.AudioFrame | None) -> Iterator[Stamped]:
        try:
            packets = self.target.encode(frame)
        except (av.FFmpegError, ValueError):  # The sound has changed its format.
            packets, self.lost = [], self.lost + 1
        return ((seconds(packet, packet.pts) or 0.0, packet) for packet in packets)


class _TextConversion(_Copy):
    """To the one kind of plain text that the container knows. Styles are lost."""

    def __init__(self, output: OutputContainer, codec: str) -> None:
        super().__init__(output.add_stream(codec, time_base=_MILLISECOND))
        self.target.codec_context.subtitle_header = b"[Script Info]\nScriptType: v4.00+\n"
        self._has_length = codec == "mov_text"

    def _carry(self, time: float, packet: Packet) -> Iterator[Stamped]:
        text = b"\n".join(part.dialogue for part in self._decode(packet) if isinstance(part, AssSubtitle))[:0xFFFF]
        if text:
            line: Packet = Packet(len(text).to_bytes(2) * self._has_length + text)
            line.stream, line.time_base, line.is_keyframe = self.target, _MILLISECOND, True
            line.pts = line.dts = round(1000 * time)
            line.duration = round(1000 * (seconds(packet, packet.duration) or 0))
            yield time, line


def _carrier(output: OutputContainer, track: Any, codec: str) -> _Copy | None:
    """The first way that works, tried on a container in memory, since a muxer minds more than the codec."""
    kind = output.format.name

    def copy(into: OutputContainer) -> _Copy:
        return _Copy(into.add_stream_from_template(track))

    def convert(into: OutputContainer) -> _Copy:
        if track.type == "audio":
            return _SoundConversion(into, track, kind == "matroska" and codec.startswith(_UNCOMPRESSED))
        return _TextConversion(into, "subrip" if kind == "matroska" else "mov_text")

    if track.codec_context is None or (track.type == "audio" and not (track.rate and track.channels)):
        return None
    fits = kind == "matroska" or codec in _MP4_CODECS or (kind == "mov" and codec.startswith("pcm_s"))
    convertible = track.type == "audio" or track.codec_context.codec.text_sub
    for way in [copy] * (fits and codec != "aac_latm") + [convert] * convertible:
        with suppress(av.FFmpegError, ValueError), av.open(BytesIO(), "w", kind) as trial:
            way(trial)
            trial.start_encoding()
            return way(output)
    return None
