"""What the encoder reconstructs is what a decoder gives, on real footage and on random clips and options."""

import os
import tracemalloc

import numpy as np
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

import mvcodec
from mvcodec.bench.peers.decoders import DECODERS
from mvcodec.encoder.options import CHOICES
from mvcodec.encoder.search import SEARCHES
from tests.support.footage import i420
from tests.support.roundtrip import confirm, encode, noise, round_trip, shared_clip, synthetic
from tests.support.shared_data import needs_shared

CLIPS = ["ballroom2", "ballroom3", "kitti_street", "lego_gantry5"]

# Not every combination: each value of an option meets each clip, and each QP meets each structure.
SETTINGS = [
    dict(qp=0, structure="hierarchical", search="hex", preset="fast", slices=3),
    dict(qp=0, structure="ibbp", search="tss", preset="fast", inter_view="anchors", keyint=3),
    dict(qp=0, structure="lowdelay", search="umh", preset="fast", view_order="ibp"),
    dict(qp=30, structure="hierarchical", search="umh", preset="slow", view_order="ibp"),
    dict(qp=30, structure="ibbp", search="full", search_range=6, direct="temporal"),
    dict(qp=30, structure="lowdelay", search="tss-fs", search_cost="mrsad", inter_view="none", preset="fast"),
    dict(qp=51, structure="hierarchical", search="tss", search_cost="satd", direct="spatial", slices=11),
    dict(qp=51, structure="ibbp", search="diamond", search_cost="mrsad", view_order="ibp"),
    dict(qp=51, structure="lowdelay", search="hex", search_cost="satd", refs=3),
    dict(crf=24, preset="veryfast", tune="ssim"),
    dict(crf=26, preset="veryslow", tune="visual"),
    dict(),
]


def label(options):
    return "-".join(map(str, options.values())) or "defaults"


def check(views, **options):
    coded = round_trip(views, **options)
    if DECODERS["ffmpeg"].is_installed and options.get("vui", True):
        confirm("ffmpeg", coded)
    return coded


def psnr(first, second):
    error = np.frombuffer(first, np.uint8).astype(float) - np.frombuffer(second, np.uint8)
    return 10 * np.log10(255**2 / max(np.mean(error**2), 1e-9))


def test_the_settings_cover_every_choice():
    defaults = {"search_cost": "sad", "preset": "medium", "inter_view": "all", "view_order": "ipp", "direct": "auto"}
    defaults |= {"tune": "psnr"}
    for name, choices in {**CHOICES, "search": ["full", "tss", "tss-fs", "hex", "umh"]}.items():
        assert {options.get(name, defaults.get(name)) for options in SETTINGS} >= set(choices), name


@needs_shared
@pytest.mark.parametrize("options", SETTINGS, ids=label)
@pytest.mark.parametrize("clip", CLIPS)
def test_footage(clip, options):
    views = shared_clip(clip, 4)
    coded = check(views, **options)
    least = {0: 48, 30: 28, 51: 15, None: 29}[options.get("qp")]
    assert min(psnr(i420(view), recon) for view, recon in zip(views, coded.recon, strict=True)) > least


@pytest.mark.parametrize("view_order", ["ipp", "ibp"])
@pytest.mark.parametrize("cameras, count, columns", [("line", 16, None), ("4x4", 16, 4), ("2x3", 6, 3), ("arc", 4, 4)])
def test_many_views_are_predicted_from_each_other(cameras, count, columns, view_order):
    views = synthetic(96, 64, count, 3, columns=columns, near_disparity=5)
    coded = check(views, qp=28, cameras=cameras, view_order=view_order)
    assert len(coded.stream) < 0.8 * len(encode(views, qp=28, cameras=cameras, inter_view="none").stream)


