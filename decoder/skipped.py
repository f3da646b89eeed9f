"""Predicts skipped macroblocks two at a time.

Most macroblocks of most pictures are skipped, and most of those move like the one to their left. A block of 32x16
samples takes little longer to predict than one of 16x16, so a skipped macroblock waits to see whether the next is its
twin. Nothing reads its samples in the meantime.
"""

from mvcodec.core.jit import I64, inline
from mvcodec.core.macroblock import WHOLE, Macroblock
from mvcodec.core.picture import INTERLACED
from mvcodec.core.predict.inter import predict_inter, predict_macroblocks
from mvcodec.core.simd import view
from mvcodec.core.slice import Slice


@inline
def _are_twins(a: Macroblock, b: Macroblock) -> bool:
    vectors = (a.mv[0][0] ^ b.mv[0][0]) | (a.mv[1][0] ^ b.mv[1][0])
    return vectors | (view(a.ref, I64)[0] ^ view(b.ref, I64)[0]) | b.partition == WHOLE


@inline
def predict_waiting(s: Slice, mb: Macroblock, mb_x: int, is_waiting: bool) -> None:
    """Predict this macroblock of the current row alone, if it is waiting."""
    if is_waiting:
        predict_macroblocks(s, mb, mb_x, 1)


@inline
def predict_skipped(s: Slice, left_is_waiting: bool) -> bool:
    """Predict the current macroblock, or say that it waits."""
    if left_is_waiting and _are_twins(s.left, s.mb):
        predict_macroblocks(s, s.left, s.mb_x - 1, 2)
        return False
    predict_waiting(s, s.left, s.mb_x - 1, left_is_waiting)
    if s.mb.partition == WHOLE and s.mb_x + 1 < s.picture.width_in_mbs and not (INTERLACED and s.picture.is_field):
        return True
    predict_inter(s, s.luma, s.chroma, s.picture.stride)
    return False
