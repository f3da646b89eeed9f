"""A block of transform coefficient levels in CAVLC (7.3.5.3.2, 9.2)."""

from mvcodec.core.jit import I16, I32, U8, Ptr, inline, kernel
from mvcodec.core.macroblock import UNAVAILABLE, Macroblock
from mvcodec.core.simd import leading_zeros, scratch, shift_down, unlikely
from mvcodec.decoder.entropy import elements
from mvcodec.decoder.entropy.bitstream import Bitstream, checked, read_bits, window
from mvcodec.decoder.entropy.cavlc_tables import (
    COEFF_TOKEN,
    MOST_ZEROS,
    RUN_BEFORE,
    TAIL_BITS,
    TOKEN_TABLE,
    TOTAL_ZEROS,
    TOTAL_ZEROS_DC,
)
from mvcodec.decoder.entropy.notes import note_code, note_fields

_MAX_LEVEL_PREFIX = 25


@inline
def token_table(left: Macroblock, left_block: int, top: Macroblock, top_block: int) -> int:
    """The code table that the neighbouring blocks' numbers of levels choose (9.2.1)."""
    total = left.total_coeff[left_block] + top.total_coeff[top_block]
    return TOKEN_TABLE[(total + 1) >> 1 if left.kind != UNAVAILABLE and top.kind != UNAVAILABLE else total]


@inline
def _read_code(stream: Bitstream, element: int, table: Ptr[I16], high: int) -> int:
    bits = window(stream)
    zeros = min(leading_zeros(bits), MOST_ZEROS)
    entry = table[zeros << TAIL_BITS | shift_down(bits << zeros + 1, 64 - TAIL_BITS)]
    stream.position += entry & 31
    note_code(stream, element, 0, entry >> 5)
    return checked(stream, entry >> 5, 0, high)


@inline
def _read_level_code(stream: Bitstream, suffix_length: int) -> int:
    """levelCode (9.2.2.1)."""
    prefix = checked(stream, leading_zeros(window(stream)), 0, _MAX_LEVEL_PREFIX)
    stream.position += prefix + 1
    note_code(stream, elements.LEVEL_PREFIX, 0, prefix)
    if unlikely(prefix >= 15):
        escape = (15 << max(suffix_length, 1)) + (1 << prefix - 3) - 4096
        return escape + read_bits(stream, prefix - 3)
    return (prefix << suffix_length) + read_bits(stream, 4 if prefix == 14 and suffix_length == 0 else suffix_length)


@inline
def _read_values(stream: Bitstream, values: Ptr[I32], total: int, trailing_ones: int) -> None:
    """The levels that are not zero, from the last to the first."""
    signs = window(stream)
    stream.position += trailing_ones
    note_fields(stream, elements.TRAILING_ONES_SIGN_FLAG, 1, stream.position)
    for index in range(3):
        values[index] = signs << index >> 63 | 1
    suffix_length, bias = int(total > 10 and trailing_ones < 3), 2 * (trailing_ones < 3)
    for index in range(trailing_ones, total):
        code = _read_level_code(stream, suffix_length) + bias
        magnitude, sign = (code + 2) >> 1, code & 1
        values[index] = (magnitude ^ -sign) + sign
        note_fields(stream, elements.LEVEL_SUFFIX, 32, stream.position)
        note_code(stream, elements.LEVEL_VAL, index, values[index])
        suffix_length, bias = max(suffix_length, 1), 0
        suffix_length += (magnitude > 3 << suffix_length - 1) & (suffix_length < 6)


@kernel
def read_levels(stream: Bitstream, table: int, levels: Ptr[I16], scan: Ptr[U8], count: int) -> int:
    """A block of `count` levels (7.3.5.3.2, 9.2), stored where `scan` says. The result is TotalCoeff."""
    token = _read_code(stream, elements.COEFF_TOKEN, COEFF_TOKEN[table], 4 * count + 3)
    total = token >> 2
    if total == 0:
        return 0
    values = scratch(I32, 16)
    _read_values(stream, values, total, token & 3)
    zeros_left = 0
    if total < count:
        zeros_table = TOTAL_ZEROS_DC[total - 1] if count == 4 else TOTAL_ZEROS[total - 1]
        zeros_left = _read_code(stream, elements.TOTAL_ZEROS, zeros_table, count - total)
    for index in range(total - 1):
        levels[scan[total - 1 - index + zeros_left]] = values[index]
        if zeros_left:
            zeros_left -= _read_code(stream, elements.RUN_BEFORE, RUN_BEFORE[min(zeros_left, 7) - 1], zeros_left)
    levels[scan[zeros_left]] = values[total - 1]
    return total
