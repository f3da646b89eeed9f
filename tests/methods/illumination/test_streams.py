"""Illumination correction through the encoder and the decoders."""

import hashlib
import re

import numpy as np
import pytest

import mvcodec
from mvcodec.bench.metrics import score_video, summarise
from mvcodec.bench.peers.decoders import DECODERS
from mvcodec.encoder.options import EncoderOptions
from mvcodec.methods.illumination.registry import METHODS, open_stage
from mvcodec.methods.illumination.tone_filters import to_plane
from mvcodec.sequences.synthetic import SyntheticClip
from tests.support.shared_data import ROOT

SETTINGS = {"width": 128, "height": 96, "frame_count": 9, "near_disparity": 6}
TRUTH = SyntheticClip(**SETTINGS)
CLIP = SyntheticClip(**SETTINGS, gains=(1, 0.8), offsets=(0, 5))
VIEWS = [CLIP.view(0), CLIP.view(1)]
MAPS = [[CLIP.depth_map(view, time) for time in range(9)] for view in range(2)]


def psnr(original, decoded):
    return summarise(score_video(original, decoded))["psnr_y"]


def bent(frame):
    """A mismatch that no gain and offset describe."""
    return frame._replace(
        y=to_plane(frame.y + 0.006 * (frame.y - 120.0) ** 2), cb=to_plane(frame.cb + 0.3 * (frame.y[::2, ::2] - 120.0))
    )


@pytest.mark.parametrize("method", ["overlap", "histogram-picture", "histogram-sequence:space=rgb", "curve", "layers"])
def test_the_decoder_undoes_the_map_or_keeps_the_matched_pictures(method):
    stream = mvcodec.encode(VIEWS, qp=14, keyint=4, illumination=method)
    assert psnr(VIEWS[1], mvcodec.decode(stream)[1]) > 41
    kept = mvcodec.decode(stream, keep_matched=True)
    assert psnr(TRUTH.view(1), kept[1]) > 36 and psnr(VIEWS[1], kept[1]) < 25


def test_the_map_is_repeated_where_decoding_can_start():
    packets = []
    with mvcodec.Encoder(qp=14, keyint=4, illumination="curve", on_packet=packets.append) as encoder:
        for frames in CLIP:
            encoder.send(frames)
        encoder.finish()
    start = [packet.index for packet in packets].index(4)
    decoded = mvcodec.decode(b"".join(packet.data for packet in packets[start:]))
    assert psnr(VIEWS[1][4:], decoded[1][-5:]) > 41


def test_layers_are_undone_with_coded_depth_and_the_decoder_says_when_they_are_not():
    lit = [f._replace(y=to_plane(f.y + np.where(d > 128, 15.0, 0))) for f, d in zip(VIEWS[1], MAPS[1], strict=True)]
    stream = mvcodec.encode([VIEWS[0], lit], depth=MAPS, qp=14, illumination="layers")
    whole, colour_only = mvcodec.decode(stream), mvcodec.decode(stream, views=[0, 1])
    assert psnr(lit, whole[1]) > 41 > psnr(lit, colour_only[1]) + 5
    assert "coded with loss" in whole.notes[0] and "need depth maps" in colour_only.notes[0]


def test_weights_save_bits_and_leave_the_pictures_alone():
    plain, weighted = (mvcodec.encode(VIEWS, qp=28, keyint=1, illumination=name) for name in ("none", "weights"))
    assert len(weighted) < 0.93 * len(plain)
    assert psnr(VIEWS[1], mvcodec.decode(weighted, keep_matched=True)[1]) > psnr(VIEWS[1], mvcodec.decode(plain)[1]) - 1


@pytest.mark.skipif(not DECODERS["jm"].is_installed, reason="JM's ldecod is not on PATH")
@pytest.mark.parametrize("structure", ["hierarchical", "lowdelay"])
@pytest.mark.parametrize("change", [{"gains": (1, 0.8)}, {"gains": (0.7, 1), "offsets": (0, -9), "fade": -0.04}])
def test_jm_decodes_weighted_streams_exactly(structure, change):
    clip = SyntheticClip(**SETTINGS, **change, noise=1)
    views = [clip.view(0), [frame._replace(cb=frame.cb + 6) for frame in clip.view(1)]]
    stream = mvcodec.encode(views, qp=28, structure=structure)
    assert len(stream) < len(mvcodec.encode(views, qp=28, structure=structure, illumination="none"))
    ours = [b"".join(plane.tobytes() for frame in view for plane in frame) for view in mvcodec.decode(stream)]
    assert DECODERS["jm"].decode(stream, views=2).views == ours


def test_auto_is_weights_unless_a_curve_pays():
    assert mvcodec.encode(VIEWS, qp=26, illumination="auto") == mvcodec.encode(VIEWS, qp=26, illumination="weights")
    views = [TRUTH.view(0), [bent(frame) for frame in TRUTH.view(1)]]
    streams = {name: mvcodec.encode(views, qp=26, keyint=2, illumination=name) for name in ("auto", "weights")}
    qualities = {name: psnr(views[1], mvcodec.decode(stream)[1]) for name, stream in streams.items()}
    assert len(streams["auto"]) < 0.95 * len(streams["weights"]) and qualities["auto"] > qualities["weights"] - 0.3


def test_auto_drops_its_curve_before_it_clips_new_highlights():
    stage = open_stage("auto", CLIP.format, 2, EncoderOptions(qp=26, keyint=1))
    left, right = TRUTH.frame(0, 0), bent(CLIP.frame(1, 0))
    lamp = right._replace(y=right.y.copy())
    lamp.y[:24, :24] = np.arange(232, 256)
    lamp.y[-24:, :24] = np.arange(24)
    assert [bool(stage.push([left, picture])[0].corrections) for picture in (right, right, lamp)] == [True, True, False]


def test_the_golden_stream_still_decodes():
    decoded = mvcodec.decode(ROOT / "tests" / "golden" / "illumination_v1.264", strict=True)
    digest = hashlib.md5(b"".join(plane.tobytes() for view in decoded for frame in view for plane in frame))
    assert digest.hexdigest() == "ebff2771b646bc145c7be18d1aeb4cda"


def test_the_manuals_example_method_works():
    (example,) = re.findall(
        r"```python\n(.*?register_method.*?)```", (ROOT / "docs" / "illumination.md").read_text(), re.S
    )[-1:]
    darker = SyntheticClip(**SETTINGS, offsets=(0, -20)).view(1)
    names = {"left": VIEWS[0], "right": darker}
    try:
        exec(example, names)
        with pytest.raises(mvcodec.InputError, match="unused name"):
            mvcodec.register_method("curve", METHODS["median"])
    finally:
        METHODS.pop("median", None)
    assert psnr(TRUTH.view(1), mvcodec.decode(names["stream"], keep_matched=True)[1]) > 30
    assert psnr(darker, mvcodec.decode(names["stream"])[1]) > 30


def test_the_experiment_reports_both_figures(command):
    arguments = ["--size", "96x64", "--frames", 2, "--methods", "weights", "layers", "--json"]
    rows = {row["method"]: row for row in command("bench", "illumination", *arguments).json["rates"]["methods"]}
    assert rows["weights"]["bd_rate_corrected"] == rows["weights"]["bd_rate_untouched"]
    assert rows["layers"]["bd_rate_corrected"] != rows["layers"]["bd_rate_untouched"]
    assert rows["layers"]["mismatch"] < rows["none"]["mismatch"] / 2 and rows["none"]["flicker"] == 0
