"""Collects what the kernels note of each slice's data, and turns it into syntax elements."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from mvcodec.core.entropy.cabac_tables import CHROMA_AC, CHROMA_DC, LUMA_4X4, LUMA_8X8, LUMA_AC
from mvcodec.core.macroblock import CODED_CB_AC, CODED_CB_DC, CODING_ORDER, QUADRANT_OF
from mvcodec.core.syntax.slice_header import SliceHeader
from mvcodec.decoder.access_units import CodedSlice
from mvcodec.decoder.entropy import elements
from mvcodec.decoder.entropy.elements import ELEMENTS, KINDS, UNIT, Note, Notes
from mvcodec.decoder.pictures import DecodedPicture
from mvcodec.decoder.slice_state import SliceDecoder
from mvcodec.decoder.trace.element import SyntaxElement

_MOST_NOTES_IN_A_MACROBLOCK = 4 * 384 + 200
_MOST_NOTES_IN_A_BIT = 64
"""The likeliest bin of CABAC still takes a sixtieth of a bit."""

# Tables 7-11, 7-13, 7-14, 7-17 and 7-18, by the slice's number of reference lists.
_INTRA = [
    "I_NxN",
    *(f"I_16x16_{mode}_{chroma}_{luma}" for luma in range(2) for chroma in range(3) for mode in range(4)),
    "I_PCM",
]
_B_PAIRS = ("L0_L0", "L1_L1", "L0_L1", "L1_L0", "L0_Bi", "L1_Bi", "Bi_L0", "Bi_L1", "Bi_Bi")
_MB_TYPES = (
    _INTRA,
    ["P_L0_16x16", "P_L0_L0_16x8", "P_L0_L0_8x16", "P_8x8", "P_8x8ref0", *_INTRA],
    [
        *(f"B_{lists}_16x16" for lists in ("Direct", "L0", "L1", "Bi")),
        *(f"B_{lists}_{size}" for lists in _B_PAIRS for size in ("16x8", "8x16")),
        "B_8x8",
        *_INTRA,
    ],
)
_SUB_MB_TYPES: tuple[list[str], ...] = (
    [],
    [f"P_L0_{size}" for size in ("8x8", "8x4", "4x8", "4x4")],
    [
        *(f"B_{lists}_8x8" for lists in ("Direct", "L0", "L1", "Bi")),
        *(f"B_{lists}_{size}" for lists in ("L0", "L1", "Bi") for size in ("8x4", "4x8")),
        *(f"B_{lists}_4x4" for lists in ("L0", "L1", "Bi")),
    ],
)


class SliceNotes(NamedTuple):
    """What the decoder has read of one slice's data."""

    coded: CodedSlice
    access_unit: int
    view: int
    totals: dict[str, int]
    """By kind, in thousandths of a bit."""
    entries: Any

    def elements(self) -> Iterator[SyntaxElement]:
        """Its syntax elements, if the entries were kept."""
        header, rbsp = self.coded.header, self.coded.rbsp
        text = "" if header.pps.entropy_coding_mode_flag else f"{int.from_bytes(rbsp):0{8 * len(rbsp)}b}"
        position = self.coded.data_start
        for number, block, index, macroblock, value, length in self.entries.tolist():
            name, kind, count = ELEMENTS[number]
            if length == 0 and number >= elements.RESEARCH_TOOLS:
                continue
            block_name = _block_name(block) if kind == "luma_levels" else None
            kind = "chroma_levels" if block_name and block_name.startswith("Chroma") else kind
            subscripts = (index >> 4, index >> 2 & 3, index & 3) if count == 3 else (index,) * count
            code, position = text[position : position + length // UNIT], position + length // UNIT
            bits = length / UNIT if length % UNIT else length // UNIT
            meaning = _meaning(number, value, header)
            yield SyntaxElement(name, value, bits, kind, code, subscripts, meaning, macroblock, block_name)


def _meaning(element: int, value: int, header: SliceHeader) -> str:
    if element == elements.MB_TYPE:
        return _MB_TYPES[header.list_count][value]
    if element == elements.SUB_MB_TYPE:
        return _SUB_MB_TYPES[header.list_count][value]
    return f"TotalCoeff {value >> 2}, TrailingOnes {value & 3}" if element == elements.COEFF_TOKEN else ""


@cache
def _block_name(block: int) -> str:
    """As the syntax of 7.3.5.3 calls the block."""
    category, bit = divmod(block, 32)
    if category == CHROMA_DC:
        return f"ChromaDCLevel[{bit - CODED_CB_DC}]"
    if category == CHROMA_AC:
        return "ChromaACLevel[{}][{}]".format(*divmod(bit - CODED_CB_AC, 4))
    if category == LUMA_8X8:
        return f"LumaLevel8x8[{QUADRANT_OF[bit]}]"
    if category in (LUMA_4X4, LUMA_AC):
        return f"{'LumaLevel4x4' if category == LUMA_4X4 else 'Intra16x16ACLevel'}[{CODING_ORDER[bit]}]"
    return "Intra16x16DCLevel"


class SliceWatcher:
    """Gives each slice that is decoded a record for its notes. It is called on the decoder's threads."""

    def __init__(self, keep_entries: bool) -> None:
        self.found: dict[int, SliceNotes] = {}
        """By the slice's position in the stream."""
        self._keep_entries = keep_entries

    @contextmanager
    def __call__(self, decoder: SliceDecoder, picture: DecodedPicture, coded: CodedSlice) -> Iterator[None]:
        start, notes = coded.data_start, Notes()
        notes.position = UNIT * (start + -start % 8 * coded.header.pps.entropy_coding_mode_flag)
        entries: Any = np.empty(_most_notes(coded) if self._keep_entries else 0, Note)
        notes.entries, notes.capacity = entries, len(entries)
        decoder.cabac.stream.notes, decoder.cabac.span, decoder.cabac.spare = notes, 1, 0
        yield
        totals: Any = notes.totals
        by_kind = dict(zip(KINDS, totals.tolist(), strict=True))
        kept = entries[: notes.count].copy()
        self.found[coded.position] = SliceNotes(coded, picture.number, picture.rank, by_kind, kept)


def _most_notes(coded: CodedSlice) -> int:
    """Memory is reserved for so many, but only what is written to is taken."""
    macroblocks = coded.header.sps.width_in_mbs * coded.header.sps.height_in_mbs
    return min(macroblocks * _MOST_NOTES_IN_A_MACROBLOCK, 8 * len(coded.rbsp) * _MOST_NOTES_IN_A_BIT + 10_000)
