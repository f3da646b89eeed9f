"""Removes slices from a stream as a lossy network would. Parameter sets and side information always arrive."""

import random
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mvcodec.core.errors import InputError
from mvcodec.core.syntax.nal import START_CODE, NalType
from mvcodec.core.syntax.side_data import SideKind
from mvcodec.decoder.access_units import AccessUnit, RawUnit, read_access_units
from mvcodec.decoder.layout import ViewLayout
from mvcodec.methods.depth.maps import DepthInfo
from mvcodec.sequences.streams import StreamSource, read_stream

ROLES = ("all", "colour", "depth")


class LostSlice(NamedTuple):
    """One slice that was removed."""

    access_unit: int
    """Counted from 0 in coding order."""
    view: int
    first_mb: int
    macroblocks: int
    bytes: int


@dataclass
class ViewLoss:
    """The slices of one view, and how many of them were removed."""

    view: int
    role: str
    slices: int = 0
    removed: int = 0


@dataclass
class LossReport:
    """What was removed."""

    exposed: int = 0
    """The slices of the chosen views and role."""
    removed: list[LostSlice] = field(default_factory=list)
    views: list[ViewLoss] = field(default_factory=list)


class SliceDropper:
    """Loses the share `loss` of the slices of the chosen `views` and `role`, on average.

    Losses are independent, or come in runs whose mean length is `burst` slices (Gilbert's two-state model).
    """

    def __init__(
        self,
        loss: float,
        *,
        burst: float | None = None,
        seed: int = 0,
        views: Collection[int] | None = None,
        role: str = "all",
    ) -> None:
        if not (isinstance(loss, int | float | np.floating) and 0 <= loss <= 1):
            raise InputError(f"--loss is {loss!r}; it takes a share from 0 to 1, such as 0.05 for 5%")
        if not (isinstance(seed, int | np.integer) and seed >= 0):
            raise InputError(f"--seed is {seed!r}; it takes a whole number from 0 up")
        if role not in ROLES:
            raise InputError(f"--role is {role!r}; it takes {', '.join(ROLES)}")
        self._after_loss = self._after_arrival = self._chance = float(loss)
        if burst is not None:
            if not (isinstance(burst, int | float | np.number) and 1 <= burst < float("inf")):
                raise InputError(f"--burst is {burst!r}; it takes a mean length of 1 slice or more")
            if loss > burst / (burst + 1):
                raise InputError(f"runs of {burst:g} slices cannot add up to --loss {loss:g}; give a longer --burst")
            self._after_loss, self._after_arrival = 1 - 1 / burst, loss / (burst * (1 - loss))
        self._random = random.Random(int(seed))
        self._views, self._role = None if views is None else list(views), role
        self.report = LossReport()

    def filter(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        """What is left of each access unit of an Annex B stream. `report` is complete when this has ended."""
        layout, info = ViewLayout(), None
        tally: dict[int, ViewLoss] = {}
        for number, unit in enumerate(read_access_units(chunks, keep_raw=True)):
            layout.update(unit)
            if SideKind.DEPTH in unit.side:
                info = DepthInfo.from_side_data(unit.side[SideKind.DEPTH])
            chosen = layout.choose(self._views)
            extents = {view: _extents(unit, view) for view in unit.pictures}
            kept: list[RawUnit] = []
            for raw in unit.raw:
                if raw.view is not None:
                    rank = layout.ranks[raw.view] if raw.view < len(layout.ranks) else raw.view
                    role = "depth" if info and info.is_depth(rank) else "colour"
                    view = tally.setdefault(rank, ViewLoss(rank, role))
                    view.slices += 1
                    extent = next(extents[raw.view], (0, 0))
                    if raw.view in chosen and self._role in ("all", role) and self._loses_next():
                        view.removed += 1
                        self.report.removed.append(LostSlice(number, rank, *extent, len(raw.data)))
                        if kept and kept[-1].data[0] & 31 == NalType.PREFIX:
                            kept.pop()
                        continue
                kept.append(raw)
            yield b"".join(_start_code(raw, index) + raw.data for index, raw in enumerate(kept))
        self.report.views = [tally[rank] for rank in sorted(tally)]
        if not self.report.exposed:
            where = "the stream has" if self._views is None else "--views picks"
            raise InputError(f"{where} no {self._role} slices; leave out --role, or choose another")

    def _loses_next(self) -> bool:
        self.report.exposed += 1
        lost = self._random.random() < self._chance
        self._chance = self._after_loss if lost else self._after_arrival
        return lost


def _start_code(raw: RawUnit, index: int) -> bytes:
    """The long one only where B.1.2 asks for it, so that the stream never grows."""
    long = index == 0 or raw.data[0] & 31 in (NalType.SPS, NalType.PPS, NalType.SUBSET_SPS)
    return b"\0" * long + START_CODE


def _extents(unit: AccessUnit, view: int) -> Iterator[tuple[int, int]]:
    """The first macroblock of each slice of a picture and how many lie before the next one, in stream order."""
    picture = unit.pictures[view]
    starts = sorted(picture.slices)
    size = picture.header.sps.width_in_mbs * picture.header.sps.height_in_mbs
    ends = dict(zip(starts, [*starts[1:], size], strict=True))
    return ((start, ends[start] - start) for start in picture.slices)


def drop_slices(
    source: StreamSource,
    loss: float,
    *,
    burst: float | None = None,
    seed: int = 0,
    views: Collection[int] | None = None,
    role: str = "all",
) -> tuple[bytes, LossReport]:
    """A stream, given as bytes or a file name, without a random share `loss` of its slices; and what was removed.

    `burst` is the mean length of a run of lost slices; without it they are lost independently. `views` (positions)
    and `role` (`colour` or `depth`) limit which slices can be lost. Equal arguments give equal losses.
    """
    dropper = SliceDropper(loss, burst=burst, seed=seed, views=views, role=role)
    return b"".join(dropper.filter(read_stream(source))), dropper.report
