"""Match the brightness and colour of cameras to the central one, and print the fitted model.

The model is reference = gain * view + offset for each channel; a curve is summed up as its nearest line.
This changes the pictures. For a smaller stream of the untouched ones, see mvcodec encode --illumination.

methods:
  curve               a smooth curve and a colour cast, from matched pixels, steady over time (default)
  moments, overlap    a gain and an offset, from whole pictures or from the region that the views share
  histogram-picture, histogram-gop, histogram-sequence
                      histogram matching over one picture, 16 frames, or the whole clip
  layers, layers-two  histogram matching by depth layer: merged Gaussians, or two

Settings follow a colon: span=N, space=ycbcr|rgb, filter=repeat|bilinear|ela|mela, filtered=chroma|picture,
layers=N, components=N.

examples:
  mvcodec correct left.mp4 right.mp4 -o 'matched{view}.y4m'
  mvcodec correct left.png right.png -o 'matched{view}.png' --method overlap --plot before-after.png
  mvcodec correct cam*.y4m -o 'matched{view}.y4m' --method histogram-gop:space=rgb,span=12
"""

from argparse import ArgumentParser, Namespace
from typing import Any

from mvcodec.cli.arguments import add_distance_arguments, add_input_arguments, read_options
from mvcodec.cli.console import add_report_arguments, note, progress, report, table

_MOST_MODELS = 4


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("views", nargs="+", metavar="VIEW", help="videos or pictures, in camera order")
    parser.add_argument("-o", "--output", metavar="PATTERN", help="the matched views, such as 'matched{view}.y4m'")
    parser.add_argument("--method", "--illumination", default="curve", metavar="NAME[:KEY=VALUE,...]", help="see above")
    parser.add_argument("--depth", nargs="+", metavar="MAP", help="a depth map for each view, for the layer methods")
    parser.add_argument("--cameras", default="line", metavar="line|arc|RxC", help="a grid is given row by row")
    parser.add_argument("--plot", metavar="FILE", help="draw before and after, with histograms (.png, .svg or .pdf)")
    add_input_arguments(parser)
    add_distance_arguments(parser)
    add_report_arguments(parser)


def run(args: Namespace) -> int:
    from mvcodec.correction import correct

    with progress(args, "matching") as update:
        result = correct(
            args.views,
            args.output,
            method=args.method,
            depth=args.depth,
            cameras=args.cameras,
            plot=args.plot,
            keep=False,
            progress=update,
            **{name: value for name, value in vars(read_options(args)).items() if name != "grey"},
        )
    note(args, *result.notes)
    if not args.output:
        note(args, "no view was written; give -o PATTERN to keep them")
    summary = {name: getattr(result, name) for name in ("method", "reference", "frames", "models", "mismatch")}
    summary |= {"outputs": result.outputs, "notes": result.notes}
    report(args, summary, _describe(summary))
    return 0


def _describe(summary: dict[str, Any]) -> str:
    frames = f"{summary['frames']} frame{'s' * (summary['frames'] != 1)}"
    lines = [f"{summary['method']}: {frames}, view {summary['reference']} is the reference"]
    for view in sorted({model["view"] for model in summary["models"]}):
        models = [model for model in summary["models"] if model["view"] == view]
        header = [f"view {view}", *(f"{name} {term}" for name in models[0]["channels"] for term in ("gain", "offset"))]
        tinted = any(any(model["tint"]) for model in models)
        rows = [row for model in models[:_MOST_MODELS] for row in _rows(model, tinted)]
        lines += ["", table(header + ["Cb tint", "Cr tint"] * tinted, rows)]
        if len(models) > _MOST_MODELS:
            lines.append(f"and {len(models) - _MOST_MODELS} more models; --json lists all, with their curves")
        if errors := summary["mismatch"].get(view):
            changes = zip(("Y", "Cb", "Cr"), errors["before"], errors["after"], strict=True)
            text = ", ".join(f"{name} {before:.1f} -> {after:.1f}" for name, before, after in changes)
            lines.append(f"mean difference of matched blocks: {text}")
    if summary["outputs"]:
        lines += ["", f"wrote {', '.join(summary['outputs'])}"]
    return "\n".join(lines)


def _rows(model: dict[str, Any], tinted: bool) -> list[list[str]]:
    first, last = model["first_frame"], model["last_frame"]
    frames = f"frame {first}" if first == last else f"frames {first}-{last}"
    parts = [(f"{frames}, depth from {layer['from_depth']}", layer) for layer in model.get("layers", ())]
    return [
        [
            label,
            *(cell for a, b in zip(part["gain"], part["offset"], strict=True) for cell in (f"{a:.3f}", f"{b:+.2f}")),
            *(f"{tint:+.3f}" for tint in part["tint"] if tinted),
        ]
        for label, part in parts or [(frames, model)]
    ]
