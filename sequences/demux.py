"""Takes an H.264/MVC stream out of MKV, MP4 or a transport stream, with the NAL units of all views.

PyAV hands over a track's packets untouched, so views that share a track come along. Two things it leaves to us:
the `mvcC` record, which holds the other views' parameter sets, and a dependent view in a track of its own.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from heapq import merge
from itertools import chain, islice
from pathlib import Path

import av
from av.container import InputContainer
from av.packet import Packet
from av.video.stream import VideoStream

from mvcodec.core.errors import InputError, UnsupportedStreamError

_START_CODE = b"\0\0\0\1"
_REMEDY = "check that the file is whole"

# NAL unit types (Table 7-1). Research streams carry their further views in type 31.
_BASE_SLICES = {1, 5}
_FURTHER_SLICES = {20, 31}
_PREFIX, _SUBSET_SPS = 14, 15

_PROBED_PACKETS = 64
_LONGEST_HEADER = 1 << 26
# A 3D Blu-ray file alternates between its two tracks in runs of many megabytes, and PyAV drops tracks found late.
_OPEN_OPTIONS = {"probesize": str(1 << 27), "scan_all_pmts": "1", "merge_pmt_versions": "1"}


@contextmanager
def open_container(path: Path, remedy: str, **options: str) -> Iterator[InputContainer]:
    """Open a local file with PyAV, whose errors become an `InputError` that ends in `remedy`."""
    # The prefix keeps a colon in the name from being read as a protocol, and a playlist cannot lead to the network.
    options["protocol_whitelist"] = "file"
    try:
        with av.open(f"file:{path}", "r", container_options=options, metadata_errors="replace") as container:
            yield container
    except av.FFmpegError as error:
        raise InputError(f"{path} cannot be read as video ({error.strerror}); {remedy}") from None


def video_tracks(container: InputContainer) -> list[VideoStream]:
    """The video tracks, without cover pictures and thumbnails."""
    extras = av.stream.Disposition.attached_pic | av.stream.Disposition.timed_thumbnails
    return [track for track in container.streams.video if not track.disposition & extras]


def demux(path: Path, base_view_only: bool) -> Iterator[bytes]:
    """Give the H.264 stream in a container as Annex B bytes."""
    with open_container(path, _REMEDY, **_OPEN_OPTIONS) as container:
        tracks = video_tracks(container)
        codecs = {track.index: track.codec_context.name if track.codec_context else "unknown" for track in tracks}
        kind = container.format.name
        # Matroska's modes 13 and 14 say that each block holds both eyes.
        both_eyes = any(track.metadata.get("stereo_mode", "").startswith("block_") for track in tracks)
    if "h264" not in codecs.values():
        content = f"{' and '.join(dict.fromkeys(codecs.values()))} video" if codecs else "no video"
        raise UnsupportedStreamError(f"{path} holds {content}, not H.264; mvcodec encode takes any video as input")
    types = {index: _probe(path, index) for index, codec in codecs.items() if codec == "h264"}
    bases = [index for index, found in types.items() if found & _BASE_SLICES]
    dependents = [index for index, found in types.items() if index not in bases and found & _FURTHER_SLICES]
    if not bases:
        cause = "only a dependent view" if dependents else "no H.264 pictures"
        raise InputError(f"{path} holds {cause}; name the file with all views (on a Blu-ray disc, the .ssif file)")
    used = bases[:1] + dependents
    record = _mvc_parameter_sets(path, kind)
    found = set().union(*(types[index] for index in used), _nal_types(record or b""))
    announced = both_eyes or record is not None or bool(found & {_PREFIX, _SUBSET_SPS})
    if not base_view_only:
        _refuse_hidden_views(path, found, announced, len(codecs) - len(used))
    packets = merge(*(_packets(path, index) for index in used), key=lambda packet: packet[0])
    # The record's picture parameter sets follow those of the track, and precede any that the packets bring.
    yield from chain((data for _, data in islice(packets, len(used))), [record or b""], (data for _, data in packets))


def _refuse_hidden_views(path: Path, types: set[int], announced: bool, other_tracks: int) -> None:
    interleaved = path.parent / "SSIF" / f"{path.stem}.ssif"
    if types & _FURTHER_SLICES:
        cause = "lacks the parameter sets of its second view" if 20 in types and _SUBSET_SPS not in types else None
    elif interleaved.exists():
        cause = f"is the base view of {interleaved}, which has both"
    elif other_tracks:
        cause = "has a further video track, which cannot be decoded as a view of the first"
    else:
        cause = "announces a second view, whose pictures cannot be reached" if announced else None
    if cause:
        raise UnsupportedStreamError(f"{path} {cause}; mvcodec decode --views 0 gives the base view alone")


def holds_further_views(packet: Packet) -> bool:
    """Whether a packet of any codec is H.264 with slices of a view beside the base view."""
    context = packet.stream.codec_context
    if context is None or context.name != "h264":
        return False
    return bool(_nal_types(_annex_b(bytes(packet), _length_size(context.extradata or b""))) & _FURTHER_SLICES)


def _probe(path: Path, index: int) -> set[int]:
    return set().union(*(_nal_types(data) for _, data in islice(_packets(path, index), _PROBED_PACKETS)))


def _nal_types(data: bytes) -> set[int]:
    return {header[0] & 31 for header in re.findall(b"\0\0\1(.)", data, re.DOTALL)}


def _packets(path: Path, index: int) -> Iterator[tuple[float, bytes]]:
    """A track's parameter sets, then its packets, each with its decoding time."""
    # FFmpeg's parser would join all packets of a dependent view, because it sees no picture in them.
    with open_container(path, _REMEDY, fflags="+noparse+nofillin", **_OPEN_OPTIONS) as container:
        track = container.streams[index]
        extradata = track.codec_context.extradata or b""
        length_size = _length_size(extradata)
        time = float("-inf")
        yield time, _parameter_sets(extradata, 0x1F) if length_size else extradata
        for packet in container.demux(track):
            stamp = packet.pts if packet.dts is None else packet.dts
            time = time if stamp is None else float(stamp * packet.time_base)
            if packet.size:
                yield time, _annex_b(bytes(packet), length_size)


