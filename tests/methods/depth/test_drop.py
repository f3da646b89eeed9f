"""Removing slices from streams."""

from itertools import groupby

import numpy as np
import pytest

import mvcodec
from mvcodec.core.errors import InputError
from mvcodec.core.syntax.nal import NalType, split_nal_units
from mvcodec.methods.depth.drop import drop_slices
from mvcodec.sequences.synthetic import SyntheticClip

CLIP = SyntheticClip(32, 128, frame_count=8)
SLICES = NalType.SLICE, NalType.IDR_SLICE, NalType.SLICE_EXTENSION


@pytest.fixture(scope="module")
def stream():
    maps = [[CLIP.depth_map(view, time) for time in range(8)] for view in (0, 1)]
    return mvcodec.encode([CLIP.view(0), CLIP.view(1)], depth=maps, slices=8, qp=40)


def test_no_loss_keeps_every_unit(stream):
    kept, report = drop_slices(stream, 0)
    assert list(split_nal_units(kept)) == list(split_nal_units(stream))
    assert len(kept) <= len(stream)
    assert (report.exposed, report.removed) == (4 * 8 * 8, [])


def test_the_report_names_exactly_what_is_gone(stream):
    kept, report = drop_slices(stream, 0.3, seed=1)
    before, after = (
        [unit for unit in split_nal_units(data) if unit.nal_unit_type in SLICES] for data in (stream, kept)
    )
    gone = {32 * lost.access_unit + 8 * lost.view + lost.first_mb // 2 for lost in report.removed}
    assert after == [unit for index, unit in enumerate(before) if index not in gone]
    assert {lost.macroblocks for lost in report.removed} == {2}
    assert sum(view.removed for view in report.views) == len(gone) > 50


def test_total_loss_leaves_the_headers_and_no_prefix_without_its_slice(stream):
    kinds = {unit.nal_unit_type for unit in split_nal_units(drop_slices(stream, 1)[0])}
    assert kinds == {NalType.SPS, NalType.SUBSET_SPS, NalType.PPS, NalType.SEI}


def test_the_seed_decides(stream):
    first, again, other = (drop_slices(stream, 0.2, seed=seed)[0] for seed in (4, 4, 5))
    assert first == again != other


@pytest.mark.parametrize(
    ("choice", "views"),
    [
        ({"role": "depth"}, {2, 3}),
        ({"role": "colour"}, {0, 1}),
        ({"views": [1, 2]}, {1, 2}),
        ({"views": [1, 2], "role": "depth"}, {2}),
    ],
)
def test_views_and_role_limit_the_loss(stream, choice, views):
    report = drop_slices(stream, 1, **choice)[1]
    assert {lost.view for lost in report.removed} == views
    assert report.exposed == len(report.removed) == 64 * len(views)


@pytest.mark.parametrize(("burst", "run"), [(None, 1.25), (4, 4)])
def test_the_share_and_the_length_of_runs(stream, burst, run):
    flags = []
    for seed in range(12):
        removed = drop_slices(stream, 0.2, burst=burst, seed=seed)[1].removed
        flags += list(
            np.isin(range(256), [32 * lost.access_unit + 8 * lost.view + lost.first_mb // 2 for lost in removed])
        )
    assert np.mean(flags) == pytest.approx(0.2, abs=0.04)
    assert np.mean([len(list(group)) for lost, group in groupby(flags) if lost]) == pytest.approx(run, rel=0.2)


def test_a_role_that_the_stream_lacks_is_refused():
    with pytest.raises(InputError, match="no depth slices"):
        drop_slices(mvcodec.encode([CLIP.view(0)[:1]]), 0.1, role="depth")


def test_the_command(stream, tmp_path, command):
    source, output = tmp_path / "in.264", tmp_path / "out.264"
    source.write_bytes(stream)
    for words, cause in [
        (["--loss", "5"], "0.05 for 5%"),
        (["--loss", "5%", "-o", tmp_path / "out.mp4"], "name it .264"),
        (["--loss", "some"], "5% or 0.05"),
        (["--loss", "90%", "--burst", "2"], "longer --burst"),
        (["--loss", "5%", "--views", "7"], "no view 7"),
        (["--loss", "5%", "--role", "deep"], "colour, depth"),
    ]:
        command("drop", source, "-o", output, *words).refused(cause)
    command("drop", source, "-o", source, "--loss", "5%").refused("also an input")
    assert not output.exists()
    result = command("drop", source, "-o", output, "--loss", "20%", "--role", "depth", "--seed", 3, "--json").json
    expected, report = drop_slices(stream, 0.2, role="depth", seed=3)
    assert output.read_bytes() == expected
    assert result["slices"] == [lost._asdict() for lost in report.removed]
