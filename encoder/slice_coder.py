"""Codes the macroblocks of a slice: decide, reconstruct, write."""

from mvcodec.core.deblock.rows import finish_row
from mvcodec.core.jit import I16, inline, kernel
from mvcodec.core.macroblock import ALL_CODED, I_16X16, I_PCM, mv_x, mv_y
from mvcodec.core.picture import COMPLETE, Picture
from mvcodec.core.predict.interpolation import HALF_BORDER, make_half_rows
from mvcodec.core.prefetch import AHEAD, prefetch_ahead, prefetch_blocks
from mvcodec.core.residual.reconstruct import add_residual
from mvcodec.core.simd import (
    copy_record,
    load,
    load_rows,
    prefetch,
    publish,
    store,
    store_rows,
    total,
    view,
)
from mvcodec.core.slice import start_macroblock
from mvcodec.core.tools.state import finish_macroblock
from mvcodec.encoder.coder import CHROMA, Coder, begin_candidate, header_cost, set_lambda, set_qp
from mvcodec.encoder.entropy.cabac import BIT, put_terminate, start_engine
from mvcodec.encoder.entropy.macroblock_writer import write_header, write_samples
from mvcodec.encoder.entropy.residual_writer import write_residual
from mvcodec.encoder.mode.decision import decide
from mvcodec.encoder.mode.part_search import WHOLE_SLOT
from mvcodec.encoder.residual.level_costs import update_rates
from mvcodec.encoder.tools.levels import write_levels_with_tools

MOST_BYTES_PER_MACROBLOCK = 400
"""Annex A allows 3200 bits. A macroblock that comes near is sent as I_PCM."""

_PCM_BITS = 8 * 384 + 12
_FEW_LEVELS = 320
"""Levels whose sizes add up to less stay far below `_PCM_BITS`. A mode's estimated cost is no such bound."""
_QP_HYSTERESIS = 2.0
"""The previous QP is kept while the wanted one is this near, since a change costs bits. Lambda follows all the same."""
_RATE_REFRESH_BYTES = 48
_UNFINISHED = 8
"""The last luma rows of a deblocked row wait for the next: four to be filtered again, four more for interpolation."""


@inline
def _load_source(c: Coder) -> None:
    s, original = c.slice, c.original
    stride = original.stride
    store(c.source, load_rows(original.luma + 16 * (s.mb_y * stride + s.mb_x), stride, 16, 16))
    store(c.source + CHROMA, load_rows(original.chroma + 8 * s.mb_y * stride + 16 * s.mb_x, stride, 16, 8))


@inline
def _prefetch(c: Coder, address: int) -> None:
    """The next macroblocks' own memory, and all four planes of each reference where the last search ended."""
    s, turn = c.slice, c.slice.mb_x & 3
    prefetch_ahead(s, address)
    prefetch_blocks(c.original, 16 * s.mb_x + AHEAD, 16 * s.mb_y, turn)
    for which in range(s.list_count):
        for ref in range(s.list_length[which]):
            r = c.references[which][ref]
            if r.twin < 0 and (r.credit > 0 or ref == 0):
                picture, mv = r.search.picture, r.found[WHOLE_SLOT]
                x, y = 16 * s.mb_x + (mv_x(mv) >> 2) + AHEAD, 16 * s.mb_y + (mv_y(mv) >> 2) + 3
                prefetch_blocks(picture, x, y, turn)
                for plane in range(1, 4):
                    for row in range(y + 4 * turn, y + 4 * turn + 4):
                        prefetch(picture.luma + plane * picture.half_plane_step + row * picture.stride + x)


@inline
def _choose_qp(c: Coder, wanted: float) -> None:
    set_lambda(c, wanted)
    set_qp(c, c.cabac.qp if abs(wanted - c.cabac.qp) < _QP_HYSTERESIS else min(max(round(wanted), 0), 51))


@inline
def _is_too_large(c: Coder) -> bool:
    """Whether the best mode takes more bits than the samples themselves."""
    luma, chroma = view(c.best.residual.luma, I16), view(c.best.residual.chroma, I16)
    if total(min(abs(load(luma, 256)), 64)) + total(min(abs(load(chroma, 128)), 64)) < _FEW_LEVELS:
        return False
    header_cost(c, c.best)
    write_residual(c.counter, c.slice, c.best.residual)
    return c.counter.bits > BIT * _PCM_BITS


