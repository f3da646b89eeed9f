"""Compress integral images and light fields, simulate their pickup, and refocus them.

A light field is an elemental-image array (one picture, with --elemental WxH pixels behind each lens) or a folder of
sub-aperture views, named by row and column (r0_c0.png) or numbered row by row.

examples:
  mvcodec integral simulate logo.png@45 photo.png@90,30 -o array.png
  mvcodec integral encode array.png --elemental 32x32 --qp 20 -o field.264
  mvcodec integral encode views/ -o field.264
  mvcodec integral decode field.264 -o array.png
  mvcodec integral reconstruct field.264 --depth 45 -o near.png
"""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from mvcodec.cli.arguments import number_list
from mvcodec.cli.console import add_report_arguments, note, progress, report, track
from mvcodec.cli.parser import Parser
from mvcodec.core.errors import InputError
from mvcodec.encoder.options import CHOICES

if TYPE_CHECKING:
    from mvcodec.methods.integral.field import Field
    from mvcodec.methods.integral.optics import FlatObject

_ENCODE = """Encode a light field as one standard H.264 stream, with its geometry.

examples:
  mvcodec integral encode array.png --elemental 15x15 --qp 20 -o field.264
  mvcodec integral encode views/ --method snake -o video.264
  mvcodec integral encode array.png --elemental 32x32 --method two-stage --omega 5 -o paper.264"""

_DECODE = """Decode a light field to an elemental-image array, a folder of views, or one view.

examples:
  mvcodec integral decode field.264 -o array.png
  mvcodec integral decode field.264 -o views/
  mvcodec integral decode field.264 --view 3,0 -o left.png"""

_SIMULATE = """Pick up flat pictures through an array of pinholes. Lengths are in millimetres.

An object is PICTURE@DEPTH, PICTURE@DEPTH,WIDTH or PICTURE@DEPTH,WIDTH,X,Y, where X and Y move its centre to the right
and down. Where a picture is transparent, what lies behind it shows.

examples:
  mvcodec integral simulate photo.png --depth 60 -o array.png
  mvcodec integral simulate logo.png@45,8,-6,0 photo.png@90,30 --lenses 64x64 --elemental 16x16 -o array.png"""

_RECONSTRUCT = """Refocus a light field on one plane, or on several for a focal stack.

examples:
  mvcodec integral reconstruct array.png --elemental 32x32 --depth 60 --scale 8 -o object.png
  mvcodec integral reconstruct field.264 --depth 30 90 --planes 13 -o stack/
  mvcodec integral reconstruct views/ --disparity -1 1 --planes 9 -o 'focus{plane}.png'"""

_FIELD_OUTPUT = "an array such as OUT.png; for views, a folder or a name with {row} and {column}"
_MOST_PLANES = 10_000


