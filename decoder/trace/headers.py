"""Walks all of a NAL unit but its slice data, with the decoder's own readers of headers (7.3.1 to 7.3.3)."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from mvcodec.core.errors import MvcodecError
from mvcodec.core.syntax import research
from mvcodec.core.syntax.bits import payload_bits
from mvcodec.core.syntax.nal import START_CODE, NalType, NalUnit
from mvcodec.core.syntax.pps import read_pps
from mvcodec.core.syntax.slice_header import read_slice_header
from mvcodec.core.syntax.sps import read_sps
from mvcodec.decoder.entropy.elements import UNIT
from mvcodec.decoder.parameters import ReceivedSets
from mvcodec.decoder.trace.element import SyntaxElement
from mvcodec.decoder.trace.reader import ElementReader
from mvcodec.decoder.trace.sei import SeiWalker

_SLICE_TYPES = (NalType.SLICE, NalType.IDR_SLICE, NalType.SLICE_EXTENSION)
_NAL_NAMES: dict[int, str] = {kind: kind.name for kind in NalType}
_MVC_HEADER = {
    **{"svc_extension_flag": 1, "non_idr_flag": 1, "priority_id": 6, "view_id": 10, "temporal_id": 3},
    **{"anchor_pic_flag": 1, "inter_view_flag": 1, "reserved_one_bit": 1},
}
"""nal_unit_header_mvc_extension (H.7.3.1.1) and the flag before it, with their lengths."""
_START_CODE = SyntaxElement("start_code_prefix_one_3bytes", START_CODE.hex(), 8 * len(START_CODE), "framing")


class WalkedUnit(NamedTuple):
    """A NAL unit, with the elements that stand before its slice data, if it has any."""

    position: int
    padding: Sequence[SyntaxElement]
    """The zero bytes before its start code."""
    opening: Sequence[SyntaxElement] = ()
    is_slice: bool = False
    content: bytes = b""
    """The unit without its emulation prevention bytes, of which there are `escapes`."""
    escapes: int = 0
    read: int = 0
    """How many bits of `content` the opening covers."""

    def closing(self, data_length: int) -> Iterator[SyntaxElement]:
        """What follows slice data that is so many thousandths of a bit long."""
        position, size = UNIT * self.read + data_length, 8 * len(self.content)
        stop = payload_bits(self.content)
        if (unread := UNIT * (stop if position <= UNIT * stop else size) - position) > 0:
            yield SyntaxElement("unread", None, unread / UNIT if unread % UNIT else unread // UNIT, "unread")
        if size and position <= UNIT * stop:
            zeros = ~stop % 8
            yield SyntaxElement("rbsp_stop_one_bit", 1, 1, "framing", "1")
            if zeros:
                yield SyntaxElement("rbsp_alignment_zero_bit", 0, zeros, "framing", "0" * zeros)
            yield from zero_bytes("cabac_zero_word", (size - stop - 1) // 8)
        if self.escapes:
            yield SyntaxElement("emulation_prevention_three_byte", 3, 8 * self.escapes, "framing")


def zero_bytes(name: str, count: int) -> list[SyntaxElement]:
    """A run of bytes that carry nothing, as one element."""
    return [SyntaxElement(name, 0, 8 * count, "framing")] if count > 0 else []


class HeaderWalker:
    """Takes a stream's units in order. Where a header cannot be read, the rest of its unit stays unread."""

    def __init__(self) -> None:
        self.last_position = self.end = 0
        """Where the last unit began and ended, in bytes."""
        self._parameters = ReceivedSets()
        self._sei = SeiWalker(self._parameters)

    def walk(self, data: bytes, position: int) -> WalkedUnit:
        """The unit that `NalSplitter` has found at a position."""
        gap = position - len(START_CODE) - self.end
        padding = zero_bytes("trailing_zero_8bits" if self.end else "leading_zero_8bits", gap - 1)
        padding += zero_bytes("zero_byte", min(gap, 1))
        self.last_position, self.end = position, position + len(data)
        content, is_slice = data, False
        reader = ElementReader(data[:1], [_START_CODE], "framing")
        reader.field("forbidden_zero_bit", 1)
        reader.field("nal_ref_idc", 2)
        reader.field("nal_unit_type", 5, _NAL_NAMES.get(data[0] & 31, ""))
        with suppress(MvcodecError):
            parsed = NalUnit.parse(data)
            has_extension = parsed.mvc or parsed.nal_unit_type in (NalType.PREFIX, NalType.SLICE_EXTENSION)
            content = data[: 4 if has_extension else 1] + parsed.rbsp
            reader = ElementReader(content, reader.elements, "framing", start=8)
            for name, length in _MVC_HEADER.items() if parsed.mvc else ():
                reader.field(name, length)
            nal = research.unwrap(parsed, self._parameters.has_research_tools)
            is_slice = nal.nal_unit_type in _SLICE_TYPES
            if parsed.mvc or not has_extension:
                self._walk_payload(reader, nal, len(content))
        return WalkedUnit(
            position, padding, reader.elements, is_slice, content, len(data) - len(content), reader.position
        )

    def _walk_payload(self, reader: ElementReader, nal: NalUnit, size: int) -> None:
        kind = nal.nal_unit_type
        if kind in _SLICE_TYPES:
            self._walk_slice_header(reader, nal)
        elif kind in (NalType.SPS, NalType.SUBSET_SPS):
            self._walk_sequence_set(reader, nal)
        elif kind == NalType.PPS:
            reader.kind, reader.prefixes = "parameter_sets", {"scaling_": "pic_"}
            read_pps(nal, reader)
            self._parameters.add_picture(nal)
        elif kind == NalType.SEI:
            reader.kind = "sei"
            self._sei.walk(reader, nal.rbsp)
        elif kind == NalType.DELIMITER:
            reader.field("primary_pic_type", 3)
        elif kind == NalType.FILLER:
            reader.run("ff_byte", size - 2)

    def _walk_slice_header(self, reader: ElementReader, nal: NalUnit) -> None:
        is_base_view = nal.nal_unit_type != NalType.SLICE_EXTENSION
        if nal.is_research and is_base_view:
            reader.field("research_unit_type", 8)
        reader.kind = "slice_headers"
        header, _ = read_slice_header(nal, lambda pps_id: self._parameters.find(pps_id, is_base_view), reader)
        while header.pps.entropy_coding_mode_flag and reader.position % 8:
            reader.field("cabac_alignment_one_bit", 1)

    def _walk_sequence_set(self, reader: ElementReader, nal: NalUnit) -> None:
        reader.kind, reader.prefixes = "parameter_sets", {"scaling_": "seq_"}
        if nal.is_research:
            version, tools, _ = research.unpack_sequence_unit(nal)
            reader.run("research_signature", len(research.SIGNATURE))
            opening = ["research_version", *["research_unit_type"] * (version > 1), "num_tools"]
            for name in (*opening, *["tool_number"] * len(tools)):
                reader.field(name, 8)
        read_sps(nal, reader)
        if self._parameters.add_sequence(nal).views:
            reader.field("additional_extension2_flag", 1)
