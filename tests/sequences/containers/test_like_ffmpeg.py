"""We read from a file the frames that a current FFmpeg shows, in every command."""

import random
import struct
import subprocess
from fractions import Fraction

import imageio_ffmpeg
import pytest

import mvcodec
from mvcodec.sequences.containers import mp4
from mvcodec.sequences.reading import open_views
from tests.support.footage import i420, load, views_of

CODECS = {
    "mp4": ["libx264", "libx264", "libx265", "mpeg4"],
    "mov": ["libx264", "mpeg4"],
    "mkv": ["libx264", "libx264", "libvpx", "libvpx-vp9", "ffv1"],
    "ts": ["libx264", "mpeg2video"],
    "m2ts": ["libx264"],
    "avi": ["libx264", "mpeg4"],
    "flv": ["libx264"],
}
RATES = ["25", "24000/1001", "30000/1001", "60000/1001", "50", "12"]


def current_ffmpeg(*words):
    """Debian's FFmpeg 5.1 neither crops nor writes rotations."""
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-nostdin", "-y", "-v", "fatal", *map(str, words)]
    return subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout


def make(path, *options, rate=25, frames=20, size="64x48"):
    source = ["-f", "lavfi", "-i", f"testsrc2=s={size}:r={rate}"]
    current_ffmpeg(*source, "-frames:v", frames, "-pix_fmt", "yuv420p", "-threads", 1, *options, path)
    return path


def shown(path, *options):
    """FFmpeg's frames as raw I420, and their width and height."""
    options = options or ("-fps_mode", "passthrough")
    header, _, body = current_ffmpeg("-i", path, *options, "-f", "yuv4mpegpipe", "-").partition(b"\n")
    width, height = (int(word[1:]) for word in header.split()[1:3])
    step = 6 + width * height * 3 // 2
    return [body[start + 6 : start + step] for start in range(0, len(body), step)], (width, height)


def crop(path, left, top, right, bottom):
    """FFmpeg's command line cannot set the cropping, so it is put into the header here."""
    if path.suffix != ".mkv":
        numbers = 64 - left - right, 1, 48 - top - bottom, 1, left - right, 2, top - bottom, 2
        return mp4.add_to_entry(path, mp4.box(b"clap", struct.pack(">8i", *numbers)))
    data = path.read_bytes()
    edges = b"".join(
        b"\x54" + bytes([kind, 0x81, edge])
        for kind, edge in zip(b"\xcc\xbb\xdd\xaa", (left, top, right, bottom), strict=True)
    )
    # The track's name makes the room.
    name, video = b"\x53\x6e\x8d" + b"x" * 13, data.index(b"\xb0\x81\x40\xba\x81\x30")
    assert name in data[:video] and data[video - 2] == 0xE0
    path.write_bytes(data[: video - 1].replace(name, b"") + bytes([data[video - 1] + 16]) + edges + data[video:])


def assert_like_ffmpeg(path, fps, is_h264, *options):
    frames, size = shown(path, *options)
    views = open_views([path])
    assert (views.format.width, views.format.height, views.format.fps, views.frame_count) == (*size, fps, len(frames))
    assert [i420(each) for each in views] == frames
    if is_h264:
        assert views_of(path) == [frames]
        found, opened = mvcodec.info(path), mvcodec.open(path)
        assert (found.format.width, found.format.height, found.format.fps, found.frame_count) == (
            *size,
            fps,
            len(frames),
        )
        assert len(opened) == len(frames) and i420(opened[-1].frames.values()) == frames[-1]


@pytest.mark.parametrize("seed", range(28))
def test_containers_codecs_rates_trims_rotations_and_crops(tmp_path, seed):
    rng, kind = random.Random(seed), list(CODECS)[seed % len(CODECS)]
    codec, rate = rng.choice(CODECS[kind]), rng.choice(RATES)
    options = ["-c:v", codec, "-g", rng.choice([6, 12]), "-bf", rng.choice([0, 2]) * (codec != "ffv1")]
    whole, path = make(tmp_path / f"whole.{kind}", *options, rate=rate), tmp_path / f"a.{kind}"
    is_tagged = kind in ("mp4", "mov", "mkv")
    trim = ["-ss", float(rng.randrange(1, 9) / Fraction(rate))] * (rng.random() < 0.6)
    # An edit list hides the start of an MP4. A transport stream is cut between two key pictures.
    before = trim * is_tagged
    before += ["-display_rotation", rng.choice([90, 180, 270])] * (is_tagged and rng.random() < 0.5)
    before += ["-display_hflip"] * (is_tagged and rng.random() < 0.3)
    after = ["-metadata:s:v", "title=" + "x" * 13, "-write_crc32", 0] * (kind == "mkv")
    after += [*trim, "-copyinkf"] * ("ts" in kind)
    current_ffmpeg(*before, "-i", whole, "-c", "copy", *after, path)
    if is_tagged and rng.random() < 0.6:
        crop(path, *(rng.randrange(9) for _ in range(4)))
    assert_like_ffmpeg(path, Fraction(rate), codec == "libx264")


