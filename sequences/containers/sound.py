"""Carries a title's sound, subtitles, chapters and attachments into a container that is being written."""

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from fractions import Fraction
from heapq import merge
from io import BytesIO
from typing import Any

import av
from av.container import OutputContainer
from av.packet import Packet
from av.stream import Stream
from av.subtitles.subtitle import AssSubtitle

from mvcodec.sequences.containers.packets import demux, is_transport, open_container, seconds, track_key
from mvcodec.sequences.containers.title import Excerpt, Title
from mvcodec.sequences.timing import same_rate

Stamped = tuple[float, Packet]
"""A packet for the output, and its time there in seconds."""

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
        self._carriers: dict[int, _Copy] = {}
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
        """All packets, by their time. Each track is read on its own, since a file may keep them far apart."""
        excerpt = self._excerpt
        tracks = [self._track_packets(excerpt, key) for key in self._carriers] if excerpt else []
        return merge(*tracks, key=lambda stamped: stamped[0])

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
            self._carriers[track_key(track)] = carrier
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

    def _track_packets(self, excerpt: Excerpt, key: int) -> Iterator[Stamped]:
        carrier, latest = self._carriers[key], -math.inf
        end = self._length if excerpt.is_cut else math.inf
        for time, packet in _read(excerpt.title, key):
            time -= excerpt.start
            if time >= end:
                break
            length = seconds(packet, packet.duration) or 0.0
            is_sound = packet.stream.type == "audio"
            # The sound packet that ends at 0 primes the decoder. Where clips overlap, the earlier one's sound stays.
            if time + length < -0.002 or (is_sound and time <= latest):
                continue
            if not is_sound and time < 0:
                time, packet.duration = 0.0, round((time + length) / packet.time_base)
            time = max(time, latest)
            latest = time + length / 2 * is_sound
            yield from carrier.carry(time, packet)
        yield from carrier.finish()
        if carrier.lost:
            self.notes.append(f"{excerpt.title.name}: {carrier.lost} packets of sound or subtitles are damaged")


def _read(title: Title, key: int) -> Iterator[tuple[float, Packet]]:
    """A track's packets with their times on the title's clock, over the joins that were found in the video."""
    for clip in title.clips:
        with open_container(clip.path) as source, suppress(av.FFmpegError):
            tracks = [each for each in source.streams if each.type != "video" and track_key(each) == key]
            joins, last, due = 0, -math.inf, 0.0
            for packet in demux(source, tracks) if tracks else ():
                own = seconds(packet, packet.pts)
                own = due if own is None else own
                while is_transport(source) and (join := title.joins.get(joins + 1)):
                    # The sound of a recording starts near its video, and is stored near it.
                    jumped = own < last or (own - due > 0.01 and abs(own - join.start) < min(abs(due - join.start), 1))
                    if not (jumped and last > -math.inf) and not _is_beyond(packet, join.position):
                        break
                    joins, last = joins + 1, -math.inf
                time = own + (title.joins[joins].offset if joins else clip.offset)
                last, due = own, own + (seconds(packet, packet.duration) or 0)
                if clip.shows(time) or clip.shows(time + (due - own) / 2):
                    yield time, packet


def _is_beyond(packet: Packet, position: int | None) -> bool:
    return packet.pos is not None and position is not None and packet.pos > position


class _Copy:
    """Hands a track's packets on as they are."""

    def __init__(self, target: Any) -> None:
        self.target, self.lost = target, 0

    def carry(self, time: float, packet: Packet) -> Iterator[Stamped]:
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

    def carry(self, time: float, packet: Packet) -> Iterator[Stamped]:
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

    def carry(self, time: float, packet: Packet) -> Iterator[Stamped]:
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
