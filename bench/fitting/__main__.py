"""Fit a research tool to footage, as the tables and networks in core/tools/ were.

  levels          the starting weights in level_prior.py, printed with their cost beside the stored ones'
  neural-cabac    bin_network.npz
  neural-filter   neural_filter.npz; run it again with --resume once the result is in the loop

FOOTAGE holds photographs, and clips as folders with a file for each view. The stored weights are part of the syntax,
so a tool with other weights needs a number of its own.
"""

from argparse import ArgumentParser, RawDescriptionHelpFormatter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mvcodec.bench.fitting import bins, neural_filter
from mvcodec.core.tools.level_prior import SIXTEENTHS
from mvcodec.core.tools.neural_filter import trained_layers


def main(words: Sequence[str] | None = None) -> None:
    """Run the command line."""
    parser = ArgumentParser(
        "python -m mvcodec.bench.fitting", None, __doc__, formatter_class=RawDescriptionHelpFormatter
    )
    parser.add_argument("tool", choices=["levels", "neural-cabac", "neural-filter"])
    parser.add_argument("footage", type=Path, metavar="FOOTAGE")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE.npz", help="where a network's weights go")
    parser.add_argument("--steps", type=int, default=12000, help="of gradient descent (default: 12000)")
    parser.add_argument("--passes", type=int, default=3, help="the qualities at which each clip is coded (default: 3)")
    parser.add_argument("--seed", type=int, default=1, help="for the qualities and the photographs' motion")
    parser.add_argument("--resume", action="store_true", help="neural-filter: go on from the stored weights")
    args = parser.parse_args(words)
    if not (args.footage.is_dir() and any(args.footage.iterdir())):
        parser.error(f"{args.footage} is not a folder with footage")
    if args.tool != "levels" and (not args.output or args.output.exists() or args.output.suffix != ".npz"):
        parser.error("give -o the name of a .npz file that does not exist yet")
    footage = args.footage, args.passes, args.seed
    if args.tool == "neural-filter":
        start = trained_layers() if args.resume else None
        layers = neural_filter.train(neural_filter.collect_patches(*footage), args.steps, print, start)
        np.savez_compressed(args.output, *layers)
    elif args.tool == "neural-cabac":
        rows, weights = bins.train(bins.collect_bins(*footage), args.steps, print)
        np.savez_compressed(args.output, rows=rows, weights=weights)
    else:
        seen = bins.collect_bins(*footage)
        fitted = bins.fit_level_prior(seen)
        print(*fitted.tolist(), sep=",\n")
        print(f"bits a bin: {bins.level_bits(seen, fitted):.4f}; stored: {bins.level_bits(seen, SIXTEENTHS):.4f}")


if __name__ == "__main__":
    main()
