"""Notes each syntax element for a trace, just after it is read. Without `TRACING` all of this compiles to nothing.

An element's bits are those since the note before, so the notes of a slice always add up to its data.
"""

import numpy as np

from mvcodec.core.jit import inline, kernel
from mvcodec.core.macroblock import CODED_CB_AC, CODED_LUMA_DC, QUADRANT_OF, QUARTERS, Macroblock
from mvcodec.core.simd import shift_down
from mvcodec.decoder.entropy.bitstream import Bitstream, bytes_at
from mvcodec.decoder.entropy.cabac_engine import Cabac
from mvcodec.decoder.entropy.elements import CHROMA_LEVELS, KIND_OF, LUMA_LEVELS, TRACING, UNIT

_BITS_IN_RANGE = np.rint(UNIT * np.log2(np.maximum(np.arange(512), 1))).astype(np.int16)
"""log2 of codIRange: how much of what CABAC has read it has not used yet."""


@kernel
def _add(stream: Bitstream, element: int, index: int, value: int, position: int) -> None:
    notes, kind, bit = stream.notes, KIND_OF[element], stream.notes.block & 31
    length = max(min(position, UNIT * stream.end) - notes.position, 0)
    notes.position += length
    is_chroma = kind == LUMA_LEVELS and bit >= CODED_CB_AC and bit != CODED_LUMA_DC
    notes.totals[CHROMA_LEVELS if is_chroma else kind] += length
    if notes.count < notes.capacity:
        entry = notes.entries[notes.count]
        entry.element, entry.index, entry.value, entry.length = element, index, value, length
        entry.macroblock, entry.block = notes.macroblock, notes.block
        notes.count += 1


@kernel
def _add_fields(stream: Bitstream, element: int, width: int, end: int) -> None:
    for index in range((end - stream.notes.position // UNIT + width - 1) // width):
        start = stream.notes.position // UNIT
        count = min(width, end - start)
        value = shift_down(bytes_at(stream, start >> 3) << (start & 7), 64 - count)
        _add(stream, element, index, value, UNIT * (start + count))


@inline
def note(cabac: Cabac, element: int, index: int, value: int) -> None:
    """In either entropy coding mode. CAVLC leaves the engine with a range of 1 and no spare bits."""
    note_bins(cabac, element, index, value, cabac.span, cabac.spare)


@inline
def note_bins(cabac: Cabac, element: int, index: int, value: int, span: int, spare: int) -> None:
    """In CABAC, while the engine's registers are in variables."""
    if TRACING:
        _add(cabac.stream, element, index, value, UNIT * (cabac.stream.position - spare) - _BITS_IN_RANGE[span])


@inline
def note_code(stream: Bitstream, element: int, index: int, value: int) -> None:
    """In CAVLC."""
    if TRACING:
        _add(stream, element, index, value, UNIT * stream.position)


@inline
def note_fields(stream: Bitstream, element: int, width: int, end: int) -> None:
    """The bits up to position `end`, if there are any, as plain numbers of at most `width` bits each."""
    if TRACING:
        _add_fields(stream, element, width, min(end, stream.end))


@inline
def enter_macroblock(cabac: Cabac, address: int) -> None:
    """The notes that follow belong to this macroblock."""
    if TRACING:
        cabac.stream.notes.macroblock = address


@inline
def enter_block(cabac: Cabac, category: int, bit: int) -> None:
    """And to the block with this ctxBlockCat and this bit of `Macroblock.coded`."""
    if TRACING:
        cabac.stream.notes.block = 32 * category + bit


@inline
def part_index(mb: Macroblock, block: int) -> int:
    """16 mbPartIdx + 4 subMbPartIdx, of the part that starts at a block."""
    quadrant, corner = QUADRANT_OF[block], (block >> 1 & 2) + (block & 1)
    part = quadrant if mb.partition == QUARTERS else min(quadrant, 1)
    return 16 * part + 4 * (corner if mb.sub_partition[quadrant] == QUARTERS else min(corner, 1))
