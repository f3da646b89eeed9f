"""One point of a curve: encode, decode the files that were written, and measure what comes out."""

import base64
import hashlib
import io
import json
from collections.abc import Generator
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from mvcodec.bench import metrics
from mvcodec.bench.clips import Clip
from mvcodec.bench.peers.adapter import Codec, Settings, hash_files
from mvcodec.bench.peers.programs import PeerError, scratch_folder
from mvcodec.core.frame import Frame, Plane
from mvcodec.sequences.colour import frame_to_rgb
from mvcodec.sequences.images import write_image

CROP_SIDE = 128

_METHOD = 2
"""Raise this when a point is measured in another way, so that the points that were kept are not reused."""

Point = dict[str, Any]

Outcomes = Generator[tuple[str, Point | BaseException], None, None]
"""Each job's key with its point or its error, as they finish."""


@dataclass(frozen=True)
class Job:
    clip: Clip
    codec_name: str
    codec: Codec
    fingerprint: str
    """The codec's, on the machine that planned the job."""
    settings: Settings
    perceptual: tuple[str, ...] = ()
    """The metrics to measure beside PSNR."""

    @property
    def key(self) -> str:
        """Equal for two jobs only if the footage, the settings, the codec and the way of measuring all are."""
        facts = [self.clip.hashes, self.codec_name, self.fingerprint, dict(self.settings), self.perceptual, _METHOD]
        return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()


def measure_point(job: Job) -> Point:
    """The size, quality and time of one encode, for all views together and for each."""
    clip, codec = job.clip, job.codec
    codec.warm_up(clip, job.settings)
    with scratch_folder() as folder, ExitStack() as stack:
        meters = [stack.enter_context(metrics.VideoMeter(clip.format, job.perceptual)) for _ in clip.paths]
        coded = codec.encode(clip, job.settings, Path(folder))
        sources = zip(*map(clip.frames, range(clip.view_count)), strict=True)
        for time, (originals, decoded) in enumerate(zip_longest(sources, codec.decode(clip, coded, Path(folder)))):
            if originals is None or decoded is None or len(decoded) != len(originals):
                raise PeerError(f"{job.codec_name} did not give back {clip.frame_count} frames of every view")
            for meter, original, frame in zip(meters, originals, decoded, strict=True):
                meter.add(original, frame)
            if time == clip.frame_count // 2:
                crops = {
                    "original": crop(clip, originals[-1], originals[-1]),
                    "decoded": crop(clip, originals[-1], frame),
                }
        size, stream_hash = coded.size, hash_files(coded.streams)
    if codec.fingerprint() != job.fingerprint:
        raise PeerError(f"{job.codec_name} was changed during the sweep, or differs on the worker that ran it")
    scores = [meter.scores for meter in meters]
    views = [metrics.summarise(own) | (coded.views[view] if coded.views else {}) for view, own in enumerate(scores)]
    return {
        "bytes": size,
        **metrics.summarise([score for view in scores for score in view]),
        "encode_seconds": coded.usage.cpu_seconds,
        "decode_seconds": coded.decode_usage.cpu_seconds if coded.decode_usage else None,
        "encode_peak_mb": coded.usage.peak_mb,
        "stream_hash": stream_hash,
        "views": views,
        "crops": crops,
    }


def crop(clip: Clip, original: Frame, frame: Frame) -> str:
    """The part of `frame` where `original` has the most detail, as a PNG in base64."""
    window = _busiest_window(original.y)
    file = io.BytesIO()
    write_image(file, frame_to_rgb(frame, clip.format)[window])
    return base64.b64encode(file.getvalue()).decode()


def _busiest_window(luma: Plane) -> tuple[slice, slice]:
    detail = abs(np.diff(luma.astype(np.int16), axis=1))
    rows, columns = (range(0, max(side - CROP_SIDE, 0) + 1, CROP_SIDE // 4) for side in luma.shape)
    windows = [(slice(y, y + CROP_SIDE), slice(x, x + CROP_SIDE)) for y in rows for x in columns]
    return max(windows, key=lambda window: int(detail[window].sum()))
