"""The command line as a user meets it: encode, decode and demo, pipes, failures, and the tutorial."""

import hashlib
import os
import re
import shlex
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import av
import pytest

import mvcodec
from mvcodec.bench.metrics import psnr
from mvcodec.cli.main import COMMANDS
from mvcodec.sequences.images import read_image
from tests.support.footage import CLIP, ffmpeg, i420, load, needs_ffmpeg, save
from tests.support.shared_data import ROOT

PROGRAM = [sys.executable, "-m", "mvcodec"]
CAMERAS = ["cam0.y4m", "cam1.y4m"]

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Work in a folder that has two cameras' files and their stream."""
    monkeypatch.chdir(tmp_path)
    mvcodec.encode_file(save("cam{view}.y4m"), "in.264", qp=30)


def snapshot():
    return {name: Path(name).read_bytes() for name in os.listdir()}


def loaded_modules(*words):
    script = "import sys\nfrom mvcodec.cli.main import main\ntry: main()\nfinally: print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script, *words], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return set(done.stdout.splitlines()[-1].split())


def test_encode_reports_what_decode_gives_back(command):
    encoded = command("encode", *CAMERAS, "-o", "a.264", "--recon", "recon{view}.yuv", "--json").json
    decoded = command("decode", "a.264", "-o", "out{view}.y4m", "--md5", "--json").json
    assert encoded["bytes"] == os.path.getsize("a.264") and encoded["frames"] == decoded["frames"] == 5
    for view, frames in enumerate(load("out0.y4m", "out1.y4m")):
        recon = Path(f"recon{view}.yuv").read_bytes()
        assert i420(frames) == recon and decoded["md5"][view] == hashlib.md5(recon).hexdigest()
        measured = sum(psnr(ours.y, theirs.y) for ours, theirs in zip(CLIP.view(view), frames, strict=True)) / 5
        assert encoded["views"][view]["psnr_y"] == pytest.approx(measured)


def test_quiet_leaves_only_what_was_asked_for(command):
    assert command("encode", *CAMERAS, "-o", "a.264", "--quiet") == (0, "", "")
    assert re.fullmatch("[0-9a-f]{32}  view 1\n", command("-q", "decode", "a.264", "--md5", "--views", "1").out)


@needs_ffmpeg
@pytest.mark.parametrize("name", ["a.mp4", "a.mkv"])
def test_a_container_plays_in_ffmpeg_and_keeps_all_views(command, name):
    cameras = save("long{view}.y4m", replace(CLIP, frame_count=21))
    assert command("encode", *cameras, "-o", name, "--keyint", "8", "--fps", "29.97", "--recon", "r{view}.yuv")[0] == 0
    assert ffmpeg("-i", name, "-f", "rawvideo", "-") == Path("r0.yuv").read_bytes()
    with av.open(name) as player:
        player.seek(600_000)
        after_seek = b"".join(frame.to_ndarray().tobytes() for frame in player.decode(video=0))
    assert after_seek == Path("r0.yuv").read_bytes()[16 * 4608 :]
    assert i420(mvcodec.decode(name)[1]) == Path("r1.yuv").read_bytes()


def test_depth_maps_go_in_and_out_as_grey_pictures(command):
    save("map{view}/%d.png", grey=True)
    words = ("--depth", "map0", "map1", "--disparity-scale", "0.5", "--qp", "0")
    assert command("encode", *CAMERAS, "-o", "a.264", *words).status == 0
    assert "--depth-output" in command("decode", "a.264", "-o", "{view}.yuv").err
    assert command("decode", "a.264", "--depth-output", "d{view}_%d.png").status == 0
    assert psnr(read_image("d1_4.png"), CLIP.frame(1, 4).y) > 48


def test_damage_gives_status_3_and_whole_views(command):
    Path("cut.264").write_bytes(Path("in.264").read_bytes()[:-3])
    outcome = command("decode", "cut.264", "-o", "out{view}.y4m", "--quiet")
    assert outcome.status == 3 and "cut.264 is damaged" in outcome.err
    assert [len(view) for view in load("out0.y4m", "out1.y4m")] == [5, 5]
    command("decode", "cut.264", "-o", "strict{view}.y4m", "--strict").refused("cut.264", "--strict")
    assert not os.path.exists("strict0.y4m")


