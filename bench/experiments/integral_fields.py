"""Our light-field methods against x264 and JPEG, from RGB to RGB, and their memory on a large field."""

import io
import sys
import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

from mvcodec.bench.metrics import psnr, psnr_from_error
from mvcodec.bench.peers import programs
from mvcodec.bench.rd.bdrate import compare_curves
from mvcodec.core.frame import Frame
from mvcodec.core.syntax.nal import NalType, split_nal_units
from mvcodec.encoder.options import check_choice
from mvcodec.methods.integral.decoding import decode_light_field
from mvcodec.methods.integral.encoding import METHODS, encode_light_field
from mvcodec.methods.integral.field import Field, frame_to_picture, picture_to_frame, to_elemental_array, to_sub_images
from mvcodec.methods.integral.files import write_light_field
from mvcodec.methods.integral.layout import raster, snake
from mvcodec.methods.integral.optics import FlatObject, simulate_pickup

Codec = Callable[[Field, int], tuple[int, Field]]
"""Takes a field and a quality setting, and gives the size in bytes and the decoded field."""

OUR_QPS = (10, 15, 20, 25, 30)
X264_SETTINGS = {"crf": (14, 19, 24, 29, 34), "qp": (17, 22, 27, 32, 37)}
JPEG_QUALITIES = (10, 25, 50, 75, 90, 95)
_LUMA_WEIGHTS = np.array([0.299, 0.587, 0.114], np.float32)


def compare_methods(field: Field, methods: Sequence[str], preset: str = "medium") -> dict[str, Any]:
    """Rate and distortion of `methods`, JPEG and, if it is installed, x264; and luma BD-rates against the peers."""
    for method in methods:
        check_choice("methods", method, METHODS)
    codecs: dict[str, tuple[Codec, Sequence[int]]] = {
        method: (partial(_ours, method, preset), OUR_QPS) for method in methods
    }
    if programs.is_installed("x264"):
        codecs |= {f"x264 --{mode}": (partial(_x264, mode), values) for mode, values in X264_SETTINGS.items()}
    codecs["jpeg"] = _jpeg, JPEG_QUALITIES
    curves = {name: [_point(codec, field, value) for value in values] for name, (codec, values) in codecs.items()}
    points = {name: [(point["bytes"], point["psnr_y"]) for point in curve] for name, curve in curves.items()}
    deltas = {
        peer: {name: compare_curves(points[peer], points[name])._asdict() for name in curves if name != peer}
        for peer in curves
        if peer not in methods
    }
    return {"shape": field.shape, "preset": preset, "curves": curves, "against": deltas}


def _point(codec: Codec, field: Field, setting: int) -> dict[str, float]:
    size, decoded = codec(field, setting)
    luma, rgb = [], []
    for cell in raster(*field.shape[:2]):
        error = np.subtract(field[cell], decoded[cell], dtype=np.float32)
        error = error if error.ndim == 2 else error @ _LUMA_WEIGHTS
        luma.append(psnr_from_error(float(np.square(error).sum(dtype=np.float64)), error.size))
        rgb.append(psnr(field[cell], decoded[cell]))
    return {"setting": setting, "bytes": size, "psnr_y": fmean(luma), "worst_psnr_y": min(luma), "psnr_rgb": fmean(rgb)}


def _ours(method: str, preset: str, field: Field, qp: int) -> tuple[int, Field]:
    stream = encode_light_field(field, method=method, qp=qp, preset=preset)
    return len(stream), decode_light_field(stream, strict=True).pixels


