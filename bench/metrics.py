"""PSNR and SSIM of 8-bit pictures, and the two usual ways to average PSNR over a video."""

import math
from collections.abc import Iterable, Sequence
from itertools import zip_longest
from statistics import fmean
from typing import NamedTuple

import numpy as np

from mvcodec.core.errors import InputError
from mvcodec.core.frame import Frame, Plane

PSNR_CAP = 100.0
"""The highest PSNR ever reported, in dB. Identical pictures get it in place of infinity, which JSON cannot hold."""

_PEAK = 255
_SSIM_WINDOW = 11
_PLANES = ("y", "cb", "cr")


def squared_error(reference: Plane, test: Plane) -> int:
    """The sum of squared differences of two arrays of samples."""
    _check_shapes(reference, test)
    difference = np.subtract(reference, test, dtype=np.int32)
    return int(np.square(difference, out=difference).sum(dtype=np.int64))


def psnr_from_error(error: float, samples: int) -> float:
    """The PSNR, in dB, of `samples` samples whose squared differences sum to `error`."""
    if error <= 0:
        return PSNR_CAP
    return min(PSNR_CAP, 10 * math.log10(_PEAK**2 * samples / error))


def psnr(reference: Plane, test: Plane) -> float:
    """The PSNR of two arrays of samples, in dB."""
    return psnr_from_error(squared_error(reference, test), reference.size)


def weighted_psnr(y: float, cb: float, cr: float) -> float:
    """One figure for three planes: their PSNRs weighted 6:1:1."""
    return (6 * y + cb + cr) / 8


def ssim(reference: Plane, test: Plane) -> float:
    """The SSIM of two planes as Wang et al. define it: an 11x11 Gaussian window with a sigma of 1.5."""
    from skimage.metrics import structural_similarity

    _check_shapes(reference, test)
    padding = [(0, max(0, _SSIM_WINDOW - side)) for side in reference.shape]
    planes = [np.pad(plane, padding, mode="symmetric") for plane in (reference, test)]
    return float(
        structural_similarity(*planes, data_range=_PEAK, gaussian_weights=True, sigma=1.5, use_sample_covariance=False)
    )


class FrameScore(NamedTuple):
    """How far one picture is from its original. `errors` and `samples` are for Y, Cb and Cr."""

    errors: tuple[int, ...]
    samples: tuple[int, ...]
    ssim: float | None = None

    def figures(self) -> dict[str, float]:
        """`psnr_y`, `psnr_cb`, `psnr_cr`, `psnr_611` and, if it was measured, `ssim`."""
        planes = [psnr_from_error(error, count) for error, count in zip(self.errors, self.samples, strict=True)]
        figures = {f"psnr_{name}": value for name, value in zip(_PLANES, planes, strict=True)}
        figures["psnr_611"] = weighted_psnr(*planes)
        if self.ssim is not None:
            figures["ssim"] = self.ssim
        return figures


def score_frame(reference: Frame, test: Frame, *, with_ssim: bool = False) -> FrameScore:
    """Measure one picture. SSIM, of luma, takes far longer than PSNR."""
    errors = tuple(squared_error(a, b) for a, b in zip(reference, test, strict=True))
    return FrameScore(errors, tuple(p.size for p in reference), ssim(reference.y, test.y) if with_ssim else None)


def summarise(scores: Sequence[FrameScore]) -> dict[str, float]:
    """The mean of each of the pictures' figures, and as `pooled_psnr_y` and so on the PSNR of their summed error."""
    if not scores:
        raise InputError("there are no frames to compare")
    rows = [score.figures() for score in scores]
    pooled = FrameScore(
        tuple(map(sum, zip(*(score.errors for score in scores), strict=True))),
        tuple(map(sum, zip(*(score.samples for score in scores), strict=True))),
    )
    means = {name: fmean(row[name] for row in rows) for name in rows[0]}
    return means | {f"pooled_{name}": value for name, value in pooled.figures().items()}


def score_video(reference: Iterable[Frame], test: Iterable[Frame], *, with_ssim: bool = False) -> list[FrameScore]:
    """Measure two videos of the same size and length, picture by picture."""
    scores: list[FrameScore] = []
    for original, copy in zip_longest(reference, test):
        if original is None or copy is None:
            shorter = "first" if original is None else "second"
            raise InputError(f"the videos differ in length: the {shorter} ends after {len(scores)} frames")
        scores.append(score_frame(original, copy, with_ssim=with_ssim))
    return scores


def _check_shapes(reference: Plane, test: Plane) -> None:
    if reference.shape != test.shape:
        sizes = ["x".join(map(str, reversed(plane.shape))) for plane in (reference, test)]
        raise InputError(f"the pictures differ in size: {sizes[0]} and {sizes[1]}")
