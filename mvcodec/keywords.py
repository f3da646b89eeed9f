"""The keyword options of the library's calls, for editors and type checkers. A test holds them to the real ones."""

from collections.abc import Iterable, Sequence
from typing import TypedDict

from mvcodec.methods.depth.maps import DepthScale
from mvcodec.sequences.video import FormatKeywords, ReadKeywords


class CodingKeywords(TypedDict, total=False):
    """`encoder/options.py` says what each means, and `pipeline.py` what those for depth maps do."""

    qp: int | None
    crf: float | None
    bitrate: float | None
    preset: str
    tune: str
    temporal_filter: bool
    keyint: int
    gop: int | None
    structure: str
    inter_view: str
    cameras: str
    view_order: str
    refs: int | None
    search: str | None
    search_cost: str
    search_range: int | None
    direct: str
    tools: str | Sequence[str]
    research_base: bool
    illumination: str
    slices: int
    view_qp_offset: float
    scene_cuts: bool
    vui: bool
    checksums: bool
    threads: int | None
    maxrate: float | None
    bufsize: float | None
    view_maxrate: float | None
    closed_gop: bool | None
    level: str | float | None
    target: str | None
    depth_qp_offset: float
    depth_scale: DepthScale | None


class EncodeKeywords(CodingKeywords, ReadKeywords, total=False):
    """Of `encode` and `encode_file`."""


class EncoderKeywords(CodingKeywords, FormatKeywords, total=False):
    """Of `Encoder`."""


class DecodeKeywords(TypedDict, total=False):
    """Of `decode` and `decode_file`; see `Decoder`."""

    views: Iterable[int] | None
    strict: bool
    threads: int | None
    conceal: str | None
    keep_matched: bool
    swap_eyes: bool
