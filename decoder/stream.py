"""The decoder: bytes in, frames out.

Access units pass through six stages. `access_units` groups the NAL units, `field_pairs` joins fields into frames,
`planning` builds the reference lists, `slices` decodes each picture on a thread of its own, `verification` checks it,
and `output` puts it into order.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Self

from mvcodec.core.cores import available_cores
from mvcodec.core.errors import InputError
from mvcodec.core.syntax.side_data import SideKind
from mvcodec.core.tasks import LEAF, REFERENCE, Tasks
from mvcodec.decoder.access_units import AccessUnit, AccessUnitReader
from mvcodec.decoder.faults import Fault, FaultLog
from mvcodec.decoder.field_pairs import FieldPairer
from mvcodec.decoder.output import DecodedUnit, OutputQueue, UnitRecord
from mvcodec.decoder.pictures import DecodedPicture
from mvcodec.decoder.planning import PlannedUnit, Planner
from mvcodec.decoder.recovery import Standing
from mvcodec.decoder.slices import Concealer, PictureTask, Watcher
from mvcodec.decoder.verification import Verifier

if TYPE_CHECKING:
    from mvcodec.decoder.inspect.analysis import PictureInfo

__all__ = ["DecodedUnit", "Fault", "StreamDecoder"]

_BATCH_MACROBLOCKS = 16_000
_BATCH_UNITS = 16
_QUEUED_MACROBLOCKS = 200_000
_QUEUED_PER_THREAD = 6
_MAX_THREADS = 256
_DEFAULT_THREADS = 8
"""Pictures wait for their references, so further threads mostly cost memory."""


class StreamDecoder:
    """Decodes an Annex B byte stream that arrives in pieces. The output is the same for any number of threads."""

    def __init__(
        self,
        *,
        views: Sequence[int] | None = None,
        strict: bool = False,
        threads: int | None = None,
        conceal: Concealer | None = None,
        analyse: bool = False,
        count_bins: bool = False,
        watch: Watcher | None = None,
    ) -> None:
        """`analyse` describes each picture. `count_bins` and `watch` add what only slower kernels can find out."""
        _check_options(views, threads)
        threads = threads or min(available_cores(), _DEFAULT_THREADS)
        self._tasks, self._work = Tasks(threads), PictureTask(conceal, analyse, count_bins, watch).run
        self._log = FaultLog(strict)
        self.faults = self._log.faults
        self._reader = AccessUnitReader(skip_foreign_views=views is not None)
        self._pairer = FieldPairer()
        self._planner = Planner(views)
        self.layout = self._planner.layout
        self._verifier = Verifier(self._log)
        self._output = OutputQueue(self._log)
        self._first: AccessUnit | None = None
        self._running: deque[PlannedUnit] = deque()

    @property
    def has_checksums(self) -> bool:
        """Whether the stream has carried picture checksums so far."""
        return self._planner.has_checksums

    def feed(self, data: bytes) -> Iterator[DecodedUnit]:
        """Take more of the stream, and yield the frames that are ready, in output order."""
        return self._decode(self._pairer.feed(self._reader.feed(data)))

    def finish(self) -> Iterator[DecodedUnit]:
        """Yield the remaining frames."""
        yield from self._decode(self._pairer.feed(self._reader.finish()))
        yield from self._decode(self._pairer.finish())
        if self._first:
            self._start([self._first])
        yield from self._deliver([self._retire() for _ in range(len(self._running))])
        for record in self._verifier.finish():
            yield from self._output.push(record)
        yield from self._output.flush(self._verifier.surely_lost)
        if not self._output.count:
            self._log.add(Fault("the stream ends before its first recovery point", self._planner.count))
        self.close()

    def close(self) -> None:
        """Stop the threads."""
        self._tasks.close()
        self._running.clear()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _decode(self, units: Iterable[AccessUnit]) -> Iterator[DecodedUnit]:
        for batch in _in_batches(units):
            self._start([unit for coded in batch for unit in self._with_known_views(coded)])
            finished = []
            while self._running and self._must_retire():
                finished.append(self._retire())
            yield from self._deliver(finished)

    def _with_known_views(self, unit: AccessUnit) -> list[AccessUnit]:
        """If the first unit lacks a view, hold it until the second shows whether the view is lost or just absent."""
        if self._planner.count:
            return [unit]
        self.layout.update(unit)
        if self._first is None and not self.layout.is_complete:
            self._first = unit
            return []
        held, self._first = self._first, None
        return [held, unit] if held else [unit]

    def _start(self, units: list[AccessUnit]) -> None:
        planned = [unit for unit in map(self._planner.plan, units) if unit]
        self._running += planned
        for picture in (picture for unit in planned for picture in unit.pictures):
            picture.task = self._tasks.submit(
                partial(self._work, picture),
                rank=REFERENCE if picture.header.nal_ref_idc else LEAF,
                follows=[source.task for source in picture.sources if source.task],
                abandon=picture.storage.abandon,
            )

    def _must_retire(self) -> bool:
        """The oldest unit is waited for only when the threads have enough work behind it."""
        oldest, threads = self._running[0].pictures, self._tasks.threads
        behind = (len(self._running) - 1) * len(oldest)
        width, height = oldest[0].pool.size
        enough = max(threads, min(_QUEUED_PER_THREAD * threads, _QUEUED_MACROBLOCKS // (width * height)))
        return behind >= enough or all(picture.task and picture.task.done for picture in oldest)

    def _retire(self) -> UnitRecord:
        unit = self._running.popleft()
        found = {each.rank: self._tasks.result(each.task) for each in unit.pictures if each.task}
        return _record(unit, {rank: info for rank, info in sorted(found.items()) if info})

    def _deliver(self, records: list[UnitRecord]) -> Iterator[DecodedUnit]:
        for record in records:
            self._log.add(*record.faults)
            for verified in self._verifier.push(record):
                yield from self._output.push(verified)


def _in_batches(units: Iterable[AccessUnit]) -> Iterator[list[AccessUnit]]:
    """Each stage takes several units in a row, because decoding a picture pushes the interpreter out of the caches."""
    batch: list[AccessUnit] = []
    size = 0
    for unit in units:
        batch.append(unit)
        sps = unit.header.sps
        size += len(unit.pictures) * sps.width_in_mbs * sps.height_in_mbs
        if size >= _BATCH_MACROBLOCKS or len(batch) == _BATCH_UNITS:
            yield batch
            batch, size = [], 0
    yield batch


def _record(unit: PlannedUnit, infos: dict[int, "PictureInfo"]) -> UnitRecord:
    """Gather what the unit's pictures have found, and let go of what they were decoded from."""
    coded, faults = unit.coded, [Fault(problem, unit.number) for problem in unit.coded.problems]
    hidden = unit.standing == Standing.LEADING
    for picture in unit.pictures:
        hidden |= picture.settle(tolerate_missing=unit.standing != Standing.NORMAL)
    if not hidden:
        faults += [Fault(problem, unit.number, each.rank) for each in unit.pictures for problem in each.problems]
    shown: list[DecodedPicture] = sorted((each for each in unit.pictures if each.frame), key=lambda each: each.rank)
    result = DecodedUnit(
        0,
        unit.format,
        {picture.rank: picture.take_frame() for picture in shown},
        {kind: record for kind, record in coded.side.items() if kind != SideKind.CHECKSUMS},
        any(picture.damaged for picture in shown),
        infos,
        coded.position,
        len(unit.pictures[0].declared_views),
    )
    return UnitRecord(
        unit.number,
        result,
        unit.poc,
        unit.reorder_depth,
        unit.starts_sequence,
        unit.random_access,
        faults,
        hidden,
        coded.side.get(SideKind.CHECKSUMS),
        {picture.rank: picture.checksum for picture in unit.pictures if picture.checksum is not None},
        sum(picture.concealed for picture in unit.pictures),
        len(faults) + max(picture.lost_before for picture in unit.pictures) if faults else 0,
        int(coded.follows_lost_group),
    )


def _check_options(views: Sequence[int] | None, threads: int | None) -> None:
    if views is not None and not (len(views) and all(isinstance(view, Integral) and view >= 0 for view in views)):
        raise InputError(f"--views is {views!r}; it takes one or more view numbers from 0")
    if threads is not None and not (isinstance(threads, Integral) and 1 <= threads <= _MAX_THREADS):
        raise InputError(f"--threads is {threads!r}; it takes a whole number from 1 to {_MAX_THREADS}")