@pytest.mark.parametrize("structure", CHOICES["structure"])
def test_a_long_clip_outlasts_every_counter(structure):
    """frame_num and the picture order count both wrap around."""
    views = [view * 10 for view in synthetic(32, 32, 2, 30)]
    coded = check(views, structure=structure, keyint=1000, scene_cuts=False, preset="fast")
    assert sum(picture.anchor for picture in mvcodec.info(coded.stream).pictures) == 2


@pytest.mark.parametrize("keyint", [1, 2, 5, 16])
@pytest.mark.parametrize("structure", CHOICES["structure"])
def test_keyint_bounds_the_distance_between_random_access_points(structure, keyint):
    coded = check(synthetic(32, 32, 2, 22), structure=structure, keyint=keyint)
    anchors = [each.frame for each in mvcodec.info(coded.stream).pictures if each.anchor and each.view == 0]
    assert anchors[0] == 0 and max(np.diff([*anchors, 22])) == keyint


@pytest.mark.parametrize("preset", CHOICES["preset"])
@pytest.mark.parametrize("qp", [0, 30, 51])
def test_black_and_white_noise_stays_within_16_bits(qp, preset):
    check(noise(48, 32, 2, 3, levels=[0, 255]), qp=qp, preset=preset)


def cut_scene(width, height, views, frames, seed):
    before, after = (synthetic(width, height, views, frames, seed=seed + turn) for turn in (0, 1))
    return [first[: frames // 2] + second[frames // 2 :] for first, second in zip(before, after, strict=True)]


CONTENTS = {
    "scene": lambda *shape, seed: synthetic(*shape, seed=seed, speed=5, noise=1),
    "fade": lambda *shape, seed: synthetic(*shape, seed=seed, gains=(1, 0.8, 1.2), offsets=(0, 14), fade=-0.03),
    "cut": cut_scene,
    "noise": noise,
    "black": lambda *shape, seed: noise(*shape, levels=[0]),
}


@st.composite
def cases(draw):
    count = draw(st.integers(1, 3) | st.integers(1, 16))
    shape = 2 * draw(st.integers(1, 48)), 2 * draw(st.integers(1, 40)), count, draw(st.integers(1, 4 + 36 // count))
    grids = [f"{rows}x{count // rows}" for rows in range(1, count + 1) if count % rows == 0]
    optional = {name: st.sampled_from(choices) for name, choices in CHOICES.items()} | {
        "cameras": st.sampled_from(["line", "arc", *grids]),
        "search": st.sampled_from(list(SEARCHES)),
        "search_range": st.integers(4, 24),
        "keyint": st.integers(1, 20),
        "gop": st.integers(1, 16),
        "refs": st.integers(1, 8),
        "slices": st.integers(1, 8),
        "view_qp_offset": st.integers(-25, 25),
        "illumination": st.sampled_from(["none", "weights"]),
        "scene_cuts": st.booleans(),
        "vui": st.booleans(),
        "checksums": st.booleans(),
    }
    options = draw(st.fixed_dictionaries({}, optional=optional))
    options[draw(st.sampled_from(["qp", "crf"]))] = draw(st.integers(0, 51))
    return draw(st.sampled_from(list(CONTENTS))), shape, draw(st.integers(0, 99)), options


@settings(max_examples=40, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))
@given(cases())
@example(("noise", (2, 2, 1, 1), 0, {}))
@example(("black", (2, 2, 16, 3), 0, {"qp": 51}))
@example(("scene", (1922, 2, 2, 3), 0, {}))
@example(("scene", (2, 1082, 2, 3), 0, {"slices": 256}))
def test_random_clips_and_options(case):
    content, shape, seed, options = case
    check(CONTENTS[content](*shape, seed=seed), **options)


def test_memory_does_not_grow_with_the_length():
    still = synthetic(320, 240, 1, 1)[0]

    def peak(frames):
        tracemalloc.start()
        try:
            mvcodec.encode_file([iter(still * frames)], os.devnull, preset="fast", threads=1)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    mvcodec.encode([still])  # The first call loads the kernels.
    assert peak(800) < 1.1 * peak(80)
