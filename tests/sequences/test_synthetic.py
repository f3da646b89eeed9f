import numpy as np
import pytest

from mvcodec.core.errors import InputError
from mvcodec.sequences.synthetic import SyntheticClip


@pytest.mark.parametrize("neighbour, step", [(1, (0, 1)), (3, (1, 0))])
def test_disparity_leads_to_the_same_sample_in_the_next_view(neighbour, step):
    clip = SyntheticClip(96, 64, view_count=6, columns=3, seed=3)
    disparity = clip.disparity(0, 5).astype(int)
    rows, columns = np.indices(disparity.shape)
    there = (rows - step[0] * disparity, columns - step[1] * disparity)
    seen = (there[0] >= 0) & (there[1] >= 0) & (clip.disparity(neighbour, 5)[there] == disparity)
    assert seen.mean() > 0.75
    assert len(np.unique(disparity)) >= 3
    assert np.array_equal(clip.frame(0, 5).y[seen], clip.frame(neighbour, 5).y[there][seen])
    assert np.array_equal(clip.depth_map(0, 5), disparity * clip.disparity_scale)


def test_illumination_is_the_stated_gain_and_offset():
    plain = SyntheticClip(96, 64)
    lit = SyntheticClip(96, 64, gains=(1, 0.8), offsets=(0, 14), fade=0.01)
    gain, offset = np.polyfit(plain.frame(1, 4).y.ravel(), lit.frame(1, 4).y.ravel(), 1)
    assert lit.illumination(1, 4) == pytest.approx((0.84, 14))
    assert (gain, offset) == pytest.approx((0.84, 14), rel=0.01)
    assert np.array_equal(plain.frame(0, 0).y, lit.frame(0, 0).y)


def test_the_clip_moves_and_depends_on_its_seed_alone():
    first, again, other = (list(SyntheticClip(34, 18, frame_count=2, noise=1, seed=seed)) for seed in (1, 1, 2))
    assert first[1][1].cb.shape == (9, 17)
    assert np.array_equal(first[1][1].y, again[1][1].y)
    assert not np.array_equal(first[1][1].y, other[1][1].y)
    clip = SyntheticClip(34, 18)
    assert not np.array_equal(clip.frame(0, 0).y, clip.frame(0, 1).y)


@pytest.mark.parametrize("settings", [{"width": 33}, {"view_count": 0}, {"near_disparity": 1}])
def test_impossible_settings_are_refused(settings):
    with pytest.raises(InputError):
        SyntheticClip(**settings)
