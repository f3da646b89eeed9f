"""Reads and reconstructs one macroblock (7.3.5). The walk is the same in both entropy coding modes."""

from mvcodec.core.entropy.cabac_tables import PREV_INTRA_PRED_MODE_FLAG, TRANSFORM_SIZE_8X8_FLAG
from mvcodec.core.entropy.contexts import transform_size_context
from mvcodec.core.jit import I32, U8, inline, kernel
from mvcodec.core.macroblock import (
    ALL_CODED,
    CODING_ORDER,
    DIRECT,
    FIRST_BLOCK,
    I_4X4,
    I_8X8,
    I_16X16,
    I_PCM,
    INTER,
    PART_STARTS,
    QUARTERS,
    SKIP,
    is_intra,
    make_mv,
    mv_x,
    mv_y,
    part_size,
)
from mvcodec.core.predict.direct import derive_direct
from mvcodec.core.predict.intra import predicted_mode
from mvcodec.core.predict.motion import covered_blocks, derive_p_skip, predict_mv, set_mv, set_mvd, set_reference
from mvcodec.core.prefetch import prefetch_unusual
from mvcodec.core.residual.reconstruct import add_residual, reconstruct_macroblock
from mvcodec.core.simd import interleave, load, splat, store, store_rows, trailing_zeros, view
from mvcodec.decoder.entropy import cabac_elements, elements
from mvcodec.decoder.entropy.bitstream import checked, read_bits, read_se, read_ue
from mvcodec.decoder.entropy.cabac_engine import COUNTING, start_engine, stop_engine
from mvcodec.decoder.entropy.cavlc_tables import CODED_BLOCK_PATTERN, LUMA_BLOCK_PATTERN
from mvcodec.decoder.entropy.notes import note, note_fields, part_index
from mvcodec.decoder.entropy.residual import clear_residual, read_residual
from mvcodec.decoder.macroblock_types import (
    FIRST_INTRA_TYPE,
    INTER_TYPES,
    P_8X8_REF0,
    PCM_TYPE,
    SUB_TYPE_COUNT,
    SUB_TYPES,
)
from mvcodec.decoder.slice_state import SliceDecoder, bits_read, read_flag
from mvcodec.decoder.tools.reader import predict_with_tools, read_levels_with_tools

_MID_GREY = 128
_ALL_QUADRANTS = 15


@inline
def _read_transform_size(d: SliceDecoder) -> bool:
    flag = read_flag(d, TRANSFORM_SIZE_8X8_FLAG + transform_size_context(d.s))
    note(d.cabac, elements.TRANSFORM_SIZE_8X8_FLAG, 0, flag)
    return flag != 0


@inline
def _read_intra_mode(d: SliceDecoder, block: int, is_8x8: int) -> int:
    """8.3.1.1."""
    predicted, index = predicted_mode(d.s, block), CODING_ORDER[block] >> 2 * is_8x8
    is_predicted = read_flag(d, PREV_INTRA_PRED_MODE_FLAG)
    note(d.cabac, elements.PREV_INTRA_PRED_MODE_FLAG + is_8x8, index, is_predicted)
    if is_predicted:
        return predicted
    remaining = cabac_elements.read_rem_intra_mode(d.cabac) if d.uses_cabac else read_bits(d.cabac.stream, 3)
    note(d.cabac, elements.REM_INTRA_PRED_MODE + is_8x8, index, remaining)
    return remaining + (remaining >= predicted)


@kernel
def _read_intra_prediction(d: SliceDecoder, mb_type: int) -> None:
    """mb_pred (7.3.5.1) of an intra macroblock other than I_PCM."""
    mb = d.s.mb
    if mb_type:
        mb.kind, mb.luma_mode = I_16X16, (mb_type - 1) & 3
        mb.cbp = 15 * (mb_type > 12) + 16 * (((mb_type - 1) >> 2) % 3) * d.has_chroma
    elif d.s.transform_8x8_mode and _read_transform_size(d):
        mb.kind, mb.transform_8x8 = I_8X8, True
        for quadrant in range(4):
            block = FIRST_BLOCK[quadrant]
            store_rows(mb.intra_modes + block, 4, 2, splat(_read_intra_mode(d, block, 1), U8, 4))
    else:
        mb.kind = I_4X4
        for index in range(16):
            mb.intra_modes[CODING_ORDER[index]] = _read_intra_mode(d, CODING_ORDER[index], 0)
    if d.has_chroma:
        mb.chroma_mode = cabac_elements.read_chroma_mode(d.cabac, d.s) if d.uses_cabac else read_ue(d.cabac.stream, 3)
        note(d.cabac, elements.INTRA_CHROMA_PRED_MODE, 0, mb.chroma_mode)


