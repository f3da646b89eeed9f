"""The estimate behind explicit weighted prediction."""

import numpy as np
import pytest

from mvcodec.core.frame import Frame
from mvcodec.core.syntax.pps import Pps
from mvcodec.core.syntax.slice_header import SliceHeader
from mvcodec.core.syntax.sps import Sps
from mvcodec.encoder.lookahead.weights import estimate_weights
from mvcodec.encoder.plan.weight_table import set_weights
from mvcodec.methods.illumination.tone_filters import to_plane
from mvcodec.sequences.synthetic import SyntheticClip

SCENE = SyntheticClip(176, 144).frame(0, 0)
STILL = np.zeros((9, 11, 2), np.int16)


def changed(frame, gain=(1, 1, 1), offset=(0, 0, 0), noise=0.0, seed=0):
    random = np.random.default_rng(seed)
    terms = zip(frame, map(float, gain), offset, strict=True)
    return Frame(*(to_plane(a * plane + b + random.normal(0, noise, plane.shape)) for plane, a, b in terms))


def largest_error(weights, reference, current):
    predicted = changed(reference, *weights)
    return max(np.abs(a.astype(int) - b).max() for a, b in zip(predicted, current, strict=True))


@pytest.mark.parametrize("seed", range(6))
def test_it_finds_what_a_plain_fit_of_all_samples_finds(seed):
    random = np.random.default_rng(seed)
    gain = random.uniform(0.6, 1.3, 3)
    current = changed(SCENE, gain, 128 * (1 - gain) + random.choice([-9, 6], 3))
    lines = [np.polyfit(a.ravel(), b.ravel(), 1) for a, b in zip(SCENE, current, strict=True)]
    weights = estimate_weights(current, SCENE, STILL)
    assert largest_error(weights, SCENE, changed(SCENE, *np.transpose(lines))) <= 2
    assert all((64 * a).is_integer() and b.is_integer() for a, b in zip(*weights, strict=True))


def test_it_follows_the_vectors_in_strided_planes():
    reference = Frame(SCENE.y[:128, :160], SCENE.cb[:64, :80], SCENE.cr[:64, :80])
    current = changed(
        Frame(SCENE.y[6:134, 14:174], SCENE.cb[3:67, 7:87], SCENE.cr[3:67, 7:87]), (0.75, 1, 1), (20, 4, 0)
    )
    assert estimate_weights(current, reference, STILL[:8, :10] + [14, 6]) == ((0.75, 1, 1), (20, 4, 0))


def test_blocks_that_do_not_match_have_little_say():
    current = changed(SCENE, (0.85, 1, 1), (14, 0, 0))
    spoilt = current._replace(y=current.y.copy())
    spoilt.y[:48] = np.random.default_rng(0).integers(150, 256, (48, 176))
    assert largest_error(estimate_weights(spoilt, SCENE, STILL), SCENE, current) <= 2


def test_no_weights_where_they_would_not_pay():
    assert estimate_weights(changed(SCENE, noise=3), changed(SCENE, noise=3, seed=1), STILL) is None
    assert estimate_weights(changed(SCENE, offset=(9, 0, 0)), SCENE, STILL + 3000) is None
    black = changed(SCENE, (0, 0, 0), (16, 128, 128))
    assert estimate_weights(black, black, STILL) is None


def test_weights_stay_within_what_a_slice_header_holds():
    dim, white = changed(SCENE, (0.2, 1, 1)), changed(SCENE, (0, 1, 1), (255, 0, 0))
    for current, reference in ((SCENE, dim), (white, dim), (dim, white)):
        weights, header = estimate_weights(current, reference, STILL), SliceHeader(Sps(), Pps())
        for lists in ([[weights]], [[weights], [weights, None]]):
            set_weights(header, lists)
            weight, offset = header.weights[0][0].luma
            assert 0 <= len(lists) * weight <= 127 and -128 <= offset <= 127
            assert weight / 2**header.luma_log2_weight_denom == pytest.approx(weights.gain[0], abs=1 / 16)