def add_arguments(parser: ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True, metavar="encode|decode|simulate|reconstruct")

    def action(name: str, text: str, handler: Callable[[Namespace], int], output: str) -> ArgumentParser:
        sub = actions.add_parser(name, description=text, help=text.partition("\n")[0])
        sub.add_argument("-o", "--output", required=True, metavar="OUT", help=output)
        sub.set_defaults(handler=handler)
        add_report_arguments(sub)
        cast(Parser, sub).add_plugin_argument()
        return sub

    encode = action("encode", _ENCODE, _encode, "the stream, such as field.264")
    encode.add_argument("input", metavar="IN", help="an elemental-image array, or a folder or glob of views")
    encode.add_argument(
        "--method",
        default="hierarchy",
        metavar="NAME",
        help="hierarchy (default); a video in spiral, snake or raster order; the paper's two-stage or full-search",
    )
    encode.add_argument("--qp", type=int, metavar="N", help="quantiser of the first sub-image, 0 to 51 (default: 20)")
    encode.add_argument("--crf", type=float, metavar="N", help="constant quality, in place of --qp")
    encode.add_argument("--omega", type=int, metavar="N", help="the paper's quality factor, 2 (default) to 10")
    encode.add_argument("--preset", default="medium", choices=CHOICES["preset"], help="speed against compression")
    encode.add_argument("--no-checksums", dest="checksums", action="store_false", help="leave out picture checksums")
    encode.add_argument("--no-vui", dest="vui", action="store_false", help="leave out the VUI, as JMVC needs")

    decode = action("decode", _DECODE, _decode, _FIELD_OUTPUT)
    decode.add_argument("input", metavar="IN.264", help="a stream from mvcodec integral encode")
    decode.add_argument("--view", type=number_list, metavar="ROW,COLUMN", help="decode this sub-image alone (from 0)")
    decode.add_argument("--strict", action="store_true", help="stop at the first fault")

    simulate = action("simulate", _SIMULATE, _simulate, _FIELD_OUTPUT)
    simulate.add_argument("objects", nargs="+", metavar="OBJECT", help="a picture and its place")
    simulate.add_argument("--depth", type=float, nargs="+", metavar="MM", help="the depths of pictures that have no @")
    simulate.add_argument("--lenses", default="32x32", metavar="WxH", help="pinholes across and down (default: 32x32)")
    simulate.add_argument("--elemental", default="32x32", metavar="WxH", help="pixels behind each (default: 32x32)")
    simulate.add_argument("--pitch", type=float, default=1.0, metavar="MM", help="pinhole to pinhole (default: 1)")

    reconstruct = action(
        "reconstruct", _RECONSTRUCT, _reconstruct, "a picture; for a stack, a folder or a {plane} name"
    )
    reconstruct.add_argument("input", metavar="IN", help="an array, a folder or glob of views, or a stream")
    focus = reconstruct.add_mutually_exclusive_group(required=True)
    focus.add_argument("--depth", type=float, nargs="+", metavar="MM", help="distances in front of a pinhole array")
    focus.add_argument("--disparity", type=float, nargs="+", metavar="PIXELS", help="shifts from one view to the next")
    reconstruct.add_argument("--planes", type=int, metavar="N", help="N planes, evenly from one value to another")
    reconstruct.add_argument(
        "--scale", type=int, default=1, metavar="N", help="output pixels for each lens (default: 1)"
    )

    for sub in (encode, reconstruct):
        sub.add_argument("--elemental", metavar="WxH", help="pixels behind each lens, or views across and down")
    for sub in (encode, decode):
        sub.add_argument("--threads", type=int, metavar="N", help="threads (default: one for each core)")
    for sub in (simulate, reconstruct):
        sub.add_argument("--gap", type=float, default=3.0, metavar="MM", help="pinholes to sensor (default: 3)")


def run(args: Namespace) -> int:
    status: int = args.handler(args)
    return status


def _encode(args: Namespace) -> int:
    from mvcodec.methods.integral.encoding import encode_light_field
    from mvcodec.sequences.outputs import Outputs
    from mvcodec.stream_file import check_plain_stream_name

    field, paths = _load(args)
    settings = {name: getattr(args, name) for name in "method qp crf omega preset checksums vui threads".split()}
    with Outputs(paths) as outputs, progress(args, "encoding", "picture") as update:
        outputs.check(args.output)
        check_plain_stream_name(args.output)
        stream = encode_light_field(field, **settings, progress=update)
        outputs.write(args.output, stream)
    result, text = _describe(field)
    ratio = field.size / len(stream)
    bits_per_pixel = 8 * (1 if result["grey"] else 3) / ratio
    result |= {"method": args.method, "bytes": len(stream), "bits_per_pixel": bits_per_pixel, "ratio": ratio}
    text = f"{args.output}: {text} in {len(stream):,} bytes, {bits_per_pixel:.4f} bits a pixel, ratio {ratio:,.1f}"
    report(args, result, text, outputs=[args.output])
    return 0


def _decode(args: Namespace) -> int:
    from mvcodec.methods.integral.decoding import decode_light_field
    from mvcodec.methods.integral.files import check_picture_name, save_field, save_picture, view_pattern
    from mvcodec.sequences.outputs import Outputs

    (check_picture_name if args.view else view_pattern)(args.output)
    view = args.view and tuple(args.view)
    if view and len(view) != 2:
        raise InputError(f"--view is {','.join(map(str, view))}; it takes ROW,COLUMN, such as 3,0")
    with Outputs([args.input]) as outputs, progress(args, "decoding", "picture") as update:
        pixels, faults = decode_light_field(
            args.input, sub_image=view, strict=args.strict, threads=args.threads, progress=update
        )
        (save_picture if view else save_field)(outputs, args.output, pixels)
    result, text = _describe(pixels[None, None] if view else pixels)
    report(args, result | {"faults": faults}, f"{args.output}: {text}")
    return _status(args, faults)


def _simulate(args: Namespace) -> int:
    from mvcodec.methods.integral.files import save_field, view_pattern
    from mvcodec.methods.integral.optics import simulate_pickup
    from mvcodec.sequences.outputs import Outputs

    view_pattern(args.output)
    objects, paths = _objects(args.objects, args.depth or [])
    field = simulate_pickup(objects, args.lenses, args.elemental, pitch=args.pitch, gap=args.gap)
    if not field.any():
        note(args, "the array is black: the objects are black, or out of its sight")
    with Outputs(paths) as outputs:
        save_field(outputs, args.output, field)
    result, text = _describe(field)
    report(args, result, f"{args.output}: {text}")
    return 0


