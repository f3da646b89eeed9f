"""Renews `pins.json` after a change to the encoder: `python -m tests.guards.renew`.

Nothing is written unless FFmpeg, JM, edge264 and JMVC are on PATH and reproduce every view of every pinned stream that
they can read, and `mvcodec check` passes it. A loss in compression of more than 1% needs `--accept-loss`.
"""

import argparse
import json
import sys

import mvcodec
from mvcodec.bench.peers.decoders import DECODERS
from tests.guards import pins
from tests.support.shared_data import SHARED


def confirmed(name):
    """The stream's digest, once the outside decoders agree with the encoder."""
    (views, options), coded = pins.STREAMS[name], pins.code(name)
    for judge in ("ffmpeg", "jm", "edge264") if options.get("vui", True) else ("jmvc",):
        if DECODERS[judge].decode(coded.stream, views).views != coded.recon[: DECODERS[judge].max_views]:
            sys.exit(f"{judge} does not reproduce the stream {name!r}")
    if not mvcodec.check(coded.stream).conforms:
        sys.exit(f"the stream {name!r} breaks a rule of the standard")
    return pins.digest(coded)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--accept-loss", action="store_true")
    accept_loss = parser.parse_args().accept_loss
    if missing := [each.program for each in DECODERS.values() if not each.is_installed]:
        sys.exit(f"not on PATH: {', '.join(missing)}")
    if not SHARED.is_dir():
        sys.exit("the clips in ../shared are missing")
    streams, curves = {name: confirmed(name) for name in pins.STREAMS}, {}
    before = pins.load()["curves"] if pins.FILE.exists() else {}
    for key in (f"{clip} {preset}" for clip in pins.CLIPS for preset in pins.PRESETS):
        curves[key] = pins.curve(*key.split())
        luma, both = pins.losses(before.get(key, curves[key]), curves[key])
        print(f"{key}: {luma:+.2f}% in luma, {both:+.2f}% in 6:1:1")
        if max(luma, both) > 1 and not accept_loss:
            sys.exit("that is a loss of more than 1%")
    text = json.dumps({"streams": streams, "curves": {key: json.dumps(each) for key, each in curves.items()}}, indent=1)
    pins.FILE.write_text(text.replace('"[[', "[[").replace(']]"', "]]") + "\n")


if __name__ == "__main__":
    main()
