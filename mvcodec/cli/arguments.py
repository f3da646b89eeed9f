"""The groups of options that several commands share. Importing this loads no NumPy, which keeps `--help` quick."""

import re
from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from collections.abc import Collection
from typing import TYPE_CHECKING, Any

from mvcodec.core.errors import InputError
from mvcodec.encoder.options import CHOICES, DEFAULT_CRF, EncoderOptions

if TYPE_CHECKING:
    from mvcodec.methods.depth.maps import DepthScale
    from mvcodec.sequences.video import ReadOptions

# For each field of EncoderOptions: its type, its placeholder and its help. A bool that is on gets a --no- flag.
_ENCODER_FLAGS: dict[str, tuple[type, str | None, str]] = {
    "qp": (int, "N", "fixed quantiser, from 0 (finest) to 51"),
    "crf": (float, "N", f"constant quality, from 0 (best) to 51; the default mode, at {DEFAULT_CRF:g}"),
    "bitrate": (float, "KBPS", "target for all views together, in kbit/s"),
    "maxrate": (float, "KBPS", "peak rate of all views together, in kbit/s; the stream gets HRD parameters"),
    "bufsize": (float, "KBIT", "the decoder's buffer for --maxrate (default: one second)"),
    "view_maxrate": (float, "KBPS", "peak rate of the base view, and of each other view alone (default: --maxrate)"),
    "level": (str, "N", "stay within this H.264 level, such as 4.1 (default: the lowest that the stream meets)"),
    "target": (str, "bluray", "set all that a 3D or 2D Blu-ray disc needs"),
    "preset": (str, None, "speed against compression"),
    "tune": (str, None, "what counts as quality; visual is for people who watch"),
    "keyint": (int, "N", "longest distance between random-access points, in frames"),
    "closed_gop": (bool, None, "make each random-access point an IDR picture (default: in containers only)"),
    "gop": (int, "N", "distance between key pictures, 1 to 16"),
    "structure": (str, None, "prediction over time"),
    "inter_view": (str, None, "which pictures are predicted from another view"),
    "cameras": (str, "line|arc|RxC", "the rig; a grid's views are given row by row"),
    "view_order": (str, None, "prediction across views"),
    "view_qp_offset": (float, "N", "added to the QP of views that are predicted from another"),
    "refs": (int, "N", "temporal references for each list, 1 to 8"),
    "search": (str, "NAME", "motion and disparity search: full, tss, tss-fs, hex, umh or diamond"),
    "search_cost": (str, None, "what the search minimises"),
    "search_range": (int, "N", "reach of the search in samples, 4 to 256"),
    "direct": (str, None, "direct prediction in B pictures"),
    "tools": (str, "NAME,...|all", "research tools, or the set all or paper; only mvcodec decodes the further views"),
    "research_base": (bool, None, "apply the tools to the base view too; only mvcodec decodes any of the stream"),
    "illumination": (str, "METHOD", "mismatch between cameras: weights, none, auto or a matching method such as curve"),
    "slices": (int, "N", "slices in each picture"),
    "temporal_filter": (bool, None, "code each picture as it is, not averaged with its neighbours"),
    "scene_cuts": (bool, None, "start no random-access point at a scene cut"),
    "vui": (bool, None, "leave out frame rate, aspect ratio and colour description, as JMVC needs"),
    "checksums": (bool, None, "leave out the picture checksums"),
    "threads": (int, "N", "threads; the output is the same at any count (default: one for each core)"),
}

_DEPTH_SCALE_FLAGS = {
    "disparity_scale": ("S", "pixels of disparity for each grey level; level 0 means unknown"),
    "near": ("Z", "distance of level 255"),
    "far": ("Z", "distance of level 0"),
    "focal": ("PIXELS", "focal length"),
    "baseline": ("B", "distance between neighbouring cameras, in the unit of --near"),
    "disparity_offset": ("PIXELS", "added to every disparity"),
}


def add_encoder_arguments(parser: ArgumentParser, *, without: Collection[str] = ()) -> None:
    """Add a flag for each field of `EncoderOptions`, but for those named in `without`."""
    group = parser.add_argument_group("coding")
    for name, (kind, placeholder, text) in _ENCODER_FLAGS.items():
        if name in without:
            continue
        flag, default = name.replace("_", "-"), getattr(EncoderOptions, name)
        if kind is bool and default is None:
            group.add_argument(f"--{flag}", action=BooleanOptionalAction, help=text)
        elif kind is bool and not default:
            group.add_argument(f"--{flag}", action="store_true", default=None, help=text)
        elif kind is bool:
            group.add_argument(f"--no-{flag}", dest=name, action="store_false", default=None, help=text)
        else:
            placeholder = placeholder or "|".join(CHOICES[name])
            suffix = f" (default: {default})" if default else ""
            group.add_argument(f"--{flag}", type=kind, metavar=placeholder, help=text + suffix)


