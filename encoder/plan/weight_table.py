"""Puts the look-ahead's gains and offsets into a slice header's pred_weight_table (7.3.3.2), in few bits."""

from collections.abc import Sequence

from mvcodec.core.syntax.slice_header import PredWeight, SliceHeader
from mvcodec.encoder.lookahead.weights import Weights

_PLAIN = Weights((1, 1, 1), (0, 0, 0))
_TYPICAL_SAMPLE = (110, 128, 128)
_FINEST_LUMA, _FINEST_CHROMA = 6, 4
"""As log2 of the denominator. Chroma stays near grey, so its gains may be coarse."""


def set_weights(header: SliceHeader, weights: Sequence[Sequence[Weights | None]]) -> None:
    """`weights` has an entry for each entry of the slice's lists."""
    lists = [[entry or _PLAIN for entry in entries] for entries in weights]
    luma = header.luma_log2_weight_denom = _log2_denominator(lists, [0], _FINEST_LUMA)
    chroma = header.chroma_log2_weight_denom = _log2_denominator(lists, [1, 2], _FINEST_CHROMA)
    for which, entries in enumerate(lists):
        header.weights[which][:] = [_quantised(entry, 1 << luma, 1 << chroma) for entry in entries]


def _log2_denominator(lists: list[list[Weights]], planes: list[int], finest: int) -> int:
    """The finest one at which two weights that are used together add up to less than 128 (8.4.2.3), in lowest terms."""
    gains = [[entry.gain[plane] for entry in entries for plane in planes] for entries in lists]
    while sum(round(max(each) * 2**finest) for each in gains) > 127:
        finest -= 1
    numerators = [round(gain * 2**finest) for each in gains for gain in each]
    return next(log2 for log2 in range(finest + 1) if all(each % 2 ** (finest - log2) == 0 for each in numerators))


def _quantised(weights: Weights, luma_unit: int, chroma_unit: int) -> PredWeight:
    """The offset makes up for the rounding of the gain, at a typical sample."""
    pairs, units = [], (luma_unit, chroma_unit, chroma_unit)
    for gain, offset, typical, unit in zip(weights.gain, weights.offset, _TYPICAL_SAMPLE, units, strict=True):
        weight = round(gain * unit)
        pairs.append((weight, min(max(round(offset + (gain - weight / unit) * typical), -128), 127)))
    y, cb, cr = pairs
    return PredWeight(None if y == (luma_unit, 0) else y, None if cb == cr == (chroma_unit, 0) else (cb, cr))
