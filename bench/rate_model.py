"""Fits `MODEL` of encoder/rate/forecast.py, by which rate control foretells a picture's bits.

It codes each clip at several quality settings, and finds the parameters with the least error in the logarithm of the
pictures' bits. Each encode counts the same, and in it each picture by its share of the bits.

    python -m mvcodec.bench.rate_model --clip ballroom2 --clip kitti_street ...
"""

from argparse import ArgumentParser
from collections.abc import Iterator, Sequence
from typing import NamedTuple
from unittest import mock

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from mvcodec.bench.clip_arguments import add_clip_arguments, chosen_footage
from mvcodec.bench.clips import Footage
from mvcodec.encoder.lookahead.shot import UpcomingUnit
from mvcodec.encoder.options import EncoderOptions
from mvcodec.encoder.plan.views import ViewPlan, plan_views
from mvcodec.encoder.rate import forecast
from mvcodec.encoder.rate.control import RateControl, kind_of
from mvcodec.encoder.stream import StreamEncoder
from mvcodec.sequences.reading import open_views
from mvcodec.sequences.video import ReadOptions

CRFS = (15, 24, 33, 42)
"""Each is one of `forecast.SETTINGS`."""


class Sample(NamedTuple):
    """One coded picture."""

    kind: int
    counts: NDArray[np.int64]
    crf: int
    bits: int
    weight: float


def measure(footage: Footage, crf: int, preset: str) -> Iterator[Sample]:
    """Code a clip, and give each picture's histogram of costs with what it took."""
    seen, qp_map = {}, RateControl.qp_map

    def watched(self: RateControl, planned: UpcomingUnit, plan: ViewPlan, setting: float) -> NDArray[np.float32]:
        qps, shot = qp_map(self, planned, plan, setting), planned.shots[plan.position]
        counts = forecast.count_blocks(shot.costs, qps - np.float32(setting))
        seen[planned.unit.index, plan.position] = kind_of(planned.unit, bool(shot.matches)), counts
        return qps

    views, options = open_views(footage.sources, footage.reading), EncoderOptions(crf=crf, preset=preset, threads=1)
    encoder = StreamEncoder(views.format, plan_views(views.count, options), options, keeps_recon=False)
    with encoder, mock.patch.object(RateControl, "qp_map", watched):
        packets = [packet for frames in views for packet in encoder.feed(frames)] + encoder.finish()
    bits = {(packet.index, picture.view): picture.bits for packet in packets for picture in packet.pictures}
    total = sum(bits.values())
    return (Sample(*seen[key], crf, bits[key], bits[key] / total) for key in bits)


def fit(samples: Sequence[Sample], start: NDArray[np.float64]) -> tuple[NDArray[np.float64], float]:
    """The parameters for one kind of picture, and the typical factor by which they miss."""
    counts, bits = np.array([each.counts for each in samples]), np.array([each.bits for each in samples])
    columns = np.searchsorted(forecast.SETTINGS, [each.crf for each in samples])
    weights = np.sqrt(np.array([each.weight for each in samples]) / sum(each.weight for each in samples))

    def errors(model: NDArray[np.float64]) -> NDArray[np.float64]:
        expected = (counts * forecast.block_bits(model).T[columns]).sum(axis=1) + forecast.SLICE_BITS
        return weights * np.log(expected / bits)

    # Beyond these bounds the curve fits hardly better, and is wild outside the settings that were tried.
    found = least_squares(errors, np.clip(start, [20, 0, 1], [600, 12, 3]), bounds=([20, 0, 1], [600, 12, 3]))
    return found.x, float(np.exp(np.linalg.norm(found.fun)))


def main() -> None:
    """Print the rows of `MODEL`."""
    parser = ArgumentParser(description=__doc__)
    add_clip_arguments(parser)
    parser.add_argument("--preset", default="fast")
    parser.set_defaults(reading=ReadOptions())
    args = parser.parse_args()
    samples = [each for clip in chosen_footage(args) for crf in CRFS for each in measure(clip, crf, args.preset)]
    for kind, start in enumerate(forecast.MODEL):
        (a, log_b, g), miss = fit([each for each in samples if each.kind == kind], start)
        print(f"[{a:.0f}, {log_b:.2f}, {g:.2f}],  # typically within a factor of {miss:.2f}")


if __name__ == "__main__":
    main()
