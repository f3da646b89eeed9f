"""The sub-stream of chosen views (H.8.5.3), made without decoding."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Literal

from mvcodec.core.checksums import ChecksumGroup
from mvcodec.core.errors import DamagedStreamError
from mvcodec.core.syntax.nal import START_CODE, NalType, NalUnit
from mvcodec.core.syntax.pps import read_pps
from mvcodec.core.syntax.research import standard_type
from mvcodec.core.syntax.sei import MVC_SEI_TYPES, SeiMessage, SeiType, read_sei, side_data_message, write_sei
from mvcodec.core.syntax.side_data import SideData, SideKind, is_spelled, unpack_side_data
from mvcodec.decoder.access_units import AccessUnit, read_access_units
from mvcodec.decoder.faults import Fault, FaultLog
from mvcodec.decoder.field_pairs import pair_fields
from mvcodec.decoder.layout import ViewLayout
from mvcodec.sequences.coded import DEPENDENT_DELIMITER

_MULTIVIEW_TYPES = {NalType.PREFIX, NalType.SUBSET_SPS, NalType.SLICE_EXTENSION, NalType.RESEARCH, DEPENDENT_DELIMITER}
_STALE_SEI_TYPES = {38, 43}
"""View scalability information and operation point not present: both describe the whole stream."""
_LONG_START_TYPES = {NalType.SPS, NalType.PPS, NalType.SUBSET_SPS}


class Extractor:
    """Keeps the views of the given ranks, those that they depend on, and the base view, which every stream needs."""

    def __init__(self, views: Sequence[int] | Literal["all"] | None = None) -> None:
        self.kept_ranks: list[int] = []
        self.frame_count = 0
        self._log = FaultLog(strict=False)
        self.faults = self._log.faults
        self._ranks = views
        self._layout = ViewLayout()
        self._kept = {0}
        self._base_sps_ids: set[int] = set()

    def extract(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        """Yield the sub-stream, one access unit at a time. Units that cannot be read are left out, as `faults`."""
        return (data for _, data in self.frames(chunks))

    def frames(self, chunks: Iterable[bytes]) -> Iterator[tuple[AccessUnit, bytes]]:
        """The same, with what each frame was in the whole stream."""
        for unit in pair_fields(read_access_units(chunks, keep_raw=True)):
            self._log.add(*(Fault(problem, self.frame_count) for problem in unit.problems))
            self._choose(unit)
            yield unit, b"".join(self._kept_units(unit))
            self.frame_count += 1

    def _kept_units(self, unit: AccessUnit) -> Iterator[bytes]:
        """Each with its start code. The long one opens an access unit, of which each field has its own (B.1.2)."""
        is_first, slices_left = True, sum(len(picture.slices) for picture in unit.pictures.values())
        for data, view in unit.raw:
            if kept := self._filtered(data) if view is None or view in self._kept else b"":
                yield b"\0" * (is_first or kept[0] & 31 in _LONG_START_TYPES) + START_CODE + kept
                is_first = False
            slices_left -= view is not None
            is_first |= view is not None and slices_left == 0

    def _choose(self, unit: AccessUnit) -> None:
        layout = self._layout
        layout.update(unit)
        self._base_sps_ids |= {sps.seq_parameter_set_id for sps in unit.sequence_sets if not sps.views}
        chosen = layout.present if isinstance(self._ranks, str) else layout.choose(self._ranks)
        self._kept = {0} | (layout.required_for(chosen) if self._ranks else set())
        self.kept_ranks = sorted({*self.kept_ranks, *(layout.ranks[view] for view in self._kept)})

    def _filtered(self, data: bytes) -> bytes:
        """A NAL unit as the sub-stream has it: empty if it is removed."""
        kind, base_only = standard_type(data), self._kept == {0}
        try:
            if kind == NalType.SEI:
                return self._filtered_sei(data)
            if kind == NalType.PPS and base_only:
                return data if read_pps(NalUnit.parse(data)).seq_parameter_set_id in self._base_sps_ids else b""
        except DamagedStreamError:
            return b""
        return b"" if base_only and kind in _MULTIVIEW_TYPES else data

    def _filtered_sei(self, data: bytes) -> bytes:
        unwanted = MVC_SEI_TYPES if self._kept == {0} else _STALE_SEI_TYPES
        messages: list[SeiMessage] = []
        for message in read_sei(NalUnit.parse(data).rbsp):
            is_user_data = message.payload_type == SeiType.USER_DATA_UNREGISTERED
            if is_user_data and (records := unpack_side_data(message.payload)):
                kept = [record for record in map(self._filtered_record, records) if record]
                messages += [side_data_message(kept, is_spelled(message.payload))] if kept else []
            elif message.payload_type not in unwanted:
                messages.append(message)
        return write_sei(messages).to_bytes(long_start_code=False)[len(START_CODE) :] if messages else b""

    def _filtered_record(self, record: SideData) -> SideData | None:
        layout = self._layout
        if record.kind == SideKind.CHECKSUMS:
            units, last = ChecksumGroup.from_side_data(record)
            listed = range(len(layout.views)) if len(units[0]) == len(layout.views) else sorted(layout.present)
            if len(listed) != len(units[0]):
                return None
            columns = [column for column, view in enumerate(listed) if view in self._kept]
            return ChecksumGroup([[unit[column] for column in columns] for unit in units], last).to_side_data()
        if self._kept != {0} or len(layout.views) == 1:
            return record
        # Alone, the base view becomes view 0, and records that count views no longer fit.
        return record if record.kind == SideKind.ILLUMINATION and layout.ranks[0] == 0 else None
