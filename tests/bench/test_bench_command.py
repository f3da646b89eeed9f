import subprocess
import sys

import pytest

import mvcodec
from mvcodec.bench.experiments import tools
from mvcodec.bench.peers import programs
from mvcodec.bench.speed import codec as speed
from mvcodec.bench.speed import search
from mvcodec.bench.speed.timing import Trial, summarise_trials
from mvcodec.core.tools.registry import TOOLS
from tests.support.footage import save


def test_a_process_is_charged_its_own_time_and_memory(tmp_path):
    work = "import time; block = b'x' * 150_000_000; time.sleep(0.2)"
    idle, busy = (programs.measure([sys.executable, "-S", "-c", code], tmp_path) for code in ("pass", work))
    assert idle.peak_mb < 30
    assert 150 < busy.peak_mb < 180
    assert busy.wall_seconds >= busy.cpu_seconds + 0.15
    with pytest.raises(programs.PeerError, match="status 1: the cause"):
        programs.measure([sys.executable, "-c", "raise SystemExit('the cause')"], tmp_path)


def test_ratios_are_per_picture_and_from_medians():
    def trial(name, threads, pictures, seconds, output=None):
        return Trial(name, threads, pictures, None, output, usages=[programs.Usage(s, s / threads, 1) for s in seconds])

    trials = [trial("ours", 1, 20, [3, 9, 2], "a"), trial("ours", 2, 20, [4], "b"), trial("peer", 1, 10, [1])]
    one, two, _ = summarise_trials(trials, "peer")
    assert (one["time_ratio"], two["speed_up"], two["same_output"]) == (pytest.approx(1.5), 1.5, False)


def test_codec_times_both_directions_and_compares_the_threads_output(command, tmp_path):
    views = save(tmp_path / "view{view}.y4m")
    result = command("bench", "codec", *views, "--repeats", 1, "--threads", 2, "--json").json
    for job in (result["encode"], *result["decode"]):
        assert [(row["threads"], row["same_output"]) for row in job["rows"][:2]] == [(1, None), (2, True)]
        assert job["rows"][0]["pictures"] == 10
    assert (result["encode"]["rows"][0]["time_ratio"] is not None) == programs.is_installed("x264")
    assert (result["decode"][0]["rows"][0]["time_ratio"] is not None) == programs.is_installed("ffmpeg"), result[
        "notes"
    ]
    assert all("not on PATH" in note for note in result["notes"])
    assert "mvcodec medium" in speed.describe(result)


def test_search_compares_with_full_search(command, tmp_path):
    views = save(tmp_path / "view{view}.y4m")
    result = command("bench", "search", *views, "--searches", "hex", "--qp", 22, 37, "-j", 2, "--json").json
    full, hexagon = result["searches"]
    assert (full["search"], full["bd_rate"]) == ("full", 0)
    assert full["points_per_macroblock"] > 5 * hexagon["points_per_macroblock"] > 0
    assert abs(hexagon["bd_rate"]) < 30
    assert "too few points" in search.describe(result)


@pytest.mark.parametrize(
    "words, cause",
    [
        (["codek"], "did you mean codec"),
        (["codec", "--repeat", 1], "did you mean --repeats"),
        (["codec", "--repeats", 0], "from 1 up"),
        (["codec", "--stream", "missing.264"], "missing.264"),
        (["search", "--searches", "hexx"], "did you mean hex"),
        (["tools", "--parts", "papr"], "did you mean paper"),
        (["tools", "--crf", 30, 30], "two or more"),
        (["tools", "--cameras", "2x2"], "describes 4 views"),
    ],
)
def test_bad_arguments_get_one_line(command, words, cause):
    command("bench", *words).refused(cause)


@pytest.mark.parametrize(
    "words", [["bench"], ["bench", "codec"], ["bench", "search"], ["bench", "tools"], ["rd"], ["compare"]]
)
def test_help_loads_no_numpy(words):
    done = subprocess.run([sys.executable, "-Ximporttime", "-m", "mvcodec", *words, "--help"], capture_output=True)
    assert b"examples:" in done.stdout
    assert b"numpy" not in done.stderr


def test_tools_repeats_the_paper_and_measures_each_tool(command, tmp_path):
    views = save(tmp_path / "view{view}.y4m")
    result = command("bench", "tools", *views, "--crf", 20, 35, "--repeats", 1, "--json").json
    rows = {(row["part"], row["name"]): row for row in result["comparisons"]}
    assert {name for part, name in rows if part == "each"} > set(TOOLS)
    assert rows["paper", "standard MVC"]["dependent_bd_rate"] < 0 and rows["paper", "--tools paper"]["bd_psnr"] > 0
    assert ("all", "--tools all --research-base") in rows and rows["all", "--tools all"]["bd_rate_y"] < 0
    assert rows["all", "--tools all"]["decode_ratio"] > 0 and ("paper", "--tools paper, no weighted prediction") in rows
    assert {("without", "without wiener"), ("without", "with ic-mean")} < set(rows)
    (point, _), (times,) = rows["all", "--tools all"]["clips"][0]["points"], result["times"]
    assert point["size"] == len(mvcodec.encode(views, crf=20, keyint=16, tools="all"))
    assert times["ratio"] == times["all_seconds"] / times["standard_seconds"]
    assert all(words in tools.describe(result) for words in ("+0.8 dB", "direct2d in IBBP", "ratio"))
    command("bench", "tools", views[0], "--parts", "paper").refused("one view")
    (single,) = command("bench", "tools", views[0], "--crf", 20, 35, "--parts", "all", "--json").json["comparisons"]
    assert single["name"].endswith("--research-base") and single["dependent_bd_rate"] is None
