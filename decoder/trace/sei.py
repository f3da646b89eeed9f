"""Walks the messages of an SEI unit (7.3.2.3). The payloads that mvcodec has no reader for are given as bytes."""

from contextlib import suppress

from mvcodec.core.errors import MvcodecError
from mvcodec.core.syntax.sei import RecoveryPoint, SeiMessage, SeiType, read_sei
from mvcodec.core.syntax.side_data import UUID, unpack_side_data
from mvcodec.core.syntax.timing import BufferingPeriod, PictureTiming
from mvcodec.core.syntax.vui import Vui
from mvcodec.decoder.parameters import ReceivedSets
from mvcodec.decoder.trace.element import SyntaxElement
from mvcodec.decoder.trace.reader import ElementReader

_NAMES: dict[int, str] = {kind: kind.name.lower() for kind in SeiType}


class SeiWalker:
    """The timing messages are read by the sequence parameter set that the last buffering period named, or the first."""

    def __init__(self, parameters: ReceivedSets) -> None:
        self._sequences = parameters.sequences
        self._active: int | None = None

    def walk(self, reader: ElementReader, rbsp: bytes) -> None:
        """`reader` stands at the start of `rbsp`."""
        for message in read_sei(rbsp):
            for name, number, meaning in (
                ("last_payload_type_byte", message.payload_type, _NAMES.get(message.payload_type, "")),
                ("last_payload_size_byte", len(message.payload), ""),
            ):
                reader.run("ff_byte", number // 255)
                reader.field(name, 8, meaning)
            reader.elements += self._payload(message)
            reader.skip(8 * len(message.payload))

    def _payload(self, message: SeiMessage) -> list[SyntaxElement]:
        reader = ElementReader(message.payload, [], "sei")
        with suppress(MvcodecError):
            self._walk_payload(reader, message)
        if 0 < 8 * len(message.payload) - reader.position < 8:
            reader.field("bit_equal_to_one", 1)
            while reader.position % 8:
                reader.field("bit_equal_to_zero", 1)
        if reader.position % 8:
            reader.field("sei_payload", -reader.position % 8)
        reader.run("sei_payload", len(message.payload) - reader.position // 8)
        return reader.elements

    def _walk_payload(self, reader: ElementReader, message: SeiMessage) -> None:
        kind, payload = message
        if kind == SeiType.RECOVERY_POINT:
            RecoveryPoint().walk(reader)
        elif kind == SeiType.BUFFERING_PERIOD:
            self._active = ElementReader(payload, [], "sei").value("ue", "seq_parameter_set_id", 0, 0, 31)
            BufferingPeriod().walk(reader, self._vui())
        elif kind == SeiType.PICTURE_TIMING:
            PictureTiming().walk(reader, self._vui())
        elif kind == SeiType.USER_DATA_UNREGISTERED:
            reader.run("uuid_iso_iec_11578", len(UUID), "mvcodec" if payload.startswith(UUID) else "")
            records = ", ".join(record.kind.name.lower() for record in unpack_side_data(payload))
            reader.run("user_data_payload_byte", len(payload) - len(UUID), records)

    def _vui(self) -> Vui:
        sps = self._sequences.get(min(self._sequences, default=0) if self._active is None else self._active)
        return (sps and sps.vui) or Vui()
