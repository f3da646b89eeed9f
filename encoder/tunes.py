"""What the encoder counts as quality, in one table."""

from typing import NamedTuple


class Tune(NamedTuple):
    texture: float
    """The strength of adaptive quantisation. At 0 all errors count alike; at 1 they count as in SSIM."""
    darkness: float
    """How much more an error counts in black than in mid grey, where banding shows less."""
    tree: float
    """The strength of the MB-tree: the QP falls by this much for each doubling of a block's worth."""
    qp: float
    """Added to the QP, which keeps the quality of a CRF about the same whatever the strength of the MB-tree."""
    filter: float
    """The strength of the temporal filter. A weaker one keeps more grain."""
    deblocking: int
    """Added to the deblocking filter's offsets. Below 0 it smooths less texture away."""
    detail: float
    """The quantiser takes bits to cost this much of their true price. Below 1 it keeps more small coefficients."""


TUNES = {
    "psnr": Tune(texture=0.0, darkness=0.0, tree=2.0, qp=-0.6, filter=1.0, deblocking=0, detail=1.0),
    "ssim": Tune(texture=0.65, darkness=0.0, tree=2.5, qp=0.0, filter=1.0, deblocking=0, detail=0.8),
    "visual": Tune(texture=0.45, darkness=0.5, tree=2.3, qp=0.0, filter=0.6, deblocking=-1, detail=0.65),
}
