"""Uncompressed YCbCr in any common sample layout, and its conversion to 8-bit 4:2:0."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.frame import Frame, Plane, VideoFormat
from mvcodec.sequences.colour import Samples, grey_frame, pad_to_even, round_to_bytes, subsample_chroma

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

    def to_frame(self, planes: Sequence[Samples], format: VideoFormat) -> Frame:
        """Convert planes of this layout, copying only where it must."""
        luma = pad_to_even(planes[0])
        if self.bits > 8:
            scale = 255 / (2**self.bits - 1) if format.full_range else 2.0 ** (8 - self.bits)
            luma = round_to_bytes(luma * np.float32(scale))
        luma = np.ascontiguousarray(luma)
        if self.chroma == "mono":
            return grey_frame(luma)
        return Frame(luma, self._chroma(planes[1], luma, format), self._chroma(planes[2], luma, format))

    def _chroma(self, plane: Samples, luma: Plane, format: VideoFormat) -> Plane:
        if self.chroma == "420" and self.bits == 8:
            return np.ascontiguousarray(plane)
        plane = plane * np.float32(2.0 ** (8 - self.bits))
        if self.chroma == "411":
            plane = plane.repeat(2, axis=1)[:, : luma.shape[1] // 2]
        if self.chroma != "420":
            plane = subsample_chroma(plane, format.chroma_location, across=self.chroma == "444")
        return round_to_bytes(plane)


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


def read_block(file: BinaryIO, size: int) -> NDArray[np.uint8]:
    """Read `size` bytes from a buffered file into a new array, or fewer at the end of the file."""
    data = np.empty(size, np.uint8)
    return data[: file.readinto(data)]  # type: ignore[attr-defined]


def write_planes(file: BinaryIO, frame: Frame) -> None:
    """Write a frame as I420."""
    for plane in frame:
        file.write(np.ascontiguousarray(plane).data)
