"""Encode a built-in stereo clip with and without inter-view prediction, decode it, and verify the result.

The clip pans and zooms over the motorcycle pair that comes with scikit-image
(Middlebury 2014), so no file and no network is needed.

examples:
  mvcodec demo
  mvcodec demo --clip 'camera{view}.mp4'    keep the clip, to try the other commands on
"""

from argparse import ArgumentParser, Namespace

from mvcodec.cli import console


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", default="mvcodec-demo.png", metavar="PICTURE", help="the picture (default: %(default)s)"
    )
    parser.add_argument("--clip", metavar="PATTERN", help="also write the clip's two views, as .y4m, .mp4 or .png")
    console.add_report_arguments(parser)


def run(args: Namespace) -> int:
    from dataclasses import asdict

    from mvcodec.demonstration import FORMAT, FRAMES, demonstrate

    with console.progress(args, "encoding and decoding", "stream") as update:
        result = demonstrate(args.output, args.clip, update)
    rows = [
        [alone.qp, alone.bytes, f"{alone.psnr_y:.2f}", joint.bytes, f"{joint.psnr_y:.2f}"]
        for alone, joint in zip(result.simulcast, result.inter_view, strict=True)
    ]
    streams = len(result.simulcast) + len(result.inter_view)
    text = (
        f"A stereo clip: 2 views, {FRAMES} frames of {FORMAT.width}x{FORMAT.height}.\n\n"
        f"{console.table(['QP', 'each view alone, bytes', 'PSNR Y', 'inter-view, bytes', 'PSNR Y'], rows)}\n\n"
        f"Inter-view prediction saves {result.saving_percent:.1f}% of the bits at equal quality (BD-rate).\n"
        + (
            f"Verified: all {streams} streams decode to exactly what the encoder reconstructed.\n"
            if result.verified
            else "FAILED: a stream does not decode to what the encoder reconstructed. Please report this.\n"
        )
        + f"Wrote {args.output}: the decoded views, and an anaglyph for red-cyan glasses."
    )
    summary = {**asdict(result), "picture": args.output}
    console.report(args, summary, text, outputs=[args.clip], asked_for=not result.verified)
    return 0 if result.verified else 1