@inline
def _decide_within_limit(c: Coder, qp: float) -> None:
    _choose_qp(c, qp)
    decide(c)
    while _is_too_large(c):
        if c.allows_pcm:
            begin_candidate(c, c.best, I_PCM)
            c.best.mb.qp, c.best.mb.cbp, c.best.mb.coded = 0, 47, ALL_CODED
            store(c.best.pixels, load(c.source, 384))
            return
        qp += 2
        _choose_qp(c, qp)
        decide(c)


@inline
def _reconstruct(c: Coder) -> None:
    s, best = c.slice, c.best
    mb = best.mb
    if mb.kind != I_PCM:
        add_residual(s, best.residual, best.pixels, best.pixels + CHROMA, 16)
    store_rows(s.luma, s.picture.stride, 16, load(best.pixels, 256))
    store_rows(s.chroma, s.picture.stride, 16, load(best.pixels + CHROMA, 128))


@inline
def _write(c: Coder) -> None:
    mb = c.slice.mb = c.best.mb
    write_header(c.cabac, c.slice, c.tools)
    if mb.kind == I_PCM:
        write_samples(c.cabac, c.best.pixels)
        return
    if mb.cbp or mb.kind == I_16X16:
        if c.tools.is_on:
            write_levels_with_tools(c)
        else:
            write_residual(c.cabac, c.slice, c.best.residual)
    mb.qp = c.cabac.qp


def finished_rows(coded_mb_rows: int) -> int:
    """How many luma rows others may predict from, once so many macroblock rows, but not the last, are coded."""
    return 16 * (coded_mb_rows - 1) - _UNFINISHED


@kernel
def _finish_row(picture: Picture, mb_y: int, half_planes: bool) -> None:
    """Deblock a row and, while it is in the processor's cache, interpolate what has become final."""
    finish_row(picture, mb_y)
    if half_planes:
        last = mb_y == picture.height_in_mbs - 1
        end = picture.height + HALF_BORDER if last else 16 * (mb_y + 1) - _UNFINISHED
        make_half_rows(picture, 16 * mb_y - _UNFINISHED if mb_y else -HALF_BORDER, end)
        publish(picture.rows_done, COMPLETE if last else end)


@kernel
def start_slice(c: Coder) -> int:
    """Begin the slice that `c.slice` describes, in `c.cabac.output`. Returns the first `refreshed_at`."""
    c.cabac.length, c.cabac.qp_changed, c.cabac.counting, c.cabac.bits = 0, False, False, 0
    start_engine(c.cabac)
    for which in range(c.slice.list_count):
        for ref in range(c.slice.list_length[which]):
            c.references[which][ref].credit = c.effort.patience
    return -_RATE_REFRESH_BYTES


@kernel
def code_macroblocks(c: Coder, first: int, end: int, slice_end: int, half_planes: bool, refreshed_at: int) -> int:
    """slice_data (7.3.4): code a slice's next macroblocks. Rows are deblocked (8.7) one behind.

    `refreshed_at` is the slice's length when the levels' bit costs were last renewed. Returns it for the next call.
    """
    s, cabac = c.slice, c.cabac
    picture = s.picture
    width = picture.width_in_mbs
    mb_x, mb_y = first % width, first // width
    for address in range(first, end):
        if cabac.length - refreshed_at >= _RATE_REFRESH_BYTES:
            refreshed_at = cabac.length
            update_rates(c.rates, cabac)
        start_macroblock(s, mb_x, mb_y)
        _prefetch(c, address)
        _load_source(c)
        _decide_within_limit(c, c.qp_map[address])
        _write(c)
        _reconstruct(c)
        if c.tools.count:
            finish_macroblock(c.tools)
        put_terminate(cabac, address == slice_end - 1)
        copy_record(picture.mbs[address], c.best.mb)
        mb_x += 1
        if mb_x == width:
            if mb_y:
                _finish_row(picture, mb_y - 1, half_planes)
            mb_x, mb_y = 0, mb_y + 1
    if mb_y == picture.height_in_mbs:
        _finish_row(picture, mb_y - 1, half_planes)
    return refreshed_at
