"""The temporal filter, weights for fades, and the tunes, on clips whose right treatment is known."""

import numpy as np
import pytest

import mvcodec
from mvcodec.bench.metrics import psnr, ssim
from tests.support.roundtrip import encode, shared_clip, synthetic
from tests.support.shared_data import needs_shared


def with_luma(frame, luma):
    return frame._replace(y=np.rint(luma).clip(0, 255).astype(np.uint8))


def noisy(view, sigma=4):
    random = np.random.default_rng(0)
    return [with_luma(frame, frame.y + random.normal(0, sigma, frame.y.shape)) for frame in view]


def curve(view, score=psnr, **options):
    """Bytes and the mean score against the untouched input."""
    points = []
    for crf in (22, 27, 32):
        stream = mvcodec.encode([view], crf=crf, threads=1, **options)
        (decoded,) = mvcodec.decode(stream, strict=True)
        points.append((len(stream), np.mean([score(a.y, b.y) for a, b in zip(view, decoded, strict=True)])))
    return points


def test_the_filter_saves_bits_on_noisy_footage():
    view = noisy(synthetic(128, 96, views=1, frames=17)[0])
    assert mvcodec.bd_rate(curve(view, temporal_filter=False), curve(view)) < -3


def test_the_summary_measures_against_the_untouched_input(tmp_path):
    view = noisy(synthetic(views=1, frames=9)[0])
    summary = mvcodec.encode_file([view], tmp_path / "a.264")
    measured = mvcodec.compare(view, mvcodec.decode(tmp_path / "a.264")[0], ssim=False)
    assert summary.views[0].psnr_y == pytest.approx(measured["psnr_y"], abs=1e-3)


def test_a_fixed_qp_turns_the_filter_off():
    views = [noisy(synthetic(views=1, frames=9)[0])]
    assert encode(views, qp=28).stream == encode(views, qp=28, temporal_filter=False).stream
    assert encode(views, crf=28).stream != encode(views, crf=28, temporal_filter=False).stream


def test_no_ghost_of_the_last_scene_crosses_a_cut():
    """The scenes' left halves are flat, and nearly alike."""
    base, random = synthetic(128, 96, views=1, frames=1)[0][0], np.random.default_rng(0)
    scenes = []
    for level in (100, 106):
        luma = random.integers(0, 256, (24, 32)).repeat(4, 0).repeat(4, 1)
        luma[:, :64] = level
        scenes += [with_luma(base, luma)] * 12
    (decoded,) = mvcodec.decode(encode([scenes], crf=24).stream)
    assert [round(frame.y[:, :48].mean()) for frame in decoded] == [100] * 12 + [106] * 12


@pytest.mark.parametrize("gains", [np.linspace(0, 1, 17) ** 2, np.linspace(1, 0, 17) ** 2], ids=["in", "out"])
def test_a_fade_of_a_still_costs_little_more_than_the_still(gains):
    """The fade is curved, since the mean of two references follows a straight one without any weights."""
    still = synthetic(160, 128, views=1, frames=1)[0][0]
    fade = [with_luma(still, 16 + gain * (still.y - 16.0)) for gain in gains]
    assert len(encode([fade]).stream) < 1.35 * len(encode([[still] * 17]).stream)
    lit = [frame for frame, gain in zip(fade, gains, strict=True) if gain > 0.2]  # Black frames swamp a mean PSNR.
    assert mvcodec.bd_rate(curve(lit, illumination="none"), curve(lit)) < -10


def test_an_object_that_enters_a_flat_scene_gets_no_weights():
    base, frames = synthetic(128, 96, views=1, frames=1)[0][0], []
    for time in range(9):
        luma = np.full(base.y.shape, 90)
        luma[20:80, : 8 * time] = base.y[20:80, 64 - 8 * time : 64] // 2 + 128
        frames.append(with_luma(base, luma))
    pictures = mvcodec.info(encode([noisy(frames, 1)]).stream).pictures
    assert [picture.frame for picture in pictures if picture.header.has_explicit_weights] == []


def half_flat():
    """Faint detail on the left, and strong detail on the right."""
    view = synthetic(128, 96, views=1, frames=5)[0]
    return [with_luma(frame, 128 + (frame.y - 128.0) * np.repeat([0.2, 1.5], 64)) for frame in view]


@pytest.mark.parametrize("tune", ["ssim", "visual"])
def test_a_tune_moves_quality_from_texture_to_flat_areas(tune):
    def lead_of_the_flat_half(tune):
        (frame,) = half_flat()[:1]
        ((decoded,),) = mvcodec.decode(encode([[frame]], tune=tune, crf=16).stream)
        return psnr(frame.y[:, :64], decoded.y[:, :64]) - psnr(frame.y[:, 64:], decoded.y[:, 64:])

    assert lead_of_the_flat_half(tune) > lead_of_the_flat_half("psnr") + 0.5


@needs_shared
def test_tune_ssim_needs_fewer_bits_for_the_same_ssim():
    def in_db(a, b):
        return -10 * np.log10(1 - ssim(a, b))

    view = shared_clip("kitti_street", 5)[0]
    assert mvcodec.bd_rate(curve(view, in_db), curve(view, in_db, tune="ssim")) < -3