def _objects(words: list[str], depths: list[float]) -> tuple[list["FlatObject"], list[str]]:
    from mvcodec.methods.integral.files import read_object
    from mvcodec.methods.integral.optics import FlatObject

    unplaced = [word for word in words if "@" not in word or Path(word).is_file()]
    if len(unplaced) != len(depths):
        raise InputError(
            f"{len(unplaced)} of the pictures have no place, and --depth gives {len(depths)}; give each a depth, "
            "as in photo.png@60"
        )
    objects, paths, remaining = [], [], iter(depths)
    for word in words:
        path, _, place = (word, "", str(next(remaining))) if word in unplaced else word.rpartition("@")
        try:
            numbers = [float(part) for part in place.split(",")]
        except ValueError:
            numbers = []
        if len(numbers) not in (1, 2, 4):
            raise InputError(f"{word} has no valid place; after the @ give DEPTH, DEPTH,WIDTH or DEPTH,WIDTH,X,Y")
        objects.append(FlatObject(read_object(path), *numbers))
        paths.append(path)
    return objects, paths


def _reconstruct(args: Namespace) -> int:
    from mvcodec.methods.integral.files import save_picture
    from mvcodec.methods.integral.optics import refocus
    from mvcodec.sequences.images import EXTENSIONS
    from mvcodec.sequences.outputs import Outputs

    kind = "depth" if args.depth else "disparity"
    values = _planes(getattr(args, kind), args.planes, kind)
    names = _plane_names(args.output, len(values))
    faults: list[str] = []
    if args.input == "-" or (Path(args.input).is_file() and Path(args.input).suffix.lower() not in EXTENSIONS):
        from mvcodec.methods.integral.decoding import decode_light_field

        (field, faults), paths = decode_light_field(args.input), [Path(args.input)]
    else:
        field, paths = _load(args)
    with Outputs(paths) as outputs:
        for name, value in track(args, zip(names, values, strict=True), "refocusing", len(values), "plane"):
            picture = refocus(field, **{kind: value}, gap=args.gap, scale=args.scale)
            save_picture(outputs, name, picture, make_folders=name != args.output)
    planes = [{"file": name, kind: value} for name, value in zip(names, values, strict=True)]
    text = "\n".join(f"{plane['file']}: {kind} {plane[kind]:g}" for plane in planes)
    report(args, {"planes": planes, "faults": faults}, text)
    return _status(args, faults)


def _planes(values: list[float], count: int | None, kind: str) -> list[float]:
    if count is None:
        return values
    if len(values) != 2 or not 2 <= count <= _MOST_PLANES:
        raise InputError(f"--planes takes 2 to {_MOST_PLANES}, and needs the first and the last {kind} after --{kind}")
    return [values[0] + (values[1] - values[0]) * index / (count - 1) for index in range(count)]


def _plane_names(output: str, count: int) -> list[str]:
    from mvcodec.methods.integral.files import check_picture_name, is_folder_name

    if "{plane}" not in output and is_folder_name(output):
        output = str(Path(output, "plane{plane}.png"))
    check_picture_name(output)
    if count > 1 and "{plane}" not in output:
        raise InputError(
            f"the output {output} is one picture for {count} planes; give a folder, or put {{plane}} in it"
        )
    return [output.replace("{plane}", str(index).zfill(len(str(count - 1)))) for index in range(count)]


def _load(args: Namespace) -> tuple["Field", list[Path]]:
    from mvcodec.methods.integral.files import load_field

    field, paths, conversions = load_field(args.input, args.elemental)
    if conversions:
        note(args, f"{args.input}: {', '.join(conversions)}")
    return field, paths


def _describe(field: "Field") -> tuple[dict[str, Any], str]:
    rows, columns, height, width = field.shape[:4]
    result = {"rows": rows, "columns": columns, "width": width, "height": height, "grey": field.ndim == 4}
    count = f"{columns}x{rows} sub-images" if rows * columns > 1 else "one sub-image"
    return result, f"{count} of {width}x{height}, {'grey' if field.ndim == 4 else 'RGB'}"


def _status(args: Namespace, faults: list[str]) -> int:
    if faults:
        more = f" (and {len(faults) - 1} more faults)" if len(faults) > 1 else ""
        note(Namespace(), f"{args.input} is damaged, and the output is concealed: {faults[0]}{more}")
    return 3 if faults else 0
