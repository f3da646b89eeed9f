"""The look-ahead and the QPs that it sets: scene cuts, run lengths, dependence and the views' balance."""

import numpy as np
import pytest

import mvcodec
from tests.support.footage import i420
from tests.support.roundtrip import confirm, encode, noise, shared_clip, synthetic
from tests.support.shared_data import needs_shared


def summary_of(views, **options):
    with mvcodec.Encoder(**options) as encoder:
        for frames in zip(*views, strict=True):
            encoder.send(frames)
        encoder.finish()
    return encoder.summary


def scenes(*lengths):
    """Unrelated clips, one after the other."""
    clips = [synthetic(96, 64, frames=length, seed=seed) for seed, length in enumerate(lengths)]
    return [[frame for clip in clips for frame in clip[view]] for view in range(2)]


def anchors(stream):
    return [picture.frame for picture in mvcodec.info(stream).pictures if picture.anchor and picture.view == 0]


def test_scene_cuts_start_a_random_access_point():
    views = scenes(11, 14, 5)
    assert anchors(encode(views).stream) == [0, 11, 25]
    assert anchors(encode(views, scene_cuts=False).stream) == [0]


def test_noise_in_a_dim_scene_is_no_scene_cut():
    assert anchors(encode(synthetic(96, 64, frames=12, gains=(0.1, 0.1), offsets=(30, 30), noise=5)).stream) == [0]


def test_runs_of_b_pictures_shorten_where_nothing_can_be_predicted():
    def key_frames(views):
        pictures = mvcodec.info(encode(views, scene_cuts=False).stream).pictures
        return [picture.frame for picture in pictures if picture.view == 0 and picture.header.nal_ref_idc == 3]

    assert key_frames(synthetic(96, 64, frames=17, speed=0.5)) == [0, 16]
    assert len(key_frames(noise(96, 64, 2, 17))) > 4


def test_blocks_that_other_pictures_depend_on_get_a_lower_qp():
    """The left half stands still, and the right half is new in every frame."""
    frames = noise(128, 64, 1, 17, levels=range(96, 160))[0]
    for frame in frames:
        for plane, first in zip(frame, frames[0], strict=True):
            plane[:, : plane.shape[1] // 2] = first[:, : plane.shape[1] // 2]
    qp = mvcodec.info(encode([frames], scene_cuts=False).stream, blocks=[0]).picture(0, 0).blocks.qp
    assert qp[:, :4].mean() < qp[:, 4:].mean() - 3


def test_dependence_flows_across_views():
    """In a single frame, three further views show only the left half of the first."""
    views = noise(128, 64, 4, 1, levels=range(96, 160))
    for (further,) in views[1:]:
        for plane, source in zip(further, views[0][0], strict=True):
            plane[:, : plane.shape[1] // 2] = source[:, : plane.shape[1] // 2]
    qp = mvcodec.info(encode(views).stream, blocks=[0]).picture(0, 0).blocks.qp
    assert qp[:, :4].mean() < qp[:, 4:].mean() - 0.5


@needs_shared
@pytest.mark.parametrize("clip, frames", [("ballroom2", 33), ("lego_gantry5", 17)])
def test_the_views_stay_within_a_decibel_unless_asked(clip, frames):
    def gap(**options):
        views = summary_of(shared_clip(clip, frames), preset="fast", keyint=16, **options).views
        return np.ptp([(6 * view.psnr_y + view.psnr_cb + view.psnr_cr) / 8 for view in views])

    assert gap() < 1.1
    assert gap(view_qp_offset=5) > 2


def test_a_view_that_comes_out_worse_gets_a_lower_qp():
    """The second camera has more contrast, and so larger errors at the same QP."""

    def gap(**options):
        views = synthetic(64, 48, frames=120, gains=(0.55, 1.0), offsets=(50, 0))
        first, second = summary_of(views, preset="fast", **options).views
        return first.psnr_y - second.psnr_y

    assert gap() < gap(view_qp_offset=1e-6) - 0.7


def test_temporal_direct_is_chosen_where_it_predicts_better():
    """Bands of noise slide at different speeds, so a block's neighbours say little about its motion."""
    texture = np.random.default_rng(1).integers(0, 256, (16, 8, 140)).repeat(2, axis=1).repeat(2, axis=2)
    speeds = [0, 3, 1, 4, 2, 0, 4, 1]
    grey = np.full((64, 48), 128, np.uint8)
    frames = [
        mvcodec.Frame(
            np.vstack([band[:, speed * t :][:, :96] for band, speed in zip(texture, speeds, strict=False)]).astype(
                "u1"
            ),
            grey,
            grey,
        )
        for t in range(9)
    ]
    coded = encode([frames], qp=30, gop=8)
    modes = [picture.header.direct_spatial_mv_pred_flag for picture in mvcodec.info(coded.stream).pictures]
    assert modes[4] and not modes[2]
    assert len(coded.stream) < len(encode([frames], qp=30, gop=8, direct="spatial").stream)
    assert i420(mvcodec.decode(coded.stream)[0]) == coded.recon[0]
    confirm("ffmpeg", coded)
