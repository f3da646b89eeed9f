"""Writes the levels of a macroblock in a research slice."""

from mvcodec.core.jit import kernel
from mvcodec.encoder.coder import CHROMA, Coder
from mvcodec.encoder.entropy.residual_writer import write_residual


@kernel
def write_levels_with_tools(c: Coder) -> None:
    """Beside a model of the levels the standard's contexts go on learning, since the quantiser takes their rates."""
    best, t = c.best, c.tools
    if t.models_levels:
        t.luma, t.chroma, t.stride = best.pixels, best.pixels + CHROMA, 16
        t.code_levels(t, best.residual)
    c.cabac.counting = t.models_levels
    write_residual(c.cabac, c.slice, best.residual)
    c.cabac.counting, c.cabac.bits = False, 0
    t.keep_levels(t, best.residual)
