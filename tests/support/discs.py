"""Writes transport streams, playlists and discs byte by byte, in the layout of those that tsMuxeR authors."""

import struct
from functools import cache

import mvcodec
from mvcodec.core.syntax.nal import START_CODE, NalSplitter, NalUnit
from mvcodec.core.syntax.pps import read_pps
from mvcodec.sequences.synthetic import SyntheticClip

BASE_PID, DEPENDENT_PID, SOUND_PID = 0x1011, 0x1012, 0x1100
TICKS = 3600
"""Of the 90 kHz clock, for each frame at 25 a second."""
START = 600 * 90_000


@cache
def stereo_units(frame_count=12, seed=0, **options):
    """A stereo stream's access units in coding order, each with its frame number."""
    packets, clip = [], SyntheticClip(64, 48, view_count=2, frame_count=frame_count + seed)
    options = {"keyint": 4, "gop": 2, "closed_gop": True, "checksums": False, "preset": "fast", "qp": 30} | options
    with mvcodec.Encoder(on_packet=packets.append, threads=1, **options) as encoder:
        for frames in list(clip)[seed:]:
            encoder.send(frames)
        encoder.finish()
    return tuple((packet.index, packet.data) for packet in packets)


def joined(units):
    return b"".join(data for _, data in units)


def split(data):
    """An access unit's base view and its dependent view, which has the sets of its own."""
    base, dependent = [b"\x09\xf0"], [b"\x18"]
    for unit in NalSplitter().feed(data + START_CODE):
        kind = unit[0] & 31
        is_own_set = kind == 8 and read_pps(NalUnit.parse(unit)).seq_parameter_set_id
        (dependent if is_own_set or kind in (15, 20) else base).append(unit)
    return [b"".join(b"\0" + START_CODE + unit for unit in units) for units in (base, dependent)]


def crc32_mpeg(data):
    crc = 0xFFFFFFFF
    for byte in data:
        crc ^= byte << 24
        for _ in range(8):
            crc = crc << 1 ^ (0x104C11DB7 if crc >> 31 else 0)
    return crc.to_bytes(4)


class Transport:
    """An M2TS file with the tracks `{pid: stream_type}`."""

    def __init__(self, tracks):
        self.data, self._counters = bytearray(), {}
        listed = b"".join(struct.pack(">BHH", kind, 0xE000 | pid, 0xF000) for pid, kind in tracks.items())
        self._section(0, 0, struct.pack(">HH", 1, 0xE100))
        self._section(0x100, 2, struct.pack(">HH", 0xE000 | min(tracks), 0xF006) + b"\x05\x04HDMV" + listed)

    def add(self, pid, payload, pts, dts=None):
        stamps = _stamp(2, pts) if dts is None else _stamp(3, pts) + _stamp(1, dts)
        header = bytes([0x84, 0x80 if dts is None else 0xC0, len(stamps)]) + stamps
        kind = b"\xbd" if pid == SOUND_PID else b"\xe0"
        self._packets(pid, b"\0\0\1" + kind + (len(header) + len(payload)).to_bytes(2) + header + payload)

    def _section(self, pid, table, body):
        section = struct.pack(">BHHBH", table, 0xB000 | len(body) + 9, 1, 0xC1, 0) + body
        self._packets(pid, (b"\0" + section + crc32_mpeg(section)).ljust(184, b"\xff"))

    def _packets(self, pid, data):
        for start in range(0, len(data), 184):
            part, count = data[start : start + 184], self._counters.get(pid, 0)
            room = 184 - len(part)
            padding = (bytes([room - 1, 0]) + b"\xff" * room)[:room] if room else b""
            self.data += struct.pack(">IBHB", 0, 0x47, (start == 0) << 14 | pid, (0x30 if room else 0x10) | count % 16)
            self.data += padding + part
            self._counters[pid] = count + 1