def _length_size(extradata: bytes) -> int:
    """The bytes in front of each NAL unit that give its length, or 0 where the track has start codes."""
    return (extradata[4] & 3) + 1 if len(extradata) > 5 and extradata[0] == 1 else 0


def _annex_b(data: bytes, length_size: int) -> bytes:
    if not length_size:
        return data
    units, position = [], 0
    while position + length_size < len(data):
        start = position + length_size
        position = start + int.from_bytes(data[position:start])
        units += [_START_CODE, data[start:position]] if position > start else []
    return b"".join(units)


def _parameter_sets(record: bytes, count_mask: int) -> bytes:
    """The sequence and picture parameter sets of an `avcC` or `mvcC` record (ISO/IEC 14496-15), with start codes."""
    units, position = [], 5
    for mask in (count_mask, 0xFF):
        count = int.from_bytes(record[position : position + 1]) & mask
        position += 1
        for _ in range(count):
            start = position + 2
            position = start + int.from_bytes(record[position:start])
            units += [_START_CODE, record[start:position]] if start < position <= len(record) else []
    return b"".join(units)


def _mvc_parameter_sets(path: Path, kind: str) -> bytes | None:
    """The parameter sets in the file's `mvcC` record, or `None` if it has none."""
    if "mp4" in kind:
        header = _movie_box(path)
    elif "matroska" in kind:
        with open(path, "rb") as file:
            header = file.read(1 << 20)
    else:
        return None
    # In Matroska the record may be an element of its own (0x41ED and its size) after the name.
    match = re.search(rb"mvcC(?:\x41\xed(?:[\x80-\xff]|[\x40-\x7f].|\x01.{7}))?(?=\x01[\x76\x80\x86])", header, re.S)
    return _parameter_sets(header[match.end() :], 0x7F) if match else None


def _movie_box(path: Path) -> bytes:
    with open(path, "rb") as file:
        while len(head := file.read(16)) == 16:
            size = int.from_bytes(head[:4])
            size = int.from_bytes(head[8:]) if size == 1 else size
            if head[4:8] == b"moov":
                return file.read(min(max(size, 16), _LONGEST_HEADER))
            if not 8 <= size <= path.stat().st_size:
                break
            file.seek(size - 16, 1)
    return b""
