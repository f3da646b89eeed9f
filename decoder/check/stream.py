"""Checks a stream in one pass: headers as they come, macroblocks as they are decoded, and buffers at the end."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

from mvcodec.core.errors import InputError, MvcodecError
from mvcodec.core.syntax.nal import NalType
from mvcodec.core.syntax.sps import Sps
from mvcodec.decoder.access_units import view_order_index
from mvcodec.decoder.check import headers, levels
from mvcodec.decoder.check.cpb import check_cpb
from mvcodec.decoder.check.dpb import check_dpb
from mvcodec.decoder.check.macroblocks import check_macroblocks
from mvcodec.decoder.check.points import PictureSize, UnitSummary, operation_points, summarise
from mvcodec.decoder.check.rules import BrokenRule, Findings
from mvcodec.decoder.check.slices import ViewHistory, check_unit
from mvcodec.decoder.check.units import CheckedUnit, UnitReader
from mvcodec.decoder.field_pairs import is_second_field
from mvcodec.decoder.inspect.analysis import PictureInfo
from mvcodec.decoder.stream import DecodedUnit, StreamDecoder


@dataclass
class CheckReport:
    """How a stream stands to the standard."""

    profile: str
    """Of all views together, in the first sequence, as is `level`."""
    level: str | None
    views: int
    access_units: int
    broken: list[BrokenRule] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)
    """The rules that could not be checked on this stream, and why."""

    @property
    def conforms(self) -> bool:
        """Whether no rule was found broken."""
        return not self.broken


def check_stream(
    chunks: Iterable[bytes], is_byte_stream: bool, threads: int | None, progress: Callable[[int], None] | None
) -> CheckReport:
    """`is_byte_stream` is false for a stream out of a container, whose start codes are not its own."""
    findings, report, previous = Findings(), None, None
    sequence = _Sequence(findings, is_byte_stream)
    with StreamDecoder(threads=threads, analyse=True, count_bins=True) as decoder:
        decoding = _Decoding(findings, decoder)
        for unit in UnitReader(findings, is_byte_stream).read(decoding.passing(chunks)):
            check_unit(findings, unit, previous)
            if not sequence.goes_on_with(unit):
                sequence.finish()
                sequence = _Sequence(findings, is_byte_stream)
            decoding.expect(unit, sequence.add(unit))
            report, previous = report or _report_on(unit), unit
            report.access_units, report.views = unit.number + 1, max(report.views, len(unit.pictures))
            if progress:
                progress(report.access_units)
        if report is None:
            reason = next((f" ({each.found})" for each in findings.broken.values()), "")
            raise InputError(f"there is no H.264 picture in the stream{reason}; give an H.264 or MVC stream")
        decoding.finish()
    sequence.finish()
    report.broken, report.unchecked = list(findings.broken.values()), findings.unchecked
    return report


def _report_on(unit: CheckedUnit) -> CheckReport:
    sps = next(reversed(unit.pictures.values()))[0].sps
    return CheckReport(sps.profile_name, sps.level_name if sps.level_idc else None, 0, 0)


class _Sequence:
    """The access units that have the same sequence parameter sets, even across IDR pictures: the HRD runs on."""

    def __init__(self, findings: Findings, is_byte_stream: bool) -> None:
        self._findings, self._is_byte_stream = findings, is_byte_stream
        self._sets: dict[int, Sps] = {}
        self._units: list[UnitSummary] = []
        self._views: dict[int, ViewHistory] = defaultdict(lambda: ViewHistory(findings))
        self._has_ended = False

    def goes_on_with(self, unit: CheckedUnit) -> bool:
        is_same = all(self._sets.get(view, slices[0].sps) == slices[0].sps for view, slices in unit.pictures.items())
        return is_same and not self._has_ended

    def add(self, unit: CheckedUnit) -> UnitSummary:
        has_partitions = any(nal.kind == NalType.PARTITION_A for nal in unit.nals)
        orders = []
        for view, slices in unit.pictures.items():
            self._sets.setdefault(view, slices[0].sps)
            headers.check_profile(self._findings, unit.number, slices, has_partitions)
            orders.append(self._views[view].add(unit.number, slices, view))
        self._units.append(summarise(self._findings, unit, orders[0]))
        self._has_ended = unit.nals[-1].kind == NalType.END_OF_STREAM
        return self._units[-1]

    def finish(self) -> None:
        findings, units, base = self._findings, self._units, self._sets.get(0)
        if base is None:
            findings.add("NAL order", units[0].number, "there is no base view")
            return
        subset = self._sets[max(self._sets)] if len(self._sets) > 1 else None
        for sps in filter(None, (base, subset)):
            headers.check_vui(findings, units[0].number, sps)
        if subset:
            headers.check_views(findings, units[0].number, base, subset)
        frames = {view: history.frames for view, history in self._views.items()}
        for point in operation_points(findings, units, base, subset):
            levels.check_sizes(findings, point, units)
            times = check_cpb(findings, point, units, self._is_byte_stream)
            if times:
                levels.check_rates(findings, point, units, times.removal)
            if times and times.output:
                levels.check_output_times(findings, point, units, times.output)
            check_dpb(findings, point, units, frames, times)


class _Decoding:
    """Feeds the decoder what the header checks have read, and checks the pictures that come out."""

    def __init__(self, findings: Findings, decoder: StreamDecoder) -> None:
        self._findings, self._decoder = findings, decoder
        self._has_failed = False
        self._sizes: list[tuple[int, dict[int, list[PictureSize]]]] = []
        """For each frame in coding order: its first access unit, and each view's picture or two fields."""
        self._first_field: CheckedUnit | None = None

    def passing(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        """The decoder gets each piece after the header checks, so that it is never ahead of them."""
        for chunk in chunks:
            yield chunk
            self._decode(lambda chunk=chunk: self._decoder.feed(chunk))  # type: ignore[misc]

    def expect(self, unit: CheckedUnit, summary: UnitSummary) -> None:
        if self._first_field and is_second_field(self._first_field.header, unit.header):
            self._first_field = None
        else:
            self._sizes.append((unit.number, defaultdict(list)))
            self._first_field = unit if summary.is_field else None
        for view, size in summary.pictures.items():
            self._sizes[-1][1][view].append(size)

    def finish(self) -> None:
        self._decode(self._decoder.finish)
        for fault in self._decoder.faults:
            self._findings.add("slice data", fault.access_unit or 0, fault.problem)

    def _decode(self, step: Callable[[], Iterable[DecodedUnit]]) -> None:
        try:
            for unit in () if self._has_failed else step():
                for picture in unit.pictures.values():
                    self._check(picture)
        except MvcodecError as error:
            self._has_failed = True
            self._findings.skip(f"the macroblocks, since {str(error).partition(';')[0]}")

    def _check(self, picture: PictureInfo) -> None:
        number, sizes = self._sizes[min(picture.access_unit, len(self._sizes) - 1)]
        if own := sizes.get(view_order_index(picture.header)):
            check_macroblocks(self._findings, number, picture, own)