@kernel
def _read_pcm(d: SliceDecoder) -> None:
    """The samples of an I_PCM macroblock (7.3.5, 8.3.5), which interrupt CABAC."""
    s, stream, stride = d.s, d.cabac.stream, d.s.picture.stride
    if d.uses_cabac:
        stop_engine(d.cabac)
    start, size = (stream.position + 7) >> 3, 384 if d.has_chroma else 256
    if start + size > stream.size:
        stream.corrupt = True
        return
    note_fields(stream, elements.PCM_ALIGNMENT_ZERO_BIT, 1, 8 * start)
    note_fields(stream, elements.PCM_SAMPLE_LUMA, 8, 8 * (start + 256))
    note_fields(stream, elements.PCM_SAMPLE_CHROMA, 8, 8 * (start + size))
    samples = stream.data + start
    for y in range(16):
        store(s.luma + y * stride, load(samples + 16 * y, 16))
    chroma = interleave(load(samples + 256, 64), load(samples + 320, 64)) if d.has_chroma else splat(_MID_GREY, U8, 128)
    store_rows(s.chroma, stride, 16, chroma)
    s.mb.kind, s.mb.cbp, s.mb.coded, d.qp_delta = I_PCM, 47, ALL_CODED, 0
    store(s.mb.total_coeff, splat(16, U8, 24))
    stream.position = 8 * (start + size)
    if d.uses_cabac:
        start_engine(d.cabac)


@inline
def _derive_direct(d: SliceDecoder, quadrants: int) -> None:
    if not derive_direct(d.s, quadrants):
        d.lacks_colocated_reference = True


@inline
def _read_sub_types(d: SliceDecoder) -> int:
    """The four sub_mb_type, giving the quadrants that each list has vectors for."""
    s, uses, direct = d.s, 0, 0
    for quadrant in range(4):
        if d.uses_cabac:
            sub_type = cabac_elements.read_sub_mb_type(d.cabac, s.list_count)
        else:
            sub_type = read_ue(d.cabac.stream, SUB_TYPE_COUNT[s.list_count] - 1)
        note(d.cabac, elements.SUB_MB_TYPE, quadrant, sub_type)
        meaning = SUB_TYPES[s.list_count][sub_type]
        s.mb.sub_partition[quadrant] = meaning[0]
        uses |= meaning[1] << quadrant
        direct |= (meaning[1] == 0) << quadrant
    if direct:
        _derive_direct(d, direct)
    return uses


@inline
def _read_ref_idx(d: SliceDecoder, which: int, block: int) -> int:
    highest = d.s.list_length[which] - 1
    if highest == 0:
        return 0
    if d.uses_cabac:
        ref = cabac_elements.read_ref_idx(d.cabac, d.s, which, block)
    else:
        ref = 1 - read_bits(d.cabac.stream, 1) if highest == 1 else read_ue(d.cabac.stream, highest)
    note(d.cabac, elements.REF_IDX + which, part_index(d.s.mb, block) >> 4, ref)
    return ref


@inline
def _read_vector(d: SliceDecoder, which: int, ref: int, block: int, width: int, height: int) -> None:
    s, blocks = d.s, covered_blocks(block, width, height)
    predicted = predict_mv(s, which, ref, block, width, height)
    if d.uses_cabac:
        x, y = cabac_elements.read_mvd(d.cabac, s, which, block)
        set_mvd(s.mb, which, blocks, x, y)
    else:
        x = read_se(d.cabac.stream)
        note(d.cabac, elements.MVD + which, part_index(s.mb, block), x)
        y = read_se(d.cabac.stream)
        note(d.cabac, elements.MVD + which, part_index(s.mb, block) + 1, y)
    set_mv(s.mb, which, blocks, make_mv(mv_x(predicted) + x, mv_y(predicted) + y))


