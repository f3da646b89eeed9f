"""The preprocessing methods, on clips whose mismatch is known."""

import gc
import weakref

import numpy as np
import pytest

import mvcodec
from mvcodec.core.errors import InputError
from mvcodec.core.frame import Frame, VideoFormat
from mvcodec.encoder.options import EncoderOptions
from mvcodec.methods.illumination.estimators.disparity import estimate_disparity
from mvcodec.methods.illumination.estimators.histogram import match_histogram, match_histogram_as_published
from mvcodec.methods.illumination.estimators.mixture import Component, belong_together, split_depth
from mvcodec.methods.illumination.estimators.overlap import global_disparity
from mvcodec.methods.illumination.measures import flicker
from mvcodec.methods.illumination.method import Pair
from mvcodec.methods.illumination.registry import METHODS, open_stage
from mvcodec.methods.illumination.tone import LEVELS
from mvcodec.methods.illumination.tone_filters import to_plane
from mvcodec.methods.illumination.tone_record import Loss, unpack_records
from mvcodec.sequences.synthetic import SyntheticClip

MATCHING = [name for name in METHODS if name not in ("none", "weights", "auto")]
CLIP = SyntheticClip(128, 96, view_count=3, frame_count=4, near_disparity=6)
TRUTH = list(CLIP)
PAIRS = [frames[:2] for frames in TRUTH]


def match(method, instants, depth=None, **options):
    height, width = instants[0][0].y.shape
    stage = open_stage(method, VideoFormat(width, height), len(instants[0]), EncoderOptions(**options))
    if stage.needs_survey:
        stage.survey(instants)
    matched = [out for index, frames in enumerate(instants) for out in stage.push(frames, depth and depth[index])]
    return matched + stage.flush(), stage


def spoil(frame, gain=0.8, offset=10):
    return Frame(to_plane(gain * frame.y + offset), frame.cb + 5, frame.cr - 4)


def error(frame, truth):
    return max(np.abs(a.astype(int) - b).mean() for a, b in zip(frame, truth, strict=True))


def same(frame, other):
    return all(map(np.array_equal, frame, other))


@pytest.mark.parametrize("method", [*MATCHING, "histogram-gop:space=rgb", "layers:space=rgb,layers=3,span=2"])
def test_every_view_is_matched_to_the_central_one(method):
    matched, stage = match(method, [[spoil(left), centre, spoil(right, 1.15, -5)] for left, centre, right in TRUTH])
    assert len(matched) == len(TRUTH) and not stage.fallbacks
    for (frames, _), truth in zip(matched, TRUTH, strict=True):
        assert same(frames[1], truth[1])
        assert error(frames[0], truth[0]) < 2 and error(frames[2], truth[2]) < 2


@pytest.mark.parametrize("name", ["repeat", "bilinear", "ela", "mela"])
@pytest.mark.parametrize("rest", ["", ",filtered=picture", ",filtered=picture,space=rgb"])
def test_filter_pairs_match_and_admit_their_blur(name, rest):
    (matched,), _ = match(f"histogram-picture:filter={name}{rest}", [[PAIRS[0][0], spoil(PAIRS[0][1])]])
    assert error(matched.frames[1], PAIRS[0][1]) < 3
    blurred = [view for view, record in unpack_records(matched.side[0]).items() if Loss.FILTERED in record.losses]
    assert blurred == ([0, 1] if rest else [1]) and same(matched.frames[0], PAIRS[0][0]) == (not rest)


@pytest.mark.parametrize("method", ["overlap", "curve", "layers"])
def test_a_grid_is_matched_to_its_centre(method):
    (truth,) = SyntheticClip(96, 96, view_count=9, columns=3, frame_count=1, near_disparity=4)
    (matched,), stage = match(method, [[f if f is truth[4] else spoil(f) for f in truth]], cameras="3x3")
    assert stage.reference == 4 and max(map(error, matched.frames, truth)) < 2


