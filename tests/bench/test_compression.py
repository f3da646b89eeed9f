"""`bench compression`, and the metrics and tunes of `rd` that it rests on."""

import pytest

from mvcodec.bench.peers.encoders import find_peer
from mvcodec.bench.peers.programs import is_installed
from mvcodec.bench.rd.curves import RateCurve, compare_all, summarise_clips
from mvcodec.bench.speed.compression import summarise_row


def curve(clip, name, scale):
    """The same qualities at scaled rates."""
    qualities = [{"psnr_y": 30 + 3 * n, "ssim": 1 - 0.1 / 2**n} for n in range(4)]
    points = [{"bytes": 1000 * 2**n * scale, **own} for n, own in enumerate(qualities)]
    times = {"views": [], "encode_seconds": 2.0, "decode_seconds": None}
    return RateCurve(clip, name, "peer", 10, points=[point | times for point in points])


def test_the_harder_anchor_counts_on_each_clip_and_the_worst_clip_is_named():
    studies = []
    for clip, scales in {"a": (0.9, 1, 1.5), "b": (0.6, 1, 0.5)}.items():
        curves = [curve(clip, name, scale) for name, scale in zip(("ours", "alone", "in turn"), scales, strict=True)]
        deltas = compare_all(curves, ["alone", "in turn"], "psnr_y")
        studies.append({"clips": [{"name": clip}], "deltas": deltas, "curves": list(map(vars, curves))})
    row = summarise_row("ours", studies, {"best": ["alone", "in turn"]}, ["psnr_y", "ssim"])
    for rates in row["bd_rate"]["best"].values():
        assert rates["clips"] == pytest.approx({"a": -10, "b": 20})
        assert (rates["mean"], rates["worst"], rates["worst_clip"]) == (pytest.approx(5), pytest.approx(20), "b")
    assert row["encode_seconds"] == 4


def test_there_is_no_mean_without_every_clip():
    curves = [curve("a", "ours", 0.9), curve("a", "peer", 1), curve("b", "ours", 1)]
    rates = summarise_clips(curves, compare_all(curves, ["peer"], "psnr_y"))[0]["bd_rates"]["peer"]["ssim"]
    assert (rates["mean"], rates["clips"]) == (None, {"a": pytest.approx(-10), "b": None})


@pytest.mark.parametrize(
    ("name", "asked", "given"),
    [("slow", {}, "psnr"), ("slow", {"tune": "ssim"}, "ssim"), ("slow", {"tune": "visual"}, None)]
    + [("slow:film", {"tune": "ssim"}, "film"), ("slow:none", {}, None)],
)
def test_a_peer_takes_its_own_tune_or_the_sweeps(name, asked, given):
    flags = find_peer(f"x264-simulcast:{name}")._flags({"crf": 25, "keyint": 64, **asked})
    assert dict(zip(flags, flags[1:], strict=False)).get("--tune") == given


@pytest.mark.skipif(not is_installed("x264"), reason="x264 is not on PATH")
def test_the_peers_points_are_kept_apart_and_a_report_has_every_metric(command, tmp_path):
    words = ["--clip", "synthetic", "--size", "64x48", "--frames", 3, "--crf", 22, 34, "--cache", tmp_path / "points"]
    peers = ["--config", "medium:peer=x264-simulcast:medium", "--peer", "x264-simulcast:veryslow"]
    results = command("rd", *words, *peers, "--metric", "vmaf", "--metric", "xpsnr", "-o", tmp_path, "--json").json
    assert set(results["deltas"][0]["bd_rates"]) == {"psnr_y", "psnr_611", "vmaf", "xpsnr"}
    assert results["deltas"][0]["bd_rate"] == results["deltas"][0]["bd_rates"]["vmaf"]
    assert "BD-rate, XPSNR" in (tmp_path / "index.html").read_text()
    assert [path.name for path in (tmp_path / "points").iterdir()] == ["peers"]
    table = command("bench", "compression", *words, "--config", "rival:peer=x264-simulcast:fast")
    assert "rival" in table.out and "mean against x264-simulcast:medium" in table.out