@kernel
def _read_inter_prediction(d: SliceDecoder, mb_type: int) -> None:
    """mb_pred and sub_mb_pred (7.3.5.1, 7.3.5.2): first all reference indices, then all vectors."""
    s, mb = d.s, d.s.mb
    mb.kind, mb.partition = INTER, INTER_TYPES[s.list_count][mb_type][0]
    width, height = part_size(mb.partition, 4)
    uses = _read_sub_types(d) if mb.partition == QUARTERS else INTER_TYPES[s.list_count][mb_type][1]
    refs_are_zero = s.list_count == 1 and mb_type == P_8X8_REF0
    parts = uses
    while parts:
        which, block = trailing_zeros(parts) >> 2, FIRST_BLOCK[trailing_zeros(parts) & 3]
        parts &= parts - 1
        ref = 0 if refs_are_zero else _read_ref_idx(d, which, block)
        set_reference(s, which, covered_blocks(block, width, height), ref)
    parts = uses
    while parts:
        which, quadrant = trailing_zeros(parts) >> 2, trailing_zeros(parts) & 3
        parts &= parts - 1
        split = mb.sub_partition[quadrant]
        corners = PART_STARTS[split]
        while corners:
            block = FIRST_BLOCK[quadrant] + (FIRST_BLOCK[trailing_zeros(corners)] >> 1)
            corners &= corners - 1
            _read_vector(d, which, mb.ref[which][quadrant], block, width >> (split >> 1), height >> (split & 1))


@inline
def _read_pattern(d: SliceDecoder) -> None:
    """coded_block_pattern, and the transform size of an inter macroblock."""
    s, mb = d.s, d.s.mb
    if d.uses_cabac:
        mb.cbp = cabac_elements.read_cbp(d.cabac, s, d.has_chroma)
    elif d.has_chroma:
        mb.cbp = CODED_BLOCK_PATTERN[int(is_intra(mb))][read_ue(d.cabac.stream, 47)]
    else:
        mb.cbp = LUMA_BLOCK_PATTERN[int(is_intra(mb))][read_ue(d.cabac.stream, 15)]
    note(d.cabac, elements.CODED_BLOCK_PATTERN, 0, mb.cbp)
    if mb.cbp & 15 and s.transform_8x8_mode and not is_intra(mb) and view(mb.sub_partition, I32)[0] == 0:
        mb.transform_8x8 = _read_transform_size(d)


@inline
def _read_qp(d: SliceDecoder) -> None:
    delta = cabac_elements.read_qp_delta(d.cabac, d.qp_delta) if d.uses_cabac else read_se(d.cabac.stream)
    note(d.cabac, elements.MB_QP_DELTA, 0, delta)
    d.qp_delta = checked(d.cabac.stream, delta, -26, 25)
    qp = d.qp + d.qp_delta
    d.qp = qp + 52 * ((qp < 0) - (qp > 51))


@kernel
def decode_macroblock(d: SliceDecoder) -> None:
    """Read macroblock_layer (7.3.5) into the blank current macroblock, and reconstruct its samples."""
    start = bits_read(d) if COUNTING else 0
    _decode_macroblock(d)
    if COUNTING:
        d.largest_macroblock = max(d.largest_macroblock, bits_read(d) - start)


@inline
def _decode_macroblock(d: SliceDecoder) -> None:
    s, mb, first_intra = d.s, d.s.mb, FIRST_INTRA_TYPE[d.s.list_count]
    if d.uses_cabac:
        mb_type = cabac_elements.read_mb_type(d.cabac, s)
    else:
        mb_type = read_ue(d.cabac.stream, first_intra + PCM_TYPE)
    note(d.cabac, elements.MB_TYPE, 0, mb_type)
    if mb_type == first_intra + PCM_TYPE:
        _read_pcm(d)
        return
    if mb_type >= first_intra:
        _read_intra_prediction(d, mb_type - first_intra)
    elif mb_type == 0 and s.list_count == 2:
        mb.kind = DIRECT
        _derive_direct(d, _ALL_QUADRANTS)
    else:
        _read_inter_prediction(d, mb_type)
        prefetch_unusual(s)
    is_predicted = d.tools.is_on and not is_intra(mb)
    if is_predicted:
        predict_with_tools(d)
    if mb.kind != I_16X16:
        _read_pattern(d)
    mb.qp = d.qp
    if mb.cbp or mb.kind == I_16X16:
        _read_qp(d)
        mb.qp = d.qp
        if d.tools.is_on:
            read_levels_with_tools(d)
        else:
            read_residual(d)
    else:
        d.qp_delta = 0
    if is_predicted:
        add_residual(s, d.residual, s.luma, s.chroma, s.picture.stride)
    elif not reconstruct_macroblock(s, d.residual):
        d.cabac.stream.corrupt = True
    clear_residual(d)


@inline
def derive_skipped(d: SliceDecoder) -> None:
    """Make the blank current macroblock P_Skip (8.4.1.1) or B_Skip (8.4.1.2), without predicting its samples."""
    s = d.s
    if s.list_count == 1:
        derive_p_skip(s)
    else:
        s.mb.kind = SKIP
        _derive_direct(d, _ALL_QUADRANTS)
    s.mb.qp, d.qp_delta = d.qp, 0
