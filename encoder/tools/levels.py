"""Writes a macroblock's levels for the tool `levels`."""

from mvcodec.core.jit import inline
from mvcodec.encoder.coder import CHROMA, Coder
from mvcodec.encoder.entropy.residual_writer import write_residual


@inline
def write_modelled_levels(c: Coder) -> None:
    """The standard's contexts go on learning, since the quantiser takes its rates from them."""
    best, model = c.best, c.tools.levels
    model.code_levels(model, c.slice, best.residual, best.pixels, best.pixels + CHROMA, 16)
    c.cabac.counting = True
    write_residual(c.cabac, c.slice, best.residual)
    c.cabac.counting, c.cabac.bits = False, 0
