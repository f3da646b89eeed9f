"""Raw video without a header, whose size, rate and layout come from options or from its name."""

import re
from collections.abc import Iterator
from contextlib import nullcontext
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from mvcodec.core.errors import InputError
from mvcodec.core.frame import Frame, VideoFormat
from mvcodec.core.pool import ArrayPool
from mvcodec.sequences.planar import SampleLayout, find_layout, read_block
from mvcodec.sequences.video import ReadOptions, Size, Video, parse_rate, truncation_error

EXTENSIONS = (".yuv", ".i420", ".nv12", ".nv21", ".yv12", ".raw", ".gray", ".grey")

_NAMED_SIZES = {
    "qcif": (176, 144),
    "cif": (352, 288),
    "4cif": (704, 576),
    "qvga": (320, 240),
    "vga": (640, 480),
    "xga": (1024, 768),
    "720p": (1280, 720),
    "1080p": (1920, 1080),
    "2160p": (3840, 2160),
}
_NUMBER = r"[0-9]{1,3}(?:\.[0-9]{1,3})?"


class NameHints(NamedTuple):
    size: Size | None
    fps: Fraction | None
    layout: SampleLayout | None


def parse_name(name: str) -> NameHints:
    """Read what a name such as `cam_320x240_25.yuv`, `left-1920x1080@29.97.nv12` or `foreman_cif.yuv` says."""
    name = name.lower()
    words = re.split(r"[^0-9a-z]+", name)
    # Two digits at least, so that a grid such as 3x3 is not taken for a size.
    matches = list(re.finditer(r"(?<![0-9])([0-9]{2,9})[x×]([0-9]{2,9})(?![0-9])", name))
    sizes = {(int(match[1]), int(match[2])) for match in matches}
    sizes = sizes or {_NAMED_SIZES[word] for word in words if word in _NAMED_SIZES}
    rate = re.search(rf"(?<![0-9])({_NUMBER})[ _]?(?:fps|hz)", name)
    if not rate and matches:
        rate = re.match(rf"[@p]({_NUMBER})(?![0-9a-z])|[_ -]({_NUMBER})p?(?![0-9a-z])", name[matches[-1].end() :])
    text = rate[rate.lastindex or 0] if rate else "0"
    # A small or zero-padded number after the size is the camera's, and 420 is a layout.
    plausible = rate and float(text) > 0 and (rate.lastindex == 1 or (text[0] != "0" and 10 <= float(text) <= 240))
    fps = parse_rate(text) if plausible else None
    return NameHints(sizes.pop() if len(sizes) == 1 else None, fps, _named_layout(words))


def _named_layout(words: list[str]) -> SampleLayout | None:
    # A bare number may count takes, and "grey" may describe the scene, unless it is the extension.
    telling = [word for word in words[:-1] if re.search("[0-9]", word) and not word.isdigit()] + words[-1:]
    layout = next(filter(None, map(find_layout, reversed(telling))), None)
    bits = next((int(word[:2]) for word in words if re.fullmatch("(10|12|16)bits?", word)), None)
    if bits and not (layout and layout.bits > 8):
        return SampleLayout(layout.chroma if layout else "420", bits)
    return layout


class RawVideo(Video):
    """A raw file or, with `pipe`, a pipe from which `head` has been read."""

    def __init__(self, path: Path, options: ReadOptions, pipe: BinaryIO | None = None, head: bytes = b"") -> None:
        super().__init__("standard input" if str(path) == "-" else str(path), [path])
        self._pipe, self._head = pipe, head
        self.rereadable = pipe is None
        hints = parse_name(path.name)
        size = options.size or hints.size
        if size is None:
            raise InputError(
                f"{self.name} has no Y4M header, and raw video does not say its size; give --size WxH, "
                "or a name such as cam_640x480_25.yuv"
            )
        layout = find_layout(options.pixel_format) if options.pixel_format else hints.layout or SampleLayout()
        if layout is None:
            raise InputError(
                f"--pixel-format is {options.pixel_format!r}; it takes i420, yv12, nv12, nv21, gray, "
                "or a planar format such as yuv422p or yuv420p10le"
            )
        self._size, self._layout, self.stored_bits = size, layout, layout.bits
        self.rate_known = hints.fps is not None
        self.conversions += layout.conversions()
        self.set_format(VideoFormat(*size, fps=hints.fps or Fraction(25), full_range=options.grey), options)
        self._frame_bytes = layout.frame_bytes(*size)
        if not pipe:
            self.frame_count = self._count_frames(path.stat().st_size, options.reach)

    def _count_frames(self, length: int, limit: int | None) -> int:
        count, rest = divmod(length, self._frame_bytes)
        if rest and (limit is None or limit > count):
            raise InputError(
                f"{self.name}: {length} bytes are no whole number of {self._size[0]}x{self._size[1]} frames of "
                f"{self._frame_bytes} bytes; check --size and --pixel-format"
                + (f", or give --frames {count} if it is truncated" if count else "")
            )
        return count

    def instants(self, start: int) -> Iterator[list[Frame]]:
        blocks = ArrayPool(self._frame_bytes)
        with nullcontext(self._pipe) if self._pipe else open(self.paths[0], "rb") as file:
            index, head = 0 if self._pipe else file.seek(start * self._frame_bytes) // self._frame_bytes, self._head
            while True:
                first, head = head[: self._frame_bytes], head[self._frame_bytes :]
                data = read_block(file, self._frame_bytes - len(first), blocks)
                if first:
                    data = np.concatenate([np.frombuffer(first, np.uint8), data])
                if len(data) == 0:
                    return
                if len(data) < self._frame_bytes:
                    raise truncation_error(self.name, index)
                if index >= start:
                    yield [self._layout.to_frame(self._layout.split(data, *self._size), self.format, self.bits)]
                index += 1
