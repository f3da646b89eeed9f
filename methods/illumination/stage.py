"""Runs a method over a stream of frames, holding one span of them at most."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

from mvcodec.core.errors import InputError
from mvcodec.core.frame import Frame, Plane
from mvcodec.core.syntax.side_data import SideData
from mvcodec.encoder.options import EncoderOptions
from mvcodec.methods.illumination.checks import defect, losses
from mvcodec.methods.illumination.method import Method, NoCorrection, Pair
from mvcodec.methods.illumination.tone import UNCHANGED, Correction
from mvcodec.methods.illumination.tone_record import Loss, ViewRecord, describe_losses, pack_records

LONGEST_GOP = 16
"""A GOP is the distance between random-access points, but no longer than this, which bounds the memory."""

_RETRY_AFTER = 4
_FILTERED_ONLY = ViewRecord(Correction(UNCHANGED), Loss.FILTERED)
_NO_OVERLAP = "no overlap with the reference view was found"


@dataclass
class Matched:
    """One moment's views after matching. It unpacks as `frames, side`."""

    frames: list[Frame]
    side: list[SideData]
    """The record for the decoder, if it differs from the last."""
    corrections: dict[int, Correction]
    """What was done, for each view that was changed."""

    def __iter__(self) -> Iterator[Any]:
        return iter((self.frames, self.side))


class _Result(NamedTuple):
    frame: Frame
    record: ViewRecord | None = None


