"""MVC in MKV, MP4 and transport streams: every view comes out, or the file is refused."""

import re
from fractions import Fraction
from io import BytesIO

import av
import pytest

from mvcodec.core.errors import InputError, UnsupportedStreamError
from mvcodec.sequences.reading import open_views
from mvcodec.sequences.streams import read_stream
from tests.support.discs import crc32_mpeg
from tests.support.shared_data import GOLDEN

STEREO = GOLDEN / "jm_stereo_long_term.264"


def units(data, kinds=range(32)):
    found = [unit.rstrip(b"\0") for unit in data.split(b"\0\0\1")[1:]]
    return [unit for unit in found if unit and unit[0] & 31 in kinds]


def keep(data, kinds):
    return b"".join(b"\0\0\0\1" + unit for unit in units(data, kinds))


def mux(path, *tracks):
    """Write a track for each set of NAL unit types, from the access units of the stereo stream."""
    with av.open(STEREO, format="h264") as source:
        access_units = [bytes(packet) for packet in source.demux() if packet.size]
    with av.open(BytesIO(access_units[0]), format="h264") as template, av.open(path, "w") as target:
        streams = [target.add_stream_from_template(template.streams[0]) for _ in tracks]
        for index, access_unit in enumerate(access_units):
            for stream, kinds in zip(streams, tracks, strict=True):
                packet = av.Packet(keep(access_unit, kinds))
                packet.stream, packet.time_base, packet.pts, packet.dts = stream, Fraction(1, 25), index + 4, index
                packet.is_keyframe = index == 0
                target.mux(packet)
    return path


def assert_whole(path):
    found, original = b"".join(read_stream(path)), STEREO.read_bytes()
    assert units(found, (1, 5, 20)) == units(original, (1, 5, 20))
    assert set(units(found[: found.index(units(found, [20])[0])], (7, 8, 15))) == set(units(original, (7, 8, 15)))


@pytest.mark.parametrize("name", ["a.mkv", "a.mp4", "a.m2ts", "a.ts"])
def test_views_that_share_a_track(tmp_path, name):
    assert_whole(mux(tmp_path / name, range(32)))


def test_dependent_view_in_its_own_transport_track(tmp_path):
    """As on a Blu-ray disc: the programme map gives the second track the stream type 0x20."""
    data = mux(tmp_path / "a.ts", (1, 5, 7, 8), (15, 20)).read_bytes()
    start = re.search(rb"\x47\x50\x00.\x00\x02", data, re.DOTALL).end() - 1
    old = data[start : start + 3 + data[start + 2]]
    new = old[:-4].replace(b"\x1b\xe1\x01", b"\x20\xe1\x01")
    assert new != old[:-4]
    (tmp_path / "a.ssif").write_bytes(data.replace(old, new + crc32_mpeg(new)))
    assert_whole(tmp_path / "a.ssif")


def test_parameter_sets_in_an_mvcc_box(tmp_path):
    data = bytearray(mux(tmp_path / "a.mp4", (1, 5, 7, 8, 20)).read_bytes())
    [subset] = set(units(STEREO.read_bytes(), [15]))
    record = b"\x01" + subset[1:4] + b"\xff\x01" + len(subset).to_bytes(2) + subset + b"\x00"
    box = (8 + len(record)).to_bytes(4) + b"mvcC" + record
    position = data.rindex(b"moov")
    for parent in (b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd", b"avc1"):
        position = data.index(parent, position)
        data[position - 4 : position] = (int.from_bytes(data[position - 4 : position]) + len(box)).to_bytes(4)
    position = data.index(b"avcC", position) - 4
    (tmp_path / "b.mp4").write_bytes(data[:position] + box + data[position:])
    assert_whole(tmp_path / "b.mp4")


@pytest.mark.parametrize(
    "tracks, cause",
    [
        ([(1, 5, 7, 8, 15)], "announces a second view"),
        ([(1, 5, 7, 8, 20)], "lacks the parameter sets"),
        ([(1, 5, 7, 8), (1, 5, 7, 8)], "further video track"),
    ],
)
def test_a_view_out_of_reach_is_never_hidden(tmp_path, tracks, cause):
    path = mux(tmp_path / "a.mkv", *tracks)
    with pytest.raises(UnsupportedStreamError, match=f"{cause}.*--views 0"):
        list(read_stream(path))
    assert units(b"".join(read_stream(path, base_view_only=True)), (1, 5)) == units(STEREO.read_bytes(), (1, 5))


def test_a_dependent_view_alone_is_refused(tmp_path):
    with pytest.raises(InputError, match="only a dependent view"):
        list(read_stream(mux(tmp_path / "a.m2ts", (15, 20))))


def test_mvc_as_footage_says_that_it_is_the_base_view(tmp_path):
    assert "only the base view" in open_views([mux(tmp_path / "a.mkv", range(32))]).notes[0]
