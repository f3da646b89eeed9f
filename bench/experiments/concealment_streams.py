"""Depth through the real codec: slices are lost from a stream, and synthesis is timed beside the encoder."""

import time
from pathlib import Path
from statistics import fmean
from typing import Any

from mvcodec.bench.experiments.concealment_scenes import Scene
from mvcodec.bench.metrics import psnr
from mvcodec.bench.peers.own import run_command
from mvcodec.bench.peers.programs import scratch_folder
from mvcodec.core.frame import Frame, VideoFormat
from mvcodec.decoder.stream import StreamDecoder
from mvcodec.encoder.options import EncoderOptions
from mvcodec.methods.depth.drop import drop_slices
from mvcodec.methods.depth.hook import depth_concealer
from mvcodec.methods.depth.maps import depth_frame
from mvcodec.methods.depth.synthesis import synthesize
from mvcodec.sequences.planar import write_planes

LOSSES = (0.05, 0.2)
TIMING_REPEATS = 5


def encode_scene(scene: Scene, qp: int, slices: int | None) -> bytes:
    """The output of `mvcodec encode --depth`. Without `slices`, each row of macroblocks is one."""
    height, width = scene.shots[0].middle.shape
    with scratch_folder() as name:
        folder = Path(name)
        for view in range(4):
            with open(folder / f"{view}.yuv", "wb") as file:
                for shot in scene.shots:
                    picture: Any = shot[view]
                    write_planes(file, picture if isinstance(picture, Frame) else depth_frame(picture))
        inputs = ["0.yuv", "1.yuv", "--depth", "2.yuv", "3.yuv", "--size", f"{width}x{height}"]
        settings = [
            "--disparity-scale",
            scene.scale.disparity_scale,
            "--qp",
            qp,
            "--slices",
            slices or -(-height // 16),
        ]
        run_command(["encode", *inputs, *settings, "--threads", 1, "-o", "scene.264"], folder)
        return (folder / "scene.264").read_bytes()


def synthesised_psnr(scene: Scene, stream: bytes, method: str | None = None) -> float:
    """Decode a stream, render the middle view, and give its mean PSNR."""
    decoder, scores = StreamDecoder(threads=1, conceal=depth_concealer(method)), []
    try:
        for units in (lambda: decoder.feed(stream), decoder.finish):
            for unit in units():
                left, right, left_depth, right_depth = (unit.frames[view].y for view in range(4))
                view = synthesize(left, right, left_depth, right_depth, scene.scale)
                scores.append(psnr(scene.shots[unit.index].middle, view))
    finally:
        decoder.close()
    return fmean(scores)


def measure_loss(scene: Scene, stream: bytes, loss: float, method: str, seeds: int) -> dict[str, Any]:
    """The middle view's PSNR when depth slices are lost at random. Every method meets the same losses."""
    damaged = (drop_slices(stream, loss, seed=seed, role="depth")[0] for seed in range(seeds))
    scores = [synthesised_psnr(scene, data, method) for data in damaged]
    return {"scene": scene.name, "loss": loss, "method": method, "psnr": fmean(scores), "psnr_by_seed": scores}


def time_synthesis(scene: Scene) -> dict[str, Any]:
    """The least CPU time per picture, on one thread, to synthesise a scene and to encode its left view."""
    from mvcodec.encoder.plan.views import plan_views
    from mvcodec.encoder.stream import StreamEncoder

    height, width = scene.shots[0].middle.shape
    options = EncoderOptions(threads=1)
    synthesis, encoding = [], []
    for _ in range(TIMING_REPEATS):
        start = time.process_time()
        for shot in scene.shots:
            synthesize(shot.left, shot.right, shot.left_depth, shot.right_depth, scene.scale)
        synthesis.append(time.process_time() - start)
        with StreamEncoder(VideoFormat(width, height), plan_views(1, options), options) as encoder:
            start = time.process_time()
            for shot in scene.shots:
                encoder.send([shot.left])
            encoder.finish()
            encoding.append(time.process_time() - start)
    return {
        "scene": scene.name,
        "frames": len(scene.shots),
        "synthesis_milliseconds": 1000 * min(synthesis) / len(scene.shots),
        "encoding_milliseconds": 1000 * min(encoding) / len(scene.shots),
        "ratio": min(synthesis) / min(encoding),
    }