def encoder_settings(args: Namespace, *, without: Collection[str] = ()) -> dict[str, Any]:
    """The encoder flags that the user gave, as keywords for `EncoderOptions`."""
    given = {name: getattr(args, name, None) for name in _ENCODER_FLAGS if name not in without}
    return {name: value for name, value in given.items() if value is not None}


def add_input_arguments(parser: ArgumentParser) -> None:
    """Add the flags that say how to read footage."""
    group = parser.add_argument_group("input")
    group.add_argument("--frames", type=int, metavar="N", help="read only the first N frames")
    group.add_argument("--start", type=int, default=0, metavar="N", help="pass over the first N frames")
    group.add_argument(
        "--offsets", metavar="N,...", type=offset_list, help="further frames to pass over, for each view"
    )
    group.add_argument("--size", metavar="WxH", help="size of raw video, unless its name gives it")
    group.add_argument("--fps", metavar="R", help="frame rate, such as 25 or 30000/1001 (default: the input's, or 25)")
    group.add_argument("--pixel-format", metavar="NAME", help="layout of raw video: i420 (default), nv12, yuv422p, ...")
    group.add_argument(
        "--packing", metavar="side-by-side|top-and-bottom|none", help="each input holds two views (default: as tagged)"
    )
    group.add_argument("--swap-eyes", action="store_true", help="take the views from right to left")
    group.add_argument("--aspect", metavar="W:H", help="the shape in which a view is shown, such as 16:9")
    group.add_argument(
        "--matrix", metavar="bt601|bt709|bt2020", help="colour matrix that YCbCr input has, or that RGB input gets"
    )
    group.add_argument(
        "--range",
        choices=("limited", "full"),
        metavar="limited|full",
        help="range that YCbCr input has, or that RGB input gets",
    )


def input_settings(args: Namespace) -> dict[str, Any]:
    """What the flags of `add_input_arguments` say, as keywords for `ReadOptions`."""
    names = ("size", "fps", "frames", "start", "offsets", "pixel_format", "packing", "swap_eyes", "aspect", "matrix")
    settings = {name: getattr(args, name) for name in names}
    settings |= {name: getattr(args, name) for name in ("depth_unit", "depth_range") if getattr(args, name, None)}
    return settings | {"full_range": None if args.range is None else args.range == "full"}


def read_options(args: Namespace) -> "ReadOptions":
    """What the flags of `add_input_arguments` say, for `open_views`."""
    from mvcodec.sequences.video import ReadOptions

    return ReadOptions(**input_settings(args))


def add_stream_arguments(parser: ArgumentParser) -> None:
    """Add the one or two names of a coded stream."""
    parser.add_argument(
        "stream", metavar="IN", help="a stream, a container, a disc's folder or playlist, or - for a pipe"
    )
    parser.add_argument("dependent", nargs="?", metavar="DEPENDENT", help="the .mvc or .m2ts file of the second view")


def stream_source(args: Namespace) -> str | list[str]:
    """What the names of `add_stream_arguments` say, for the library."""
    return args.stream if args.dependent is None else [args.stream, args.dependent]


def add_depth_scale_arguments(parser: ArgumentParser) -> None:
    """Add a flag for each field of `DepthScale`."""
    group = parser.add_argument_group("what the maps' levels mean: a disparity scale, or the cameras' geometry")
    for name, (placeholder, text) in _DEPTH_SCALE_FLAGS.items():
        group.add_argument(f"--{name.replace('_', '-')}", type=float, metavar=placeholder, help=text)
    add_distance_arguments(parser)


def add_distance_arguments(parser: ArgumentParser) -> None:
    """Add the flags for maps that hold distances. `input_settings` reads them."""
    group = parser.add_argument_group("the maps of depth cameras")
    group.add_argument("--depth-unit", metavar="mm|cm|m|METRES", help="the maps hold distances, in steps of this size")
    group.add_argument(
        "--depth-range", metavar="NEAR,FAR", help="of those, in metres (default: --near and --far, or measured)"
    )


def read_depth_scale(args: Namespace) -> "DepthScale | None":
    """What the flags of `add_depth_scale_arguments` say, or `None` if none was given."""
    from mvcodec.methods.depth.maps import depth_scale

    return depth_scale(**{name: getattr(args, name) for name in _DEPTH_SCALE_FLAGS})


def offset_list(text: str) -> list[int]:
    """An argument type like `number_list`, whose numbers may be negative."""
    if not re.fullmatch(r"[-+]?[0-9]{1,9}(\s*,\s*[-+]?[0-9]{1,9})*", text.strip()):
        raise InputError(f"{text!r} is no list of frame counts; write one for each view, such as 0,12")
    return [int(part) for part in text.split(",")]


def number_list(text: str) -> list[int]:
    """An argument type for whole numbers with commas between them, such as `0,2`."""
    parts = re.split(r"[,;\s]+", text.strip(", "))
    if not all(re.fullmatch("[0-9]{1,9}", part) for part in parts):
        raise InputError(f"{text!r} is no list of whole numbers; write it as 0,2")
    return [int(part) for part in parts]