def _x264(mode: str, field: Field, value: int) -> tuple[int, Field]:
    """The sub-images in snake order, through the same colour conversion as ours."""
    cells = snake(*field.shape[:2])
    frames = [picture_to_frame(field[cell]) for cell in cells]
    height, width = frames[0].y.shape
    with tempfile.TemporaryDirectory(prefix="mvcodec-") as scratch:
        folder = Path(scratch)
        (folder / "in.yuv").write_bytes(b"".join(plane.tobytes() for frame in frames for plane in frame))
        settings = ["--preset", "medium", "--tune", "psnr", f"--{mode}", str(value), "--threads", "1"]
        files = ["--input-res", f"{width}x{height}", "--dump-yuv", "out.yuv", "-o", "out.264", "in.yuv"]
        programs.run(["x264", *settings, *files], folder)
        units = split_nal_units((folder / "out.264").read_bytes())
        version_text = sum(len(unit.to_bytes(False)) for unit in units if unit.nal_unit_type == NalType.SEI)
        size = (folder / "out.264").stat().st_size - version_text
        pictures = np.fromfile(folder / "out.yuv", np.uint8).reshape(len(cells), -1)
    decoded = np.empty_like(field)
    for cell, samples in zip(cells, pictures, strict=True):
        cb, cr = samples[height * width :].reshape(2, height // 2, width // 2)
        frame = Frame(samples[: height * width].reshape(height, width), cb, cr)
        decoded[cell] = frame_to_picture(frame, field.shape[2:])
    return size, decoded


def _jpeg(field: Field, quality: int) -> tuple[int, Field]:
    """The elemental-image array as one picture."""
    from PIL import Image, JpegImagePlugin

    file = io.BytesIO()
    Image.fromarray(to_elemental_array(field)).save(file, "JPEG", quality=quality, optimize=True)
    size = file.tell()
    file.seek(0)
    return size, to_sub_images(np.asarray(JpegImagePlugin.JpegImageFile(file)), (field.shape[1], field.shape[0]))


def describe_comparison(result: dict[str, Any]) -> str:
    rows, columns, height, width = result["shape"][:4]
    lines = [f"{columns}x{rows} sub-images of {width}x{height}. Bytes, and mean (worst) luma PSNR of the sub-images:"]
    for name, curve in result["curves"].items():
        cells = ("{bytes:>11,} {psnr_y:.2f} ({worst_psnr_y:.2f})".format(**point) for point in curve)
        lines.append(f"{name:<12}" + "".join(cells))
    lines += ["", f"{'luma BD-rate against':<20}" + "".join(f"{peer:>12}" for peer in result["against"])]
    for name in result["curves"]:
        rates = (deltas.get(name, {}).get("bd_rate") for deltas in result["against"].values())
        lines.append(f"{name:<20}" + "".join(f"{'-':>12}" if rate is None else f"{rate:>+11.1f}%" for rate in rates))
    if len(result["against"]) == 1:
        lines.append("x264 is not on PATH, so it was left out.")
    return "\n".join(lines)


def measure_memory(preset: str = "medium", lenses: str = "625x434", elemental: str = "15x15") -> dict[str, Any]:
    """The time and peak memory of whole commands on a simulated array, by default of a Lytro Illum's size."""
    from skimage.data import astronaut, coffee

    objects = [FlatObject(coffee(), 45, 720), FlatObject(astronaut(), 15)]
    field = simulate_pickup(objects, lenses, elemental)
    # A first run may have to compile, which is not what is measured.
    decode_light_field(encode_light_field(field[:2, :2, :16, :16], preset=preset))
    commands = {
        "encode": ["encode", "in.png", "--elemental", elemental, "--preset", preset, "-o", "field.264"],
        "decode": ["decode", "field.264", "-o", "out.png"],
        "decode --view 1,1": ["decode", "field.264", "--view", "1,1", "-o", "view.png"],
    }
    with tempfile.TemporaryDirectory(prefix="mvcodec-") as scratch:
        write_light_field(Path(scratch, "in.png"), field)
        usage = {
            name: programs.measure([sys.executable, "-m", "mvcodec", "integral", *words], Path(scratch))._asdict()
            for name, words in commands.items()
        }
    return {"lenses": lenses, "elemental": elemental, "commands": usage}


def describe_memory(result: dict[str, Any]) -> str:
    lines = [f"{result['elemental']} sub-images of {result['lenses']}, RGB:"]
    for name, usage in result["commands"].items():
        lines.append(f"{name:<20}{usage['peak_mb']:>8,.0f} MB{usage['cpu_seconds']:>8.1f} s of CPU time")
    return "\n".join(lines)
