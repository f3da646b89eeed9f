"""The bytes and the pictures depend on neither what reused memory holds nor the order in which tasks run."""

import numpy as np
import pytest

import mvcodec
from mvcodec.encoder import bands, picture_coder, presets
from tests.support.disorder import add_noise, shuffle_tasks
from tests.support.footage import i420, save
from tests.support.roundtrip import assert_same_views, encode, synthetic
from tests.support.shared_data import GOLDEN

OPTIONS = [
    {"preset": "fast"},
    {"preset": "medium", "slices": 3},
    {"preset": "slow", "crf": 20},
    {"bitrate": 60},
    {"structure": "lowdelay", "qp": 30},
    {"tools": "all"},
    {"tools": "paper", "qp": 26},
]


def clip_with_a_still_top():
    """Its pictures start with skipped macroblocks, so the first search comes after some that made none."""
    views = synthetic(88, 72, views=3, frames=10)
    still = views[0][0]

    def covered(frame):
        planes = [
            np.vstack([top[: len(top) // 3], own[len(top) // 3 :]]) for top, own in zip(still, frame, strict=True)
        ]
        return mvcodec.Frame(*planes)

    return [[covered(frame) for frame in view] for view in views]


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_noise_and_order_change_no_byte_and_no_picture(options, monkeypatch):
    views = clip_with_a_still_top()
    expected = encode(views, **options)
    for seed in range(2):
        with monkeypatch.context() as patch:
            add_noise(patch, seed)
            shuffle_tasks(patch, seed)
            assert_same_views([encode(views, threads=4, **options).stream], [expected.stream])
            decoded = mvcodec.decode(expected.stream, strict=True, threads=4)
            assert_same_views([i420(view) for view in decoded], expected.recon)


@pytest.mark.parametrize(
    "name", ["avc_cavlc", "jm_cavlc_matrices", "jm_stereo_long_term", "research_v1", "research_v2", "depth_v1"]
)
@pytest.mark.parametrize("damaged", [False, True])
def test_noise_changes_no_picture_of_other_streams(name, damaged, monkeypatch):
    stream = bytearray((GOLDEN / f"{name}.264").read_bytes())
    if damaged:
        stream[2 * len(stream) // 3] ^= 0x55
    expected = [i420(view) for view in mvcodec.decode(bytes(stream), threads=1)]
    add_noise(monkeypatch, 1)
    assert_same_views([i420(view) for view in mvcodec.decode(bytes(stream), threads=1)], expected)


@pytest.mark.parametrize("options", [{"structure": "lowdelay", "qp": 30}, {"slices": 7}, {"slices": 50}], ids=str)
def test_a_picture_reads_no_row_that_its_references_have_not_finished(options, monkeypatch):
    """The footage moves up nearly as fast as a vector can follow, and unfinished rows hold noise."""
    scene = np.random.default_rng(1).integers(0, 256, (200, 4), np.uint8).repeat(8, 0).repeat(8, 1)
    views = [np.array([scene[top : top + 480] for top in np.cumsum([view, 30, 64, 96, 120, 126])]) for view in (0, 127)]
    options = {"search": "full", "search_range": 128, "preset": "fast", "scene_cuts": False, **options}
    expected = mvcodec.encode(views, threads=1, **options)
    monkeypatch.setattr(bands, "_FEWEST_MACROBLOCKS", 1)
    monkeypatch.setattr(bands, "_LEAF_BANDS", 30)
    monkeypatch.setattr(picture_coder, "cut_bands", bands.cut_bands.__wrapped__)
    add_noise(monkeypatch, 1)
    assert mvcodec.encode(views, threads=5, **options) == expected
    shuffle_tasks(monkeypatch, 1)
    assert mvcodec.encode(views, threads=4, **options) == expected


def test_arrays_may_be_used_again_at_once():
    views = synthetic(frames=20)

    def through_one_frame(view):
        frame = mvcodec.Frame(*map(np.copy, view[0]))
        for each in view:
            list(map(np.copyto, frame, each))
            yield frame

    assert mvcodec.encode(map(through_one_frame, views), threads=3) == mvcodec.encode(views, threads=1)


def test_files_that_threads_read_and_copy_give_the_same_bytes(tmp_path, monkeypatch):
    views = save(tmp_path / "view{view}.y4m", mvcodec.SyntheticClip(64, 48, 2, 14))
    monkeypatch.setitem(presets.TABLE, "lookahead", (1,) * len(presets.PRESETS))
    expected = mvcodec.encode(views, threads=1, gop=2)
    add_noise(monkeypatch, 1)
    assert mvcodec.encode(views, threads=4, gop=2) == expected
