"""Reads bits and Exp-Golomb codes (9.1) inside kernels. Past the end of the data it reads zeros."""

from mvcodec.core.jit import I64, U8, Ptr, Record, inline
from mvcodec.core.simd import leading_zeros, shift_down, swap_bytes, unlikely, view
from mvcodec.decoder.entropy.elements import Notes

PADDING = bytes(8)
"""What must follow the data, so that a whole word can be loaded anywhere in it."""


class Bitstream(Record):
    """A slice's RBSP and the place in it."""

    data: Ptr[U8]
    size: int
    """In bytes, without the padding."""
    end: int
    """The position of the rbsp_stop_one_bit."""
    position: int
    """In bits."""
    corrupt: bool
    """Set by whoever reads a value that the standard forbids. That value is replaced with a harmless one."""
    notes: Notes
    """Only while TRACING."""


@inline
def bytes_at(stream: Bitstream, index: int) -> int:
    """Eight bytes as one big-endian word."""
    return swap_bytes(view(stream.data + min(index, stream.size), I64)[0])


@inline
def window(stream: Bitstream) -> int:
    """At least the next 57 bits, from the top of a word down."""
    return bytes_at(stream, stream.position >> 3) << (stream.position & 7)


@inline
def read_bits(stream: Bitstream, count: int) -> int:
    """u(n), for n from 0 to 32."""
    value = shift_down(shift_down(window(stream), 32), 32 - count)
    stream.position += count
    return value


@inline
def checked(stream: Bitstream, value: int, low: int, high: int) -> int:
    """`value` if it is within its range. Otherwise the stream is corrupt, and the result is 0."""
    if unlikely(value < low or value > high):
        stream.corrupt = True
        return 0
    return value


@inline
def read_ue(stream: Bitstream, high: int) -> int:
    """ue(v), of at most `high`."""
    bits = window(stream)
    length = 2 * checked(stream, leading_zeros(bits), 0, 28) + 1
    stream.position += length
    return checked(stream, shift_down(bits, 64 - length) - 1, 0, high)


@inline
def read_se(stream: Bitstream) -> int:
    """se(v), of at most 16 bits."""
    code = read_ue(stream, 1 << 16)
    sign = (code & 1) - 1
    return (code + 1 >> 1 ^ sign) - sign
