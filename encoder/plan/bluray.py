"""What a Blu-ray disc asks of its video. The specification is not public: docs/conformance.md names our sources."""

from dataclasses import replace
from fractions import Fraction

from mvcodec.core.errors import InputError
from mvcodec.core.frame import UNSPECIFIED, VideoFormat
from mvcodec.core.syntax.nal import START_CODE, NalSplitter, NalType, NalUnit
from mvcodec.core.syntax.pps import read_pps
from mvcodec.core.syntax.sei import SeiType
from mvcodec.encoder.options import EncoderOptions

PICTURE_SHARE = 0.5
"""A picture may take this much of what level 4.1 allows: MinCR is 4 on a disc."""

_FRAME_RATES = {(1920, 1080): ("24000/1001", "24"), (1280, 720): ("24000/1001", "24", "50", "60000/1001")}
_FRAME_RATES_3D = {(1920, 1080): ("24000/1001", "24"), (1280, 720): ("50", "60000/1001")}
_VIEW_KBPS, _STEREO_KBPS, _BUFFER_SECONDS = 40_000, 60_000, 0.75
_SLICES = {1: 4, 2: 6}
"""The fewest, by the number of views."""
_GOP, _REFS = 4, 2
_BT709 = 1
_DEPENDENT_DELIMITER = 24
"""The NAL unit type that starts each access unit in the track of the second view."""


def fit(format: VideoFormat, view_count: int, options: EncoderOptions) -> tuple[VideoFormat, EncoderOptions]:
    """Fill in what the options leave open, and refuse what a disc cannot have."""
    _check_format(format, view_count)
    if options.tools or not options.vui or options.closed_gop is False or options.level not in (None, "4.1"):
        raise InputError("--target bluray excludes --tools, --no-vui, --no-closed-gop and any --level but 4.1")
    highest = _VIEW_KBPS if view_count == 1 else _STEREO_KBPS
    maxrate = options.maxrate or highest
    view_maxrate = options.view_maxrate or min(_VIEW_KBPS, maxrate)
    most = {
        "maxrate": highest,
        "view_maxrate": _VIEW_KBPS,
        "bitrate": maxrate,
        "bufsize": maxrate * min(1, _BUFFER_SECONDS * _VIEW_KBPS / view_maxrate),
        "gop": _GOP,
        "refs": _REFS,
    }
    for name, limit in most.items():
        if (getattr(options, name) or 0) > limit:
            raise InputError(f"--{name.replace('_', '-')} may be at most {limit:g} with --target bluray")
    colour = {name: _BT709 for name in ("primaries", "transfer", "matrix") if getattr(format, name) == UNSPECIFIED}
    return replace(format, sample_aspect=Fraction(1), **colour), replace(  # type: ignore[arg-type]
        options,
        level="4.1",
        closed_gop=True,
        keyint=min(options.keyint, round(format.fps)),
        gop=options.gop or _GOP,
        slices=max(options.slices, _SLICES[view_count]),
        maxrate=maxrate,
        view_maxrate=view_maxrate,
        bufsize=options.bufsize or most["bufsize"],
    )


def split_tracks(access_unit: bytes) -> tuple[bytes, bytes]:
    """An access unit of a 3D disc's stream as the `.264` file has it, and as the `.mvc` file has it."""
    base, dependent = list[bytes](), list[bytes]()
    for data in NalSplitter().feed(access_unit + START_CODE):
        kind = data[0] & 31
        if kind == NalType.DELIMITER:
            dependent.append(b"\0" + START_CODE + bytes([_DEPENDENT_DELIMITER]) + data[1:])
        is_dependent = (
            kind in (NalType.SUBSET_SPS, NalType.SLICE_EXTENSION)
            or (kind == NalType.PPS and read_pps(NalUnit.parse(data)).seq_parameter_set_id > 0)
            or (kind == NalType.SEI and data[1] == SeiType.MVC_SCALABLE_NESTING)
        )
        # The start codes keep their lengths, since the HRD has counted them.
        (dependent if is_dependent else base).append(b"\0" * (kind != NalType.SEI) + START_CODE + data)
    return b"".join(base), b"".join(dependent)


def _check_format(format: VideoFormat, view_count: int) -> None:
    if view_count > 2:
        raise InputError(f"a Blu-ray disc has one view or two, and there are {view_count} (depth maps count too)")
    rates = _FRAME_RATES if view_count == 1 else _FRAME_RATES_3D
    if str(format.fps) not in rates.get((format.width, format.height), ()):
        known = "; ".join(f"{width}x{height} at {' or '.join(each)}" for (width, height), each in rates.items())
        raise InputError(
            f"a {'3D ' * (view_count - 1)}Blu-ray disc has no {format.width}x{format.height} at {format.fps} frames a "
            f"second; scale the footage, or give --fps, to get one of: {known}"
        )
    if format.sample_aspect not in (None, 1) or format.full_range:
        raise InputError("a Blu-ray disc has square samples in the limited range; convert the footage first")