class Stage:
    """Matches every view to the central one. Frames come out in order, up to one span later than they go in."""

    def __init__(self, new_method: Callable[[], Method], view_count: int, options: EncoderOptions) -> None:
        rows, columns = options.grid or (1, view_count)
        if rows * columns != view_count:
            raise InputError(f"--cameras {options.cameras} needs {rows * columns} views, but there are {view_count}")
        row, column = (rows - 1) // 2, (columns - 1) // 2
        self.reference = row * columns + column
        """The position of the view that the others are matched to."""
        self.directions = {view: (view % columns - column, view // columns - row) for view in range(view_count)}
        """For each other view, how many cameras it stands to the right of the reference and below it."""
        del self.directions[self.reference]
        self._method = new_method()
        self._views = {view: _View(new_method()) for view in self.directions}
        self.needs_survey = self._method.scope == "sequence"
        """Whether `survey` must see the whole clip before the first `push`."""
        gop = min(options.keyint, LONGEST_GOP)
        self._span = self._method.settings.span or (gop if self._method.scope == "gop" else 1)
        self._surveyed = False
        self._held: list[tuple[Frame, dict[int, Pair]]] = []
        self._in_force: dict[int, ViewRecord] = {}
        self._frame_count = 0

    @property
    def notes(self) -> list[str]:
        """What the user of an encoder should know: the fallbacks, and what a decoder cannot undo."""
        lossy = {position: view.losses for position, view in self._views.items() if view.losses}
        return self.fallbacks + [describe_losses(position, loss) for position, loss in lossy.items()]

    @property
    def fallbacks(self) -> list[str]:
        """One line for each reason why a view was left as it is."""
        if not self._views:
            return ["there is one view, so there is nothing to match"]
        return [
            f"view {position}: no correction for {count} of {self._frame_count} pictures: {reason}"
            for position, view in self._views.items()
            for reason, count in view.reasons.items()
        ]

    def survey(self, frame_sets: Iterable[Sequence[Frame]]) -> None:
        """Fit one correction a view to the whole clip, which is read once and not kept."""
        for frames in frame_sets:
            for position, pair in self._pairs(frames, None).items():
                self._views[position].observe(pair)
        for view in self._views.values():
            view.fix()
        self._surveyed = True

    def push(self, frames: Sequence[Frame], depth: Sequence[Plane] | None = None) -> list[Matched]:
        """Take one moment's views, and return the moments that are finished."""
        if self.needs_survey and not self._surveyed:
            raise InputError("matching by sequence reads the input twice; give files or arrays, or use histogram-gop")
        frames = [Frame(*(plane.copy() for plane in frame)) for frame in frames]
        maps = None if depth is None else [plane.copy() for plane in depth]
        self._held.append((frames[self.reference], self._pairs(frames, maps)))
        return self.flush() if len(self._held) == self._span else []

    def flush(self) -> list[Matched]:
        """Return the moments that are still held."""
        held, self._held = self._held, []
        self._frame_count += len(held)
        results = {
            position: view.match([pairs[position] for _, pairs in held]) for position, view in self._views.items()
        }
        return [
            self._matched(reference, {position: results[position][index] for position in self._views})
            for index, (reference, _) in enumerate(held)
        ]

    def _matched(self, reference: Frame, results: dict[int, _Result]) -> Matched:
        frames = [result.frame for result in results.values()]
        records = {position: result.record for position, result in results.items() if result.record}
        corrections = {position: record.correction for position, record in records.items()}
        if records and (filtered := self._method.apply_to_reference(reference)) is not reference:
            reference, records[self.reference] = filtered, _FILTERED_ONLY
        frames.insert(self.reference, reference)
        side = [] if records == self._in_force else [pack_records(records)]
        self._in_force = records
        return Matched(frames, side, corrections)

    def _pairs(self, frames: Sequence[Frame], depth: Sequence[Plane] | None) -> dict[int, Pair]:
        maps: Sequence[Plane | None] = [None] * len(frames) if depth is None else depth
        return {
            view: Pair(frames[view], frames[self.reference], direction, maps[view], maps[self.reference])
            for view, direction in self.directions.items()
        }


class _View:
    """One view's method, behind the checks that every method shares."""

    def __init__(self, method: Method) -> None:
        self.method = method
        self.reasons: Counter[str] = Counter()
        self.losses = Loss(0)
        self._fixed: Correction | str | None = None
        self._observed = 0
        self._trusted_for = 0
        self._overlapped = False

    def observe(self, pair: Pair) -> str | None:
        """Show `pair` to the method, or return why it is not shown."""
        reason = _defect(pair) or (None if self._overlaps(pair) else _NO_OVERLAP)
        if reason is None:
            self.method.observe(pair)
            self._observed += 1
        return reason

    def fix(self) -> None:
        """Keep the fit of all that was observed for every picture to come."""
        self._fixed = self._fit(1)[0] if self._observed else _NO_OVERLAP

    def match(self, pairs: list[Pair]) -> list[_Result]:
        """Return each picture of a span, matched where it can be, with its record."""
        layer_loss = Loss.CODED_DEPTH if pairs and pairs[0].depth is not None else Loss.NO_DEPTH
        results: list[_Result] = []
        for outcome, run in groupby(zip(self._outcomes(pairs), pairs, strict=True), key=lambda item: item[0]):
            members = [pair for _, pair in run]
            if isinstance(outcome, str):
                self.reasons[outcome] += len(members)
                results += [_Result(pair.picture) for pair in members]
                continue
            loss = losses(outcome, [pair.picture for pair in members])
            loss |= (layer_loss if outcome.layers else Loss(0)) | (Loss.FILTERED if self.method.blurs else Loss(0))
            self.losses |= loss
            record = ViewRecord(outcome, self.losses)
            results += [_Result(self.method.apply(outcome, pair), record) for pair in members]
        return results

    def _outcomes(self, pairs: list[Pair]) -> list[Correction | str]:
        """Return each picture's correction, or the reason why it has none."""
        if self._fixed is not None:
            return [_defect(pair) or self._fixed for pair in pairs]
        reasons = [self.observe(pair) for pair in pairs]
        fits = iter(self._fit(self._observed) if self._observed else [])
        return [reason or next(fits) for reason in reasons]

    def _fit(self, count: int) -> Sequence[Correction | str]:
        try:
            return self.method.schedule(count)
        except NoCorrection as reason:
            return [str(reason)] * count
        finally:
            self.method.begin()
            self._observed = 0

    def _overlaps(self, pair: Pair) -> bool:
        """Look for common ground once a GOP. Cameras that had it need less proof, so that correction stays on."""
        if not self._trusted_for:
            self._overlapped = pair.matches.overlap(lenient=self._overlapped)
            self._trusted_for = LONGEST_GOP if self._overlapped else _RETRY_AFTER
        self._trusted_for -= 1
        return self._overlapped


def _defect(pair: Pair) -> str | None:
    if kind := defect(pair.picture.y):
        return f"the picture is {kind}"
    if kind := defect(pair.reference.y):
        return f"the reference view's picture is {kind}"
    return None
