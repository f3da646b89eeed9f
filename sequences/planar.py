"""Uncompressed YCbCr in any common sample layout, and its conversion to 8-bit 4:2:0."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.frame import Frame, Plane, VideoFormat
from mvcodec.core.pool import ArrayPool
from mvcodec.sequences.colour import Samples, pad_to_even, round_to_bytes, subsample_chroma

# Luma samples for each chroma sample, down and across.
_STEPS = {"420": (2, 2), "422": (1, 2), "444": (1, 1), "411": (1, 4)}


@dataclass(frozen=True)
class SampleLayout:
    """How the samples of one picture are stored. Samples of more than 8 bits are little-endian."""

    chroma: str = "420"
    """420, 422, 444, 411 or mono."""
    bits: int = 8
    alpha: bool = False
    interleaved: bool = False
    cr_first: bool = False

    def conversions(self) -> list[str]:
        """What `to_frame` does, as phrases."""
        phrases = []
        if self.chroma != "420":
            phrases.append(f"converted {'grey' if self.chroma == 'mono' else ':'.join(self.chroma)} to 4:2:0")
        if self.bits > 8:
            phrases.append(f"rounded {self.bits} bits to 8")
        return phrases + ["dropped alpha"] * self.alpha

    def shapes(self, width: int, height: int) -> list[tuple[int, int]]:
        """The rows and columns of luma and, unless it is mono, of both chroma planes."""
        if self.chroma == "mono":
            return [(height, width)]
        down, across = _STEPS[self.chroma]
        return [(height, width)] + [(-(-height // down), -(-width // across))] * 2

    def frame_bytes(self, width: int, height: int) -> int:
        samples = sum(rows * columns for rows, columns in self.shapes(width, height)) + self.alpha * width * height
        return samples * (2 if self.bits > 8 else 1)

    def split(self, data: NDArray[np.uint8], width: int, height: int) -> list[Samples]:
        """Cut the bytes of one picture into planes, without copying."""
        samples = data.view("<u2") if self.bits > 8 else data
        planes = [samples[: width * height].reshape(height, width)]
        if self.chroma != "mono":
            rows, columns = self.shapes(width, height)[1]
            chroma = samples[width * height :][: 2 * rows * columns]
            if self.interleaved:
                pair = chroma.reshape(rows, columns, 2).transpose(2, 0, 1)
            else:
                pair = chroma.reshape(2, rows, columns)
            planes += [pair[1], pair[0]] if self.cr_first else [pair[0], pair[1]]
        return planes

    def to_frame(self, planes: Sequence[Samples], format: VideoFormat, bits: int = 8) -> Frame:
        """Convert planes of this layout to samples of `bits` bits, copying only where it must."""
        luma = pad_to_even(planes[0])
        if self.bits != bits:
            scale = (2**bits - 1) / (2**self.bits - 1) if format.full_range else 2.0 ** (bits - self.bits)
            luma = _rounded(luma * np.float32(scale), bits)
        luma = np.ascontiguousarray(luma)
        if self.chroma == "mono":
            shape = luma.shape[0] // 2, luma.shape[1] // 2
            return Frame(luma, *(np.full(shape, 1 << bits - 1, luma.dtype) for _ in range(2)))
        return Frame(luma, *(self._chroma(plane, luma, format, bits) for plane in planes[1:3]))

    def _chroma(self, plane: Samples, luma: Plane, format: VideoFormat, bits: int) -> Plane:
        if self.chroma == "420" and self.bits == bits:
            return np.ascontiguousarray(plane)
        plane = plane * np.float32(2.0 ** (bits - self.bits))
        if self.chroma == "411":
            plane = plane.repeat(2, axis=1)[:, : luma.shape[1] // 2]
        if self.chroma != "420":
            plane = subsample_chroma(plane, format.chroma_location, across=self.chroma == "444")
        return _rounded(plane, bits)


def _rounded(samples: Samples, bits: int) -> Samples:
    return round_to_bytes(samples) if bits == 8 else np.clip(samples + 0.5, 0, 2**bits - 1).astype(np.uint16)


_NAMED_LAYOUTS = {
    "i420": SampleLayout(),
    "yv12": SampleLayout(cr_first=True),
    "nv12": SampleLayout(interleaved=True),
    "nv21": SampleLayout(interleaved=True, cr_first=True),
    "p010": SampleLayout(bits=16, interleaved=True),
    "p010le": SampleLayout(bits=16, interleaved=True),
}


def find_layout(name: str) -> SampleLayout | None:
    """The layout that goes by `name` in FFmpeg (`yuv422p10le`, `nv12`, `gray`) or in Y4M (`420jpeg`, `mono16`)."""
    name = name.lower()
    match = re.fullmatch(
        r"(?:(?:yuv(?P<a>a)?j?)?(?P<chroma>420|422|444|411)(?:p|jpeg|mpeg2|paldv|(?P<alpha>alpha))?|mono|gr[ae]y)"
        r"(?P<bits>8|9|10|12|14|16)?(?:le)?",
        name,
    )
    if not match:
        return _NAMED_LAYOUTS.get(name)
    return SampleLayout(match["chroma"] or "mono", int(match["bits"] or 8), bool(match["a"] or match["alpha"]))


def read_block(file: BinaryIO, size: int, blocks: ArrayPool) -> NDArray[np.uint8]:
    """Read `size` bytes from a buffered file into an array of their own, or fewer at the end of the file."""
    data = blocks.array(size)
    return data[: file.readinto(data)]  # type: ignore[attr-defined]


def write_planes(file: BinaryIO, frame: Frame) -> None:
    """Write a frame as I420."""
    for plane in frame:
        file.write(np.ascontiguousarray(plane).data)