@pytest.mark.parametrize("name", ["a.mkv", "a.mp4"])
def test_a_variable_rate_keeps_its_duration(tmp_path, name):
    path = make(tmp_path / name, "-vf", "select='lt(n,6)+not(mod(n,3))+gt(n,35)'", "-fps_mode", "vfr", rate=30)
    assert_like_ffmpeg(path, 30, True, "-vf", "fps=30", "-frames:v", 40)
    assert "repeated 20 frames" in mvcodec.decode(path).notes[0]


def test_a_dropped_frame_leaves_the_eyes_in_step(tmp_path):
    whole = make(tmp_path / "a.mp4", "-qp", 0, rate="60000/1001")
    short = make(tmp_path / "b.mkv", "-qp", 0, "-vf", "select='n-7'", "-fps_mode", "vfr", rate="60000/1001", frames=19)
    left, right = load(whole, short)
    assert [frame for frame in range(20) if i420([left[frame]]) != i420([right[frame]])] == [7]


def test_hidden_vp8_frames_are_not_counted(tmp_path):
    options = ["-c:v", "libvpx", "-auto-alt-ref", 1, "-lag-in-frames", 16, "-passlogfile", tmp_path / "log"]
    for number in (1, 2):
        path = make(tmp_path / "a.webm", *options, "-pass", number, frames=60)
    assert current_ffmpeg("-i", path, "-c", "copy", "-f", "framecrc", "-").count(b"\n0,") > 60
    assert_like_ffmpeg(path, 25, False)


def test_a_second_set_of_parameters_in_an_mp4(tmp_path):
    import av

    parts = [make(tmp_path / f"{coder}.mp4", "-coder", coder, "-bf", 0, frames=6) for coder in (0, 1)]
    with av.open(tmp_path / "a.mp4", "w") as target, av.open(parts[0]) as first, av.open(parts[1]) as second:
        track = target.add_stream_from_template(first.streams[0])
        packets = [packet for source in (first, second) for packet in source.demux() if packet.size]
        record = second.streams[0].codec_context.extradata
        change = av.packet.PacketSideData(av.packet.packet_sidedata_type_from_literal("new_extradata"), len(record))
        change.update(record)
        packets[6].set_sidedata(change)
        for number, packet in enumerate(packets):
            packet.stream, packet.pts, packet.dts = track, 512 * number, 512 * number
            target.mux(packet)
    assert (tmp_path / "a.mp4").read_bytes().count(b"avcC") == 2
    assert_like_ffmpeg(tmp_path / "a.mp4", 25, True)


@pytest.mark.parametrize(
    "name, options", [("a.mkv", []), ("a.mkv", ["-live", 1]), ("a.mp4", ["-movflags", "faststart"]), ("a.avi", [])]
)
def test_a_cut_file_gives_all_that_it_has_and_says_so(tmp_path, command, name, options):
    sound = ["-f", "lavfi", "-i", "sine=d=2", "-c:a", "pcm_u8" if "avi" in name else "aac", "-c:v", "libx264", "-bf", 0]
    path = tmp_path / name
    current_ffmpeg("-f", "lavfi", "-i", "testsrc2=s=64x48:d=2", *sound, "-pix_fmt", "yuv420p", *options, path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    count = len(shown(path)[0])
    decoded = command("decode", path, "--json")
    assert decoded.status == 3 and "cut short" in decoded.err and 10 < count <= decoded.json["frames"] <= count + 1
    encoded = command("encode", path, "-o", tmp_path / "b.mkv", "--preset", "fast", "--json")
    assert "cut short" in encoded.err and encoded.json["frames"] == count
    command("decode", path, "--strict").refused()


@pytest.mark.parametrize(
    "name, options, cause",
    [
        ("a.mxf", ["-c:v", "libx264", "-pix_fmt", "yuv422p"], "4:2:2"),
        ("a.mxf", ["-c:v", "mpeg2video", "-pix_fmt", "yuv422p"], "mpeg2video"),
        ("a.nut", ["-c:v", "ffv1"], "ffv1"),
        ("a.hevc", ["-c:v", "libx265"], "hevc"),
    ],
)
def test_a_refusal_names_the_true_cause(tmp_path, command, name, options, cause):
    command("decode", make(tmp_path / name, *options, frames=3)).refused(cause)
