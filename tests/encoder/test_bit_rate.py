"""Mean and peak rates: how closely they are met, and that no content upsets them."""

from functools import cache

import numpy as np
import pytest

import mvcodec
from mvcodec.core.syntax.nal import NalType, split_nal_units
from mvcodec.core.syntax.sps import read_sps
from mvcodec.encoder.rate import forecast
from tests.support.footage import load
from tests.support.roundtrip import black, encode, faded, joined, noise, round_trip, shared_clip, synthetic
from tests.support.shared_data import SHARED, needs_shared


def run(views, **options):
    """The finished encoder, and the luma PSNR of each frame's worst view."""
    packets = []
    with mvcodec.Encoder(on_packet=packets.append, preset="fast", threads=1, **options) as encoder:
        for frames in zip(*views, strict=True):
            encoder.send(frames)
        encoder.finish()
    errors = [max(each.sse[0] for each in packet.pictures) for packet in sorted(packets)]
    return encoder, 10 * np.log10(255**2 * views[0][0].y.size / np.maximum(errors, 1))


def assert_met(views, target, **options):
    first = run(views, bitrate=target, **options)[0]
    second = run(views, bitrate=target, first_pass=first, **options)[0]
    assert first.summary.kbps() == pytest.approx(target, rel=0.03)
    assert second.summary.kbps() == pytest.approx(target, rel=0.01)


def scenes(*lengths):
    return joined(*(synthetic(96, 64, frames=length, seed=seed) for seed, length in enumerate(lengths)))


@cache
def middle_of(name):
    """320x176 samples of one of the seven clips."""
    views = load(*sorted(SHARED.glob(f"*/{name}/view*")))
    top, left = ((size - part) // 4 for size, part in zip(views[0][0].y.shape, (176, 320), strict=True))

    def cut(frame):
        planes = zip(frame, (2, 1, 1), strict=True)
        return mvcodec.Frame(
            *(plane[n * top : n * (top + 88), n * left : n * (left + 160)].copy() for plane, n in planes)
        )

    return [list(map(cut, view)) for view in views]


CLIPS = {"ballroom2": 200, "kitti_street": 700, "plaza": 200, "conveyor": 100, "garden": 300, "city": 200, "walk": 150}


@needs_shared
@pytest.mark.parametrize("name", CLIPS)
def test_the_bit_rate_is_met_on_each_clip(name):
    assert_met(middle_of(name), CLIPS[name])


@needs_shared
def test_the_bit_rate_is_met_on_all_clips_joined():
    assert_met(joined(*(middle_of(name)[:1] for name in CLIPS)), 150)


@needs_shared
@pytest.mark.parametrize("options", [{"keyint": 16, "closed_gop": True}, {"structure": "lowdelay"}, {"maxrate": 400}])
def test_the_bit_rate_is_met_with_other_options(options):
    assert_met(middle_of("ballroom2"), 300, **options)


def test_the_bit_rate_is_met_across_scene_cuts():
    assert_met(scenes(30, 7, 40), 60)


@pytest.mark.parametrize("factor", [0.5, 2])
def test_the_bit_rate_is_met_when_the_model_is_wrong(factor, monkeypatch):
    monkeypatch.setattr(forecast, "_BLOCK_BITS", factor * forecast._BLOCK_BITS)
    assert_met(scenes(100), 60)


@pytest.mark.parametrize("options", [{"bitrate": 60, "passes": 2}, {"crf": 15, "maxrate": 80, "bufsize": 30}])
def test_threads_change_no_byte(options):
    one, two = (mvcodec.encode(scenes(30, 7, 40), preset="fast", threads=count, **options) for count in (1, 3))
    assert one == two


@pytest.mark.parametrize("target", [1, 800_000])
def test_a_bit_rate_out_of_reach_gives_a_valid_stream_and_a_note(target):
    views = synthetic(frames=20)
    round_trip(views, bitrate=target, preset="fast")
    assert any(f"--bitrate {target}" in note for note in run(views, bitrate=target)[0].summary.notes)


def test_a_second_pass_refuses_other_footage():
    views = synthetic(frames=6)
    with pytest.raises(mvcodec.InputError, match="more frames than the first"):
        encode(views, bitrate=50, first_pass=run([view[:1] for view in views], bitrate=50)[0])


def title(frame):
    card = faded(frame, 0)
    card.y[20:32, 8:-8] = np.random.default_rng(1).choice([16, 16, 235], card.y[20:32, 8:-8].shape)
    return card


CHEAP = {
    "black": lambda frame: [faded(frame, 0)] * 25,
    "a title": lambda frame: [title(frame)] * 40,
    "a still": lambda frame: [frame] * 40,
    "a fade through black": lambda frame: [faded(frame, max(abs(step) / 10 - 0.5, 0)) for step in range(-15, 15)],
}


@cache
def footage():
    """With the worst frame that it has by itself."""
    views = synthetic(96, 64, frames=48, noise=3)
    return views, run(views, bitrate=80)[1].min()


@pytest.mark.parametrize("place", [0, 24, 48])
@pytest.mark.parametrize("kind", CHEAP)
def test_cheap_content_does_not_spoil_the_footage(kind, place):
    views, worst = footage()
    cheap = [CHEAP[kind](view[min(place, 47)]) for view in views]
    quality = run(joined([view[:place] for view in views], cheap, [view[place:] for view in views]), bitrate=80)[1]
    assert np.delete(quality, slice(place, place + len(cheap[0]))).min() > worst - 2


def schedules(stream):
    """The rate and the buffer that the base view and all views together are said to have."""
    sets = [read_sps(nal) for nal in split_nal_units(stream) if nal.nal_unit_type in (NalType.SPS, NalType.SUBSET_SPS)]
    hrds = sets[0].vui.nal_hrd_parameters, sets[2].mvc_vui[0].vui.nal_hrd_parameters
    return [(hrd.bit_rate(hrd.schedules[0]), hrd.cpb_size(hrd.schedules[0])) for hrd in hrds]


@pytest.mark.parametrize(
    "options", [{"crf": 10}, {"qp": 0, "structure": "lowdelay"}, {"bitrate": 60}, {"bitrate": 60, "passes": 2}]
)
def test_noise_after_black_empties_no_buffer(options):
    loud = noise(96, 64, 2, 20)
    views = joined(black(loud, 30), loud, black(loud, 3), [view[:2] for view in loud])
    stream = mvcodec.encode(views, maxrate=96, view_maxrate=64, bufsize=48, preset="fast", **options)
    assert schedules(stream) == [(64_000, 32_000), (96_000, 48_000)]
    report = mvcodec.check(stream)
    assert (report.broken, report.unchecked) == ([], [])


def test_the_buffer_holds_even_if_the_forecasts_see_nothing_coming(monkeypatch):
    monkeypatch.setattr(forecast, "_BLOCK_BITS", 1e-4 * forecast._BLOCK_BITS)
    loud = noise(96, 64, 2, 12)
    stream = mvcodec.encode(joined(black(loud, 20), loud), crf=10, maxrate=200, bufsize=50, preset="fast", threads=2)
    assert mvcodec.check(stream).broken == []


@needs_shared
def test_a_cap_of_twice_the_mean_rate_leaves_the_pictures_alone():
    views = shared_clip("ballroom2", 49)
    free, quality = run(views, crf=28)
    assert run(views, crf=28, maxrate=2 * free.summary.kbps())[1].mean() > quality.mean() - 0.02
