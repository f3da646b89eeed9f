"""The quality of pictures and videos: PSNR, averaged in the two usual ways, SSIM, VMAF and XPSNR."""

import math
from collections.abc import Collection, Iterable, Sequence
from itertools import zip_longest
from statistics import fmean
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from mvcodec.bench import perceptual
from mvcodec.core.errors import InputError
from mvcodec.core.frame import Frame, Plane, VideoFormat

PSNR_CAP = 100.0
"""The highest PSNR ever reported, in dB. Identical pictures get it in place of infinity, which JSON cannot hold."""

PERCEPTUAL = ("ssim", "vmaf", "xpsnr")
"""The metrics that are measured on request, beside PSNR."""

_PEAK = 255
_SSIM_WINDOW = 11
_SSIM_SIGMA = 1.5
_TILE = 16
_PLANES = ("y", "cb", "cr")


def squared_error(reference: Plane, test: Plane) -> int:
    """The sum of squared differences of two arrays of samples."""
    _check_shapes(reference, test)
    difference = np.subtract(reference, test, dtype=np.int32 if reference.itemsize == 1 else np.int64)
    return int(np.square(difference, out=difference).sum(dtype=np.int64))


def psnr_from_error(error: float, samples: int, peak: int = _PEAK) -> float:
    """The PSNR, in dB, of `samples` samples whose squared differences sum to `error`."""
    if error <= 0:
        return PSNR_CAP
    return min(PSNR_CAP, 10 * math.log10(peak**2 * samples / error))


def psnr(reference: Plane, test: Plane) -> float:
    """The PSNR of two arrays of samples, in dB."""
    return psnr_from_error(squared_error(reference, test), reference.size)


def weighted_psnr(y: float, cb: float, cr: float) -> float:
    """One figure for three planes: their PSNRs weighted 6:1:1."""
    return (6 * y + cb + cr) / 8


