"""Adaptive quantisation (AQ): texture hides errors, and flat or dark areas show them as banding.

The standard leaves this to the encoder.
"""

import math

from mvcodec.core.jit import F32, U8, Ptr, inline, kernel
from mvcodec.core.picture import Picture
from mvcodec.core.simd import i16, load_rows, multiply_pairs, total

_SSIM_C2 = (0.03 * 255) ** 2
"""SSIM divides a window's squared error by twice its variance plus this."""
_DARK = 80
"""Blocks below this mean luma count more."""


@inline
def visibility(block: Ptr[U8], stride: int, darkness: float) -> float:
    """How much an error in an 8x8 block shows."""
    samples = i16(load_rows(block, stride, 8, 8))
    mean = total(multiply_pairs(samples, 1)) / 64
    variance = total(multiply_pairs(samples, samples)) / 64 - mean * mean
    return (1 + darkness * max(1 - mean / _DARK, 0.0)) / (variance + _SSIM_C2)


@kernel
def weigh_texture(importance: Ptr[F32], picture: Picture, strength: float, darkness: float) -> None:
    """Set each macroblock's importance: its visibility to the power `strength`, with a geometric mean of 1."""
    stride, count, summed = picture.stride, picture.width_in_mbs * picture.height_in_mbs, 0.0
    for at in range(count):
        first, visible = picture.luma + 16 * (at // picture.width_in_mbs * stride + at % picture.width_in_mbs), 0.0
        for quadrant in range(4):
            visible += visibility(first + 8 * (quadrant & 1) + 8 * (quadrant >> 1) * stride, stride, darkness)
        importance[at] = strength * math.log2(visible)
        summed += importance[at]
    for at in range(count):
        importance[at] = math.exp2(importance[at] - summed / count)
