"""YUV4MPEG2 files and pipes."""

import os
import re
from collections.abc import Iterator
from contextlib import nullcontext
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO

from mvcodec.core.errors import InputError
from mvcodec.core.frame import UNSPECIFIED, Frame, VideoFormat
from mvcodec.core.pool import ArrayPool
from mvcodec.sequences.planar import SampleLayout, find_layout, read_block
from mvcodec.sequences.video import MAX_FPS, ReadOptions, Video, truncation_error

MAGIC = b"YUV4MPEG2"

_LONGEST_LINE = 1 << 20
_LONGEST_HEADER = 96
"""What FFmpeg 5.1 reads, with the line's end."""
_SCANS = {"progressive": "p", "top": "t", "bottom": "b"}
_CHROMA_TAGS = {0: "420mpeg2", 1: "420jpeg", 2: "420paldv"}
# Y4M has no tags for these, so they travel in extension tags, as the codes of Tables E-3 to E-5.
_COLOUR_TAGS = {"matrix": "XMATRIX", "primaries": "XPRIMARIES", "transfer": "XTRANSFER"}
_SHORT_COLOUR_TAG = "XMPT"


def header(format: VideoFormat) -> bytes:
    """The first line of a Y4M file. Where it would be too long, the three colour tags become one, or are left out."""
    aspect = format.sample_aspect
    tags = [
        f"W{format.width} H{format.height} F{format.fps.numerator}:{format.fps.denominator}",
        f"I{_SCANS[format.field_order]}",
        f"A{aspect.numerator}:{aspect.denominator}" if aspect else "A0:0",
        f"C{_CHROMA_TAGS.get(format.chroma_location, '420jpeg')}",
    ]
    if format.full_range:
        tags.append("XCOLORRANGE=FULL")
    codes = {tag: getattr(format, key) for key, tag in _COLOUR_TAGS.items()}
    spelled = [f"{tag}={code}" for tag, code in codes.items() if code != UNSPECIFIED]
    choices = [[*tags, *spelled], [*tags, f"{_SHORT_COLOUR_TAG}={','.join(map(str, codes.values()))}"], tags]
    lines = [MAGIC + f" {' '.join(words)}\n".encode() for words in choices]
    return next((line for line in lines if len(line) <= _LONGEST_HEADER), lines[-1])