def ssim(reference: Plane, test: Plane, peak: int = _PEAK) -> float:
    """The SSIM of two planes as Wang et al. define it: an 11x11 Gaussian window with a sigma of 1.5."""
    _check_shapes(reference, test)
    rows, columns = (max(side - _SSIM_WINDOW + 1, 1) for side in reference.shape)
    covered = [-(-count // _TILE) * _TILE + _SSIM_WINDOW - 1 for count in (rows, columns)]
    padding = [(0, whole - side) for whole, side in zip(covered, reference.shape, strict=True)]
    planes = [np.pad(plane, padding, mode="symmetric") for plane in (reference, test)]
    c1, c2 = (0.01 * peak) ** 2, (0.03 * peak) ** 2
    total = 0.0
    for top in range(0, rows, _TILE):
        a, b = (plane[top : top + _WINDOWS.shape[1]].astype(np.float64) for plane in planes)
        means = _local_means(np.stack([a, b, a * a + b * b, a * b]))
        mean_a, mean_b, squares, product = means[:, : rows - top, :columns]
        cross, energy = mean_a * mean_b, mean_a * mean_a + mean_b * mean_b
        total += ((2 * cross + c1) * (2 * (product - cross) + c2) / ((energy + c1) * (squares - energy + c2))).sum()
    return float(total / (rows * columns))


def _local_means(strips: NDArray[np.float64]) -> NDArray[np.float64]:
    """The mean under SSIM's window, tile by tile. Products of small matrices are much faster than SciPy's filters."""
    tiles = sliding_window_view(strips, _WINDOWS.shape[1], axis=2)[:, :, ::_TILE].swapaxes(1, 2)
    return (_WINDOWS @ tiles @ _WINDOWS.T.copy()).swapaxes(1, 2).reshape(len(strips), _TILE, -1)


def _sliding_windows() -> NDArray[np.float64]:
    """A matrix whose row n holds the Gaussian window from column n on."""
    window = np.exp(-0.5 * ((np.arange(_SSIM_WINDOW) - _SSIM_WINDOW // 2) / _SSIM_SIGMA) ** 2)
    return np.array([np.pad(window / window.sum(), (row, _TILE - 1 - row)) for row in range(_TILE)])


_WINDOWS = _sliding_windows()


def ssim_decibels(value: float) -> float:
    """SSIM on a scale like PSNR's, on which curves can be interpolated: -10 log10(1 - SSIM)."""
    return min(PSNR_CAP, -10 * math.log10(1 - value)) if value < 1 else PSNR_CAP


class FrameScore(NamedTuple):
    """How far one picture is from its original. `errors` and `samples` are for Y, Cb and Cr."""

    errors: tuple[int, ...]
    samples: tuple[int, ...]
    ssim: float | None = None
    vmaf: float | None = None
    xpsnr: float | None = None
    peak: int = _PEAK

    def figures(self) -> dict[str, float]:
        """`psnr_y`, `psnr_cb`, `psnr_cr`, `psnr_611` and those of `PERCEPTUAL` that were measured."""
        planes = [psnr_from_error(*each, self.peak) for each in zip(self.errors, self.samples, strict=True)]
        figures = {f"psnr_{name}": value for name, value in zip(_PLANES, planes, strict=True)}
        figures["psnr_611"] = weighted_psnr(*planes)
        return figures | {name: getattr(self, name) for name in PERCEPTUAL if getattr(self, name) is not None}


def score_frame(reference: Frame, test: Frame, *, with_ssim: bool = False, peak: int = _PEAK) -> FrameScore:
    """Measure one picture. SSIM, of luma, takes far longer than PSNR."""
    errors = tuple(squared_error(a, b) for a, b in zip(reference, test, strict=True))
    similarity = ssim(reference.y, test.y, peak) if with_ssim else None
    return FrameScore(errors, tuple(p.size for p in reference), similarity, peak=peak)


class VideoMeter:
    """Measures one view's pictures, in display order. `scores` is complete once the `with` block has ended."""

    def __init__(self, format: VideoFormat, metrics: Collection[str] = (), bits: int = 8) -> None:
        for metric in metrics:
            if obstacle := perceptual.obstacle(metric, format):
                raise InputError(obstacle)
        kinds: dict[str, type[perceptual.Vmaf | perceptual.Xpsnr]] = {
            "vmaf": perceptual.Vmaf,
            "xpsnr": perceptual.Xpsnr,
        }
        self._filters = {name: kinds[name](format, bits) for name in kinds if name in metrics}
        self._with_ssim, self._peak = "ssim" in metrics, (1 << bits) - 1
        self.scores: list[FrameScore] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        for name, meter in self._filters.items():
            values: Iterable[tuple[Any, float]] = zip(self.scores, meter.finish(), strict=not error[0])
            self.scores = [score._replace(**{name: min(value, PSNR_CAP)}) for score, value in values]

    def add(self, reference: Frame, test: Frame) -> None:
        """Measure the next picture."""
        self.scores.append(score_frame(reference, test, with_ssim=self._with_ssim, peak=self._peak))
        for meter in self._filters.values():
            meter.add(reference, test)


def summarise(scores: Sequence[FrameScore]) -> dict[str, float]:
    """The mean of each of the pictures' figures, and as `pooled_psnr_y` and so on the PSNR of their summed error."""
    if not scores:
        raise InputError("there are no frames to compare")
    rows = [score.figures() for score in scores]
    pooled = FrameScore(
        tuple(map(sum, zip(*(score.errors for score in scores), strict=True))),
        tuple(map(sum, zip(*(score.samples for score in scores), strict=True))),
        peak=scores[0].peak,
    )
    means = {name: fmean(row[name] for row in rows) for name in rows[0]}
    if "xpsnr" in means:  # its authors, and FFmpeg, average the roots of the pictures' weighted errors
        means["xpsnr"] = -20 * math.log10(fmean(10 ** (-row["xpsnr"] / 20) for row in rows))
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