def _stamp(mark, time):
    return struct.pack(">BHH", mark << 4 | time >> 29 & 14 | 1, time >> 14 & 0xFFFE | 1, time << 1 & 0xFFFE | 1)


def m2ts(units, views=(0, 1), start=START, loud_frame=None):
    """With `loud_frame` it has LPCM sound, which is silent but during that frame."""
    tracks = {(BASE_PID, DEPENDENT_PID)[view]: (0x1B, 0x20)[view] for view in views}
    file = Transport(tracks | ({} if loud_frame is None else {SOUND_PID: 0x80}))
    for position, (frame, data) in enumerate(units):
        for view in views:
            file.add(BASE_PID + view, split(data)[view], start + frame * TICKS, start + (position - 2) * TICKS)
        if loud_frame is not None:
            samples = (b"\x40\x00\x40\x00\xc0\x00\xc0\x00" if position == loud_frame else bytes(8)) * 960
            file.add(SOUND_PID, struct.pack(">HBB", len(samples), 0x31, 0x40) + samples, start + position * TICKS)
    return bytes(file.data)


def playlist(items, right_first=False, chapters=()):
    """`items` are (base clip, dependent clip, first frame, end frame), and `chapters` (item, frame)."""

    def time(frame):
        return (START + frame * TICKS) // 2

    def entry(body, length_format=">H"):
        return struct.pack(length_format, len(body)) + body

    def track(pid, attributes):
        return entry(struct.pack(">BH6x", 1, pid), ">B") + entry(attributes, ">B")

    tracks = entry(b"\0\0\1\1" + bytes(10) + track(BASE_PID, b"\x1b\x33\0\0\0") + track(SOUND_PID, b"\x80\x31fra"))
    plays = b"".join(
        entry(struct.pack(">9sHxII12x", f"{base:05}M2TS".encode(), 1, time(first), time(end)) + tracks)
        for base, _, first, end in items
    )
    plays = entry(struct.pack(">HHH", 0, len(items), 0) + plays, ">I")
    marks = b"".join(struct.pack(">xBHIH4x", 1, item, time(frame), 0xFFFF) for item, frame in chapters)
    marks = entry(len(chapters).to_bytes(2) + marks, ">I")
    subs = b"".join(
        entry(struct.pack(">9s5xIIHI", f"{dependent:05}M2TS".encode(), time(first), time(end), 0, time(first)))
        for _, dependent, first, end in items
        if dependent is not None
    )
    paths = entry(b"\0\1" + entry(bytes([0, 8, 0, 0, 0, len(items)]) + subs, ">I"), ">I")
    extensions = entry(struct.pack(">I3xBHHII", 24, 1, 2, 2, 24, len(paths)) + paths, ">I") if subs else b""
    places = 58, 58 + len(plays), 58 + len(plays) + len(marks) if subs else 0
    head = struct.pack(">8s3I20xI12xBx", b"MPLS0200", *places, 14, 0x10 * right_first)
    return head + plays + marks + extensions


def write_disc(folder, clips, playlists, loud_frame=None):
    """Clip n of `clips` becomes the files 2n and 2n + 1, and an SSIF. Returns the BDMV folder."""
    streams = folder / "BDMV" / "STREAM"
    (streams / "SSIF").mkdir(parents=True)
    (folder / "BDMV" / "PLAYLIST").mkdir()
    for number, units in enumerate(clips):
        base, dependent = m2ts(units, [0], loud_frame=loud_frame), m2ts(units, [1])
        (streams / f"{2 * number:05}.m2ts").write_bytes(base)
        (streams / f"{2 * number + 1:05}.m2ts").write_bytes(dependent)
        (streams / "SSIF" / f"{2 * number:05}.ssif").write_bytes(dependent + base)
    for number, data in enumerate(playlists):
        (folder / "BDMV" / "PLAYLIST" / f"{number:05}.mpls").write_bytes(data)
    return folder / "BDMV"