@pytest.mark.parametrize("shift", [24, -24])
def test_overlap_ignores_the_border_that_misleads_moments(shift):
    scene = SyntheticClip(264, 96, view_count=1).frame(0, 0)
    scene.y[:, :24] += 60
    wide, narrow = (Frame(scene.y[:, x : x + 240], *(p[:, x // 2 : x // 2 + 120] for p in scene[1:])) for x in (0, 24))
    reference, truth = (wide, narrow) if shift > 0 else (narrow, wide)
    assert global_disparity(spoil(truth).y, reference.y) == pytest.approx(shift, abs=8)
    errors = {m: error(match(m, [[reference, spoil(truth)]])[0][0].frames[1], truth) for m in ("moments", "overlap")}
    assert errors["overlap"] < errors["moments"] / 2


def test_histogram_matching_on_a_worked_case():
    counts, wanted = np.zeros((2, len(LEVELS)), int)
    counts[np.isin(LEVELS, [10, 11, 12])] = 2, 4, 2
    wanted[np.isin(LEVELS, [50, 60, 70, 80])] = 1, 7, 1, 1
    assert match_histogram(counts, wanted)([10, 11, 12]).tolist() == [60, 60, 70]
    assert match_histogram(counts, counts)([10, 11, 12]).tolist() == [10, 11, 12]


@pytest.mark.parametrize(
    ("method", "starts"),
    [
        ("histogram-picture", [0, 1, 2, 3]),
        ("histogram-gop", [0, 2]),
        ("moments:span=3", [0, 3]),
        ("histogram-sequence", [0]),
    ],
)
def test_a_map_is_sent_once_for_its_span(method, starts):
    matched, _ = match(method, [[a, spoil(b, offset=4 * time)] for time, (a, b) in enumerate(PAIRS)], keyint=2)
    assert [index for index, out in enumerate(matched) if out.side] == starts


def test_the_curve_is_not_bent_by_an_occlusion_or_clipped_highlights():
    reference, truth = next(iter(SyntheticClip(192, 144)))
    picture = truth._replace(y=to_plane(np.minimum(255 * (truth.y / 255) ** 0.8, 185)))
    picture.y[:, :50] = np.random.default_rng(0).integers(20, 60, (144, 50))
    seen = (picture.y < 183) & (np.arange(192) >= 50)
    errors = {
        method: np.abs(match(method, [[reference, picture]])[0][0].frames[1].y.astype(int) - truth.y)[seen].mean()
        for method in ("curve", "histogram-picture")
    }
    assert errors["curve"] < 1 and errors["histogram-picture"] > 4


def test_the_curve_finds_a_cast_that_grows_with_the_light():
    reference, truth = PAIRS[0]
    cast = truth._replace(cb=to_plane(truth.cb + 0.15 * (truth.y[::2, ::2] - 100.0)))
    assert error(match("curve", [[reference, cast]])[0][0].frames[1], truth) < 0.7 < 2 < error(cast, truth)


def test_the_curve_holds_still_and_then_fades_to_a_new_exposure():
    clip = SyntheticClip(128, 96, frame_count=24, noise=1)
    instants = [[a, spoil(b, offset=10 if time < 16 else 22)] for time, (a, b) in enumerate(clip)]
    matched, _ = match("curve:span=8", instants)
    assert [index for index, out in enumerate(matched) if out.side] == [0, 16, 17, 18, 19]
    assert error(matched[-1].frames[1], clip.frame(1, 23)) < 1

    def flicker_of(method):
        return flicker((a[1], b.frames[1]) for a, b in zip(instants, match(method, instants[:16])[0], strict=False))

    assert flicker_of("curve:span=8") == 0 < flicker_of("histogram-picture")


@pytest.mark.parametrize("with_maps", [True, False])
def test_layers_help_where_the_foreground_is_lit_differently(with_maps):
    clip = SyntheticClip(192, 144, frame_count=1, objects=1, near_disparity=12, seed=3)
    (reference, truth), maps = next(iter(clip)), [clip.depth_map(view, 0) for view in range(2)]
    picture = truth._replace(y=to_plane(truth.y + np.where(maps[1] > 128, 25.0, -10.0)))
    errors = {
        method: error(match(method, [[reference, picture]], [maps] if with_maps else None)[0][0].frames[1], truth)
        for method in ("layers", "layers-two", "histogram-picture")
    }
    assert max(errors["layers"], errors["layers-two"]) < errors["histogram-picture"] * (0.3 if with_maps else 0.6)


def test_estimated_disparity_tells_near_from_far_in_either_direction():
    clip = SyntheticClip(192, 144, objects=1, near_disparity=12, seed=3)
    for view, direction in ((1, 1), (0, -1)):
        maps = estimate_disparity(Pair(clip.frame(view, 0), clip.frame(1 - view, 0), (direction, 0)))
        for found, shown in zip(maps, (view, 1 - view), strict=True):
            assert np.mean((found > 128) == (clip.disparity(shown, 0) == 12)) > 0.95


def test_merging_splits_drifting_depth_at_the_gap():
    counts = np.zeros(256, int)
    counts[10:170], counts[200:206] = 100, 150
    counts[10:30] = 600
    assert 170 <= split_depth(counts, 6, 2)[0] <= 200
    assert split_depth(counts, 2, 2)[0] < 60
    assert split_depth(np.bincount([77], minlength=256), 6, 2) == ()


def test_the_published_merging_tests():
    far = Component(81, 100, 0.2, 90)
    assert belong_together(far, Component(105, 124, 0.7, 115))
    assert not belong_together(far, Component(108, 127, 0.2, 115))
    assert not belong_together(far, Component(101, 120, 0.75, 110))
    assert not belong_together(far, Component(101, 120, 0.05, 110))


@pytest.mark.parametrize("method", MATCHING)
@pytest.mark.parametrize("fault", ["black", "flat", "clipped", "no overlap"])
def test_unusable_pictures_are_left_alone_with_a_message(method, fault):
    reference, picture = PAIRS[0]
    picture = {
        "black": spoil(picture, 0.0, 16),
        "flat": spoil(picture, 0.01, 120),
        "clipped": spoil(picture, 2.6, 0),
        "no overlap": SyntheticClip(128, 96, seed=9).frame(0, 0),
    }[fault]
    for frames in ([reference, picture], [picture, reference]):
        (matched,), stage = match(method, [frames])
        assert all(map(same, matched.frames, frames)) and not matched.side
        assert len(stage.notes) == 1 and fault in stage.notes[0] and "view 1" in stage.notes[0]


def test_a_black_picture_suspends_the_record():
    instants = [[a, spoil(b, 0.0, 16) if time == 1 else spoil(b)] for time, (a, b) in enumerate(PAIRS)]
    matched, stage = match("moments", instants)
    assert [[list(unpack_records(side)) for side in out.side] for out in matched] == [[[1]], [[]], [[1]], []]
    assert "1 of 4 pictures" in stage.notes[0]


@pytest.mark.parametrize("method", MATCHING)
@pytest.mark.parametrize("size", [(2, 2), (16, 8), (34, 50), (400, 6)])
def test_tiny_pictures_pass(method, size):
    (frames,) = SyntheticClip(*size, frame_count=1, near_disparity=2)
    (matched,), _ = match(method, [[frames[0], spoil(frames[1])]])
    assert [plane.shape for plane in matched.frames[1]] == [plane.shape for plane in frames[1]]


@pytest.mark.parametrize("method", MATCHING)
def test_no_method_holds_more_than_a_gop(method):
    stage = open_stage(method, CLIP.format, 2, EncoderOptions(keyint=1000))
    if stage.needs_survey:
        stage.survey(PAIRS)
    alive = []
    for count in range(1, 34):
        alive += [weakref.ref(out.frames[0].y) for out in stage.push(PAIRS[0])]
        assert count - len(alive) < 16
    gc.collect()
    assert not any(plane() is not None for plane in alive)


def test_what_cannot_be_undone_is_named():
    reference, picture = PAIRS[0]
    assert match("moments", [[reference, spoil(picture)]])[1].notes == []
    assert "merges" in match("moments", [[reference, spoil(picture, 1.25, -30)]])[1].notes[0]
    dim = spoil(picture, 0.5, 0)
    dim.y[0, 0] = 250
    assert "clips" in match("moments", [[reference, dim]])[1].notes[0]
    assert "need depth maps" in match("layers", [[reference, spoil(picture)]])[1].notes[0]


@pytest.mark.parametrize(
    ("method", "words"),
    [
        ("overlapp", "did you mean overlap"),
        ("moments:space=rgb", "no setting 'space'; it takes span"),
        ("weights:span=1", "it takes none"),
        ("layers:layers=99", "2 to 8"),
        ("histogram-gop:filter", "repeat, bilinear, ela, mela"),
    ],
)
def test_bad_methods_are_refused(method, words):
    with pytest.raises(InputError, match=words):
        open_stage(method, CLIP.format, 2, EncoderOptions())


def test_matching_by_sequence_needs_its_first_reading():
    with pytest.raises(InputError, match="reads the input twice"):
        open_stage("histogram-sequence", CLIP.format, 2, EncoderOptions()).push(PAIRS[0])


def test_the_published_rule_meets_the_papers_inequality():
    random = np.random.default_rng(1)
    counts, wanted = np.zeros((2, len(LEVELS)), np.int64)
    inside = (LEVELS >= 20) & (LEVELS < 230)
    for own in (counts, wanted):
        own[inside] = random.integers(0, 4, inside.sum()) * random.integers(1, 50, inside.sum())
    own, reference = (np.cumsum(histogram) / histogram.sum() for histogram in (counts, wanted))
    used = np.flatnonzero(counts)
    targets = match_histogram_as_published(counts, wanted)(LEVELS[used]).astype(int) - LEVELS[0]
    assert np.all((reference[targets] <= own[used]) & (own[used] <= reference[targets + 1]))
    assert np.array_equal(match_histogram_as_published(counts, counts)(LEVELS[used]), LEVELS[used])


def test_the_rule_is_a_setting_and_the_published_one_comes_out_darker():
    clip = mvcodec.SyntheticClip(96, 64, frame_count=1, gains=(1, 0.8), offsets=(0, 20), noise=2)
    middle, published = (
        mvcodec.correct([clip.view(0), clip.view(1)], method=f"histogram-gop:rule={rule}").views[1][0].y.mean()
        for rule in ("middle", "published")
    )
    assert middle == pytest.approx(clip.view(0)[0].y.mean(), abs=0.1)
    assert 0 < middle - published < 1