@pytest.mark.parametrize(
    "line, words",
    [
        ("encod", "did you mean encode?"),
        ("encode cam0.y4m --outptu in.264", "did you mean --output?"),
        ("encode cam0.y4m", "required: -o"),
        ("encode cam0.y4m -o in.264 --preset fats", "did you mean fast?"),
        ("encode cam0.y4m -o in.264 --search hexx", "hex"),
        ("encode cam0.y4m -o in.264 --qp 52", "0 to 51"),
        ("encode cam0.y4m -o in.264 --qp low", "whole number"),
        ("encode cam0.y4m -o in.264 --qp 20 --crf 20", "exclude each other"),
        ("encode cam0.y4m cam1.y4m -o in.264 --cameras 2x2", "2x2"),
        ("encode cam0.y4m 'two\nlines.y4m' -o in.264", "does not exist"),
        ("encode cam0.y4m cam1.y4m -o ./cam1.y4m", "also an input"),
        ("encode cam0.y4m cam1.y4m -o in.264 --recon cam{view}.y4m", "also an input"),
        ("encode cam0.y4m cam1.y4m -o in.264 --recon one.y4m", "{view}"),
        ("encode cam0.y4m -o nowhere/a.264", "does not exist"),
        ("encode cam0.y4m -o a.y4m", "name it .264"),
        ("decode missing.264", "missing.264 does not exist"),
        ("decode cam0.y4m", "not an H.264 stream"),
        ("decode in.264 -o cam0.y4m", "--packing"),
        ("decode in.264 --views 5", "5"),
        ("decode in.264 --views left", "0,2"),
        ("decode in.264 --threads 0", "--threads"),
        ("decode in.264 -o cam{view}.y4m --depth-output d{view}.y4m", "no depth maps"),
        ("demo -o a.txt", ".png"),
    ],
)
def test_bad_input_gets_one_line_and_changes_no_file(command, line, words):
    before = snapshot()
    command(*shlex.split(line)).refused(words)
    assert snapshot() == before


def test_a_file_that_is_no_stream(command):
    Path("text.264").write_text("no stream here")
    command("decode", "text.264", "-o", "{view}.y4m").refused("text.264")


def test_pipes_in_and_out():
    stream = subprocess.run(
        [*PROGRAM, "encode", "-", "cam1.y4m", "-o", "-", "--qp", "30"],
        input=Path("cam0.y4m").read_bytes(),
        capture_output=True,
    ).stdout
    assert stream == Path("in.264").read_bytes()
    decoded = subprocess.run([*PROGRAM, "decode", "-", "-o", "-", "--views", "1"], input=stream, capture_output=True)
    Path("piped.y4m").write_bytes(decoded.stdout)
    assert i420(load("piped.y4m")[0]) == i420(mvcodec.decode(stream)[1])


def test_a_player_may_close_the_pipe_early():
    Path("long.264").write_bytes(Path("in.264").read_bytes() * 40)
    words = [*PROGRAM, "decode", "long.264", "-o", "-", "--packing", "side-by-side"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.read(18) == b"YUV4MPEG2 W128 H48"
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


@posix_only
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_leaves_the_old_output(number):
    before = snapshot()
    words = [*PROGRAM, "encode", "-", "-o", "in.264"]
    restore = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(words, stdin=subprocess.PIPE, stderr=subprocess.PIPE, preexec_fn=restore) as process:
        process.stdin.write(before["cam0.y4m"])
        process.stdin.flush()
        while len(os.listdir()) == len(before) and process.poll() is None:
            time.sleep(0.01)
        time.sleep(0.3)
        process.send_signal(number)
        assert (process.stderr.read(), process.wait()) == (b"mvcodec: interrupted; no output was written\n", 130)
    assert snapshot() == before


@posix_only
@pytest.mark.parametrize("line", ["encode cam0.y4m cam1.y4m --qp 0 -o in.264", "decode in.264 -o cam{view}.y4m"])
def test_a_disk_that_takes_no_more(line):
    import resource

    before = snapshot()
    limit = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))  # noqa: E731
    done = subprocess.run([*PROGRAM, *line.split()], capture_output=True, text=True, preexec_fn=limit)
    assert done.returncode == 2 and re.fullmatch(r"mvcodec: (in.264|cam0.y4m).*File too large.*\n", done.stderr)
    assert snapshot() == before


@pytest.mark.parametrize("name", COMMANDS)
def test_every_help_has_examples(command, name):
    outcome = command(name, "--help")
    assert outcome.status == 0 and f"  mvcodec {name}" in outcome.out


def test_start_up_loads_only_what_it_needs():
    heavy = {"numba", "scipy", "skimage", "matplotlib", "av", "PIL", "jinja2", "dask", "tqdm"}
    assert not loaded_modules("encode", "--help") & (heavy | {"numpy"})
    for words in (["encode", *CAMERAS, "-o", "a.264"], ["decode", "a.264", "-o", "{view}.y4m"]):
        loaded_modules(*words)  # With a cold cache, the first run must load the compiler.
        assert not loaded_modules(*words) & heavy


def test_the_tutorial_and_the_demo(command):
    page = (ROOT / "docs" / "tutorial.md").read_text()
    outcomes = [command(*shlex.split(line)) for line in re.findall(r"^mvcodec (.*)", page, re.MULTILINE)]
    assert [outcome.err for outcome in outcomes if outcome.status] == []
    assert "Verified" in outcomes[0].out and float(re.search(r"saves (\S+)%", outcomes[0].out)[1]) > 5
    assert read_image("mvcodec-demo.png").std() > 20
    assert load("side-by-side.mp4")[0][16].y.shape == (256, 768)
    assert Path("report/index.html").stat().st_size
