"""Illumination compensation: a block's prediction is made brighter or darker.

`ic-mean` is the method of Lee, Hur and Lee as published. `ic` sends far fewer bits, and `ic-template` none.
"""

from mvcodec.core.jit import I16, U8, Const, Ptr, inline, kernel
from mvcodec.core.lanes import alternate
from mvcodec.core.macroblock import (
    FIRST_BLOCK,
    INTER,
    QUARTERS,
    UNAVAILABLE,
    WHOLE,
    Macroblock,
    block_offset,
)
from mvcodec.core.simd import (
    Vec,
    clip_u8,
    even,
    i16,
    i32,
    load,
    load_rows,
    odd,
    scratch,
    splat,
    store,
    total,
)
from mvcodec.core.tools.motion import predict_above, predict_left
from mvcodec.core.tools.state import ToolState, uses_this_tool
from mvcodec.core.tools.tool import Tool

_OFFSET = 4
"""Where `ic` keeps its offset among `tool_values`. It sends the difference from a predicted one."""


@inline
def _mean(block: Ptr[U8], stride: int, side: Const) -> int:
    return (total(i32(load_rows(block, stride, side, side))) + side * side // 2) // (side * side)


@inline
def _shift(block: Ptr[U8], stride: int, offsets: Vec, width: Const, rows: int) -> None:
    for y in range(rows):
        store(block + y * stride, clip_u8(i16(load(block + y * stride, width)) + offsets))


@kernel
def mean_flags(t: ToolState) -> int:
    """One flag for a 16x16 macroblock, and four for one of 8x8 parts."""
    mb = t.s.mb
    return (mb.kind == INTER) * ((mb.partition == WHOLE) + 4 * (mb.partition == QUARTERS))


@kernel
def fit_means(t: ToolState) -> None:
    """Mc of each block. A quadrant whose mean is nearly right drops its flag."""
    mb = t.s.mb
    if mb.partition == WHOLE:
        mb.tool_values[0] = _mean(t.source, 16, 16)
        return
    for quadrant in range(4):
        block = FIRST_BLOCK[quadrant]
        mb.tool_values[quadrant] = _mean(t.source + block_offset(block, 16), 16, 8)
        change = mb.tool_values[quadrant] - _mean(t.luma + block_offset(block, t.stride), t.stride, 8)
        if 64 * change * change <= 8 * t.bit_cost:
            mb.tool_parts &= ~(1 << quadrant)


@kernel
def restore_means(t: ToolState) -> None:
    """r - Mr + Mc, where Mc is sent."""
    mb, stride = t.s.mb, t.stride
    if mb.partition == WHOLE:
        _shift(t.luma, stride, splat(mb.tool_values[0] - _mean(t.luma, stride, 16), I16, 16), 16, 16)
        return
    for quadrant in range(4):
        if (mb.tool_parts >> quadrant) & 1:
            block = t.luma + block_offset(FIRST_BLOCK[quadrant], stride)
            _shift(block, stride, splat(mb.tool_values[quadrant] - _mean(block, stride, 8), I16, 8), 8, 8)


@inline
def _is_alike(t: ToolState, neighbour: Macroblock, quadrant: int) -> bool:
    mb = t.s.mb
    same = neighbour.ref[0][quadrant] == mb.ref[0][0] and neighbour.ref[1][quadrant] == mb.ref[1][0]
    return same and uses_this_tool(t, neighbour)


@kernel
def _predicted_offset(t: ToolState) -> int:
    """That of the left and the upper neighbour, if they have one for the same references."""
    left, top = t.s.left, t.s.top
    has_left, has_top = _is_alike(t, left, 1), _is_alike(t, top, 2)
    summed = has_left * left.tool_values[_OFFSET] + has_top * top.tool_values[_OFFSET]
    return (summed + 1) >> 1 if has_left and has_top else summed


@kernel
def offset_flags(t: ToolState) -> int:
    """A skipped or direct macroblock has a flag only where there is something to inherit."""
    return int(t.s.mb.kind == INTER or _is_alike(t, t.s.left, 1) or _is_alike(t, t.s.top, 2))


@kernel
def fit_offset(t: ToolState) -> None:
    """The mean error less the predicted offset, rounded a little towards zero."""
    if t.s.mb.kind == INTER:
        mean = total(i32(load(t.source, 256)) - i32(load_rows(t.luma, t.stride, 16, 16))) / 256
        wanted = mean - _predicted_offset(t)
        t.s.mb.tool_values[0] = int(wanted + (0.35 if wanted > 0 else -0.35))


@kernel
def add_offset(t: ToolState) -> None:
    """Add the predicted offset and the sent difference, and keep their sum for the neighbours."""
    values = t.s.mb.tool_values
    values[_OFFSET] = min(max(values[0] + _predicted_offset(t), -255), 255)
    _shift(t.luma, t.stride, splat(values[_OFFSET], I16, 16), 16, 16)


@kernel
def template_flags(t: ToolState) -> int:
    """There is a flag if there is a template."""
    return int(t.s.left.kind != UNAVAILABLE or t.s.top.kind != UNAVAILABLE)


@kernel
def follow_template(t: ToolState) -> None:
    """Add to each plane what the same motion misses in the row above the macroblock and the column to its left."""
    s, stride, pixels = t.s, t.s.picture.stride, scratch(U8, 384)
    luma, chroma, sides = splat(0, I16, 16), splat(0, I16, 16), 0
    if s.top.kind != UNAVAILABLE:
        predict_above(s, pixels)
        luma += i16(load(s.luma - stride, 16)) - i16(load(pixels + 3 * 16, 16))
        chroma += i16(load(s.chroma - stride, 16)) - i16(load(pixels + 256 + 16, 16))
        sides += 1
    if s.left.kind != UNAVAILABLE:
        predict_left(s, pixels)
        luma += i16(load_rows(s.luma - 1, stride, 1, 16)) - i16(load_rows(pixels + 3, 16, 1, 16))
        chroma += i16(load_rows(s.chroma - 2, stride, 2, 8)) - i16(load_rows(pixels + 256 + 2, 16, 2, 8))
        sides += 1
    cb, cr = (total(even(chroma)) + 4 * sides) >> (2 + sides), (total(odd(chroma)) + 4 * sides) >> (2 + sides)
    _shift(t.luma, t.stride, splat((total(luma) + 8 * sides) >> (3 + sides), I16, 16), 16, 16)
    _shift(t.chroma, t.stride, alternate(cb, cr, 16), 16, 8)


IC_MEAN = Tool(
    "ic-mean",
    1,
    flag_count=mean_flags,
    fit=fit_means,
    adjust=restore_means,
    value_count=1,
    raw_bits=8,
    mean_removed_search=True,
    searches_fully=True,
)
IC = Tool(
    "ic",
    2,
    flag_count=offset_flags,
    fit=fit_offset,
    adjust=add_offset,
    value_count=1,
    inherits_values=True,
    mean_removed_search=True,
)
IC_TEMPLATE = Tool("ic-template", 7, flag_count=template_flags, adjust=follow_template)