class Y4mVideo(Video):
    """A Y4M file or, with `pipe`, a pipe whose first `len(MAGIC)` bytes have been read."""

    def __init__(self, path: Path, options: ReadOptions, pipe: BinaryIO | None = None) -> None:
        super().__init__("standard input" if str(path) == "-" else str(path), [path])
        self._pipe = pipe
        self.rereadable = pipe is None
        with self._open(len(MAGIC)) as file:
            self._parse_header(file.readline(_LONGEST_LINE), options)
            self._start = 0 if pipe else file.tell()
            if not pipe:
                self.frame_count = self._count_frames(file, options.reach)

    def instants(self, start: int) -> Iterator[list[Frame]]:
        blocks = ArrayPool(self._frame_bytes)
        with self._open(self._start) as file:
            index = 0 if self._pipe else self._count_frames(file, start)
            while self._read_marker(file, index):
                data = read_block(file, self._frame_bytes, blocks)
                if len(data) < self._frame_bytes:
                    raise truncation_error(self.name, index)
                if index >= start:
                    yield [self._layout.to_frame(self._layout.split(data, *self._size), self.format, self.bits)]
                index += 1

    def _open(self, position: int) -> BinaryIO | nullcontext[BinaryIO]:
        if self._pipe:
            return nullcontext(self._pipe)
        file = open(self.paths[0], "rb")
        file.seek(position)
        return file

    def _parse_header(self, line: bytes, options: ReadOptions) -> None:
        if not line.endswith(b"\n"):
            raise InputError(f"{self.name}: the Y4M header has no end, so the file is truncated; export it again")
        words = line.decode("latin-1").split()
        tags = {word[0]: word[1:] for word in words}
        extensions = {key: value for key, _, value in (word.upper().partition("=") for word in words)}
        width, height = options.size or (0, 0)
        self._size = self._side(tags, "W", width), self._side(tags, "H", height)
        chroma = (tags.get("C") or extensions.get("XYSCSS") or "420jpeg").lower()
        self._layout = self._find_layout(chroma)
        fps = None if options.fps else self._ratio(tags, "F")
        if fps and not Fraction(1, 1000) <= fps <= MAX_FPS:
            raise InputError(f"{self.name}: the Y4M header claims {fps} frames a second; give the true rate with --fps")
        self.rate_known = fps is not None
        short = dict(zip(_COLOUR_TAGS, extensions.get(_SHORT_COLOUR_TAG, "").split(","), strict=False))
        codes = [extensions.get(tag, short.get(key, "")) for key, tag in _COLOUR_TAGS.items()]
        matrix, primaries, transfer = (int(code) if re.fullmatch("[0-9]{1,2}", code) else UNSPECIFIED for code in codes)
        found = VideoFormat(
            *self._size,
            fps=fps or Fraction(25),
            sample_aspect=self._ratio(tags, "A"),
            full_range=options.grey or extensions.get("XCOLORRANGE") == "FULL",
            chroma_location={"420jpeg": 1, "420": 1, "420paldv": 2}.get(chroma, 0),
            matrix=matrix,
            primaries=primaries,
            transfer=transfer,
        )
        self.conversions += self._layout.conversions()
        self.stored_bits = self._layout.bits
        if tags.get("I") in ("t", "b", "m"):
            self.conversions.append("took interlaced frames as progressive")
        self.set_format(found, options)
        self._frame_bytes = self._layout.frame_bytes(*self._size)

    def _find_layout(self, chroma: str) -> SampleLayout:
        layout = find_layout(chroma)
        if layout is None:
            raise InputError(
                f"{self.name}: the Y4M colour space {chroma[:20]!r} is unknown; export it as 420, 422, 444 or mono"
            )
        return layout

    def _side(self, tags: dict[str, str], letter: str, default: int) -> int:
        if letter not in tags and default:
            return default
        if not re.fullmatch("[0-9]{1,18}", tags.get(letter, "")):
            remedy = "export it again" if letter in tags else "give --size WxH"
            raise InputError(f"{self.name}: the Y4M header has no valid size tag {letter}; {remedy}")
        return int(tags[letter])

    def _ratio(self, tags: dict[str, str], letter: str) -> Fraction | None:
        """The value of a tag such as F30000:1001, or `None` if it is missing or 0:0, which means unknown."""
        match = re.fullmatch(r"([0-9]{1,10}(?:\.[0-9]{1,9})?)(?:[:/]([0-9]{1,10}))?", tags.get(letter, "0:0"))
        if not match:
            remedy = "give the rate with --fps" if letter == "F" else "export it again"
            raise InputError(f"{self.name}: the Y4M tag {(letter + tags[letter])[:24]!r} is no ratio; {remedy}")
        numerator, denominator = Fraction(match[1]), int(match[2] or 1)
        return numerator / denominator if numerator and denominator else None

    def _read_marker(self, file: BinaryIO, index: int) -> bool:
        """Read the line in front of a frame. False at the end of the file."""
        line = file.readline(_LONGEST_LINE)
        if not line.strip() and not file.read(1):
            return False
        if not b"FRAME".startswith(line[:5]):
            raise InputError(
                f"{self.name}: frame {index + 1} does not start with FRAME, so the header's size or colour space is "
                "wrong or the file is damaged; export it again"
            )
        if not line.endswith(b"\n"):
            raise truncation_error(self.name, index)
        return True

    def _count_frames(self, file: BinaryIO, limit: int | None) -> int:
        """Step over the frames, so that a truncated file is refused before any work is done."""
        length = os.fstat(file.fileno()).st_size
        count = 0
        while count != limit and self._read_marker(file, count):
            if file.seek(self._frame_bytes, os.SEEK_CUR) > length:
                raise truncation_error(self.name, count)
            count += 1
        return count
