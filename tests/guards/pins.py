"""What is pinned: streams over a spread of options, and each preset's curve on two short clips."""

import hashlib
import json
from pathlib import Path

import numpy as np

import mvcodec
from mvcodec.encoder.presets import PRESETS
from tests.support.roundtrip import encode, shared_clip

FILE = Path(__file__).with_name("pins.json")

STREAMS = {
    **{f"preset {preset}": (2, {"preset": preset}) for preset in PRESETS},
    "tune ssim": (2, {"tune": "ssim", "crf": 30}),
    "tune visual": (2, {"tune": "visual", "crf": 18}),
    "fixed QP in slices": (2, {"qp": 28, "slices": 3, "structure": "ibbp", "keyint": 6}),
    "low delay": (2, {"structure": "lowdelay", "refs": 3, "search": "umh"}),
    "anchors only": (2, {"inter_view": "anchors", "direct": "temporal", "gop": 4, "keyint": 8}),
    "closed GOP": (2, {"closed_gop": True, "keyint": 8}),
    "peak rate": (2, {"bitrate": 100, "maxrate": 150, "bufsize": 100}),
    "one view": (1, {"crf": 35}),
    "two views for JMVC": (2, {"vui": False}),
    "three views": (3, {"vui": False, "view_order": "ibp"}),
    "five views": (5, {"vui": False, "preset": "fast", "keyint": 8}),
}
"""By name: the number of views, and the options."""

CLIPS, CRFS = {"ballroom2": 17, "kitti_street": 9}, (22, 28, 34)


def footage(views):
    """A texture that pans and fades, under noise. It is made with whole numbers alone, so all machines agree on it."""
    random = np.random.default_rng(1)
    texture = random.integers(0, 256, (3, 90, 180))
    for axis in (1, 2, 1, 2):
        texture = (texture + np.roll(texture, 1, axis) + np.roll(texture, 2, axis)) // 3
    texture = 3 * texture - 256

    def frame(view, time):
        planes = []
        for plane, step in zip(texture, (1, 2, 2), strict=True):
            near, far = (
                plane[time // 2 :, shift:][:56:step, :88:step] for shift in (9 * view + 3 * time, 2 * view + time)
            )
            scene = np.hstack([far[:, : 40 // step], near[:, 40 // step :]])
            lit = (scene - 128) * (32 - 2 * view - max(2 * time - 18, 0)) // 32 + 128
            planes.append((lit + random.integers(-3, 4, lit.shape)).clip(0, 255).astype(np.uint8))
        return mvcodec.Frame(*planes)

    return [[frame(view, time) for time in range(18)] for view in range(views)]


def code(name):
    views, options = STREAMS[name]
    return encode(footage(views), **options)


def digest(coded):
    return hashlib.md5(coded.stream).hexdigest()


def curve(clip, preset):
    """Bytes, luma PSNR and 6:1:1 PSNR at each CRF, of what the decoder gives."""
    views, points = shared_clip(clip, CLIPS[clip]), []
    for crf in CRFS:
        stream = mvcodec.encode(views, crf=crf, preset=preset, threads=1)
        scores = [mvcodec.compare(a, b, ssim=False) for a, b in zip(views, mvcodec.decode(stream), strict=True)]
        points.append(
            [len(stream), *(round(float(np.mean([s[key] for s in scores])), 3) for key in ("psnr_y", "psnr_611"))]
        )
    return points


def losses(pinned, points):
    """The BD-rates of a curve against its pin, in luma and in 6:1:1."""
    return [mvcodec.bd_rate(*([(p[0], p[column]) for p in each] for each in (pinned, points))) for column in (1, 2)]


def load():
    return json.loads(FILE.read_text())
