"""Sound, subtitles, chapters and languages go from container to container, and stay in sync."""

import av
import pytest

import mvcodec
from tests.support.footage import ffmpeg, loud_times, needs_ffmpeg
from tests.support.shared_data import SHARED, needs_shared

pytestmark = needs_ffmpeg

CHAPTERS = ";FFMETADATA1\n" + "".join(
    f"[CHAPTER]\nTIMEBASE=1/10\nSTART={start}\nEND={start + 6}\ntitle=Teil {start}\n" for start in (0, 6)
)


def film(path, sound="aac", subtitles=None):
    """30 frames, with a beep from frame 20 on and a subtitle over the same time."""
    folder = path.parent
    (folder / "a.srt").write_text("1\n00:00:00,800 --> 00:00:01,000\nGrüße\n", "utf-8")
    (folder / "a.txt").write_text(CHAPTERS)
    beep = "aevalsrc='between(t,0.8,0.9)*0.8*sin(6000*t)':d=1.2:s=48000"
    inputs = ["-f", "lavfi", "-i", "testsrc2=s=64x48:d=1.2", "-f", "lavfi", "-i", beep, "-i", folder / "a.txt"]
    inputs += ["-i", folder / "a.srt", "-c:s", subtitles, "-metadata:s:s", "language=ita"] if subtitles else []
    video = ["-c:v", "libx264", "-g", 8, "-bf", 0 if path.suffix == ".avi" else 2, "-pix_fmt", "yuv420p"]
    ffmpeg(*inputs, *video, "-c:a", sound, "-metadata:s:a", "language=fin", path)
    return path


def encode(source, output, **options):
    return mvcodec.encode_file([source], output, preset="fast", **options)


@pytest.mark.parametrize("write", [encode, mvcodec.decode_file])
@pytest.mark.parametrize(
    "name, sound, subtitles, output, kept",
    [
        ("a.mp4", "aac", "mov_text", "b.mkv", "aac"),
        ("a.mkv", "pcm_s16le", "ass", "b.mp4", "aac"),
        ("a.mkv", "libopus", "srt", "b.mkv", "opus"),
        ("a.mov", "ac3", "mov_text", "b.mp4", "ac3"),
    ],
)
def test_everything_goes_along_with_a_stretch(tmp_path, write, name, sound, subtitles, output, kept):
    source, output = film(tmp_path / name, sound, subtitles), tmp_path / output
    summary = write(source, output, start=10, frames=18)
    assert loud_times(output) == pytest.approx([loud_times(source)[0] - 0.4], abs=0.003)
    assert any("converted sound" in note for note in summary.notes) == (sound == "pcm_s16le")
    with av.open(output) as container:
        audio, text = container.streams.audio[0], container.streams.subtitles[0]
        assert (audio.codec_context.codec.canonical_name, audio.language, text.language) == (kept, "fin", "ita")
        assert container.duration / av.time_base == pytest.approx(18 / 25, abs=0.07)
        assert [each["metadata"]["title"] for each in container.chapters()] == ["Teil 0", "Teil 6"]
        assert float(container.chapters()[1]["start"] * container.chapters()[1]["time_base"]) == pytest.approx(
            0.2, abs=0.01
        )
        lines = [
            (packet.pts * packet.time_base, line.dialogue)
            for packet in container.demux(text)
            if packet.size
            for line in packet.decode()
        ]
    [(time, line)] = [each for each in lines if each[1]]
    assert (float(time), line.decode()) == (pytest.approx(0.4, abs=0.04), "Grüße")


@pytest.mark.parametrize("name, sound", [("a.ts", "aac"), ("a.avi", "adpcm_ima_wav"), ("a.m2ts", "ac3")])
@pytest.mark.parametrize("output", ["b.mkv", "b.mp4"])
def test_sound_keeps_its_place_from_containers_with_other_clocks(tmp_path, name, sound, output):
    source = film(tmp_path / name, sound)
    encode(source, tmp_path / output)
    assert loud_times(tmp_path / output) == pytest.approx([0.8] if name == "a.avi" else loud_times(source), abs=0.003)


def test_sound_that_is_left_out(tmp_path, command):
    source, output = film(tmp_path / "a.mkv", subtitles="srt"), tmp_path / "b.mkv"
    for words in (
        ["encode", "--no-audio"],
        ["decode", "--no-audio"],
        ["extract", "--no-audio"],
        ["encode", "--fps", 50],
    ):
        done = command(words[0], source, "-o", output, *words[1:])
        assert ("left out its sound" in done.err) == ("--fps" in words)
        with av.open(output) as container:
            assert len(container.streams) == 1 and not container.chapters()


@needs_shared
def test_a_3ds_recording_keeps_its_sound(tmp_path):
    summary = encode(SHARED / "files" / "garden_3ds.avi", tmp_path / "a.mkv", frames=10)
    with av.open(tmp_path / "a.mkv") as container:
        samples = sum(frame.samples for frame in container.decode(audio=0))
    assert len(summary.views) == 2 and samples / 16000 == pytest.approx(0.5, abs=0.07)
