"""The encoder as a whole: look-ahead, rate control, picture planning, threads and packing."""

import gc
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, Self

from mvcodec.core.cores import available_cores
from mvcodec.core.errors import InputError, UnsupportedStreamError
from mvcodec.core.frame import Frame, VideoFormat
from mvcodec.core.jit import cache
from mvcodec.core.limits import check_picture_size
from mvcodec.core.syntax.side_data import SideData, SideKind
from mvcodec.core.tasks import Task, Tasks
from mvcodec.encoder.lookahead.window import Lookahead
from mvcodec.encoder.options import EncoderOptions
from mvcodec.encoder.packer import CodedUnit, Packer, Packet
from mvcodec.encoder.picture_coder import CodedSlices, EncodedPicture, PictureCoder
from mvcodec.encoder.plan.limits import fit
from mvcodec.encoder.plan.parameters import ParameterSets
from mvcodec.encoder.plan.pictures import PicturePlanner
from mvcodec.encoder.plan.structure import Structure, Unit
from mvcodec.encoder.plan.views import Dependencies, ViewPlan
from mvcodec.encoder.presets import settings_of
from mvcodec.encoder.rate.control import RateControl
from mvcodec.encoder.rate.peaks import Joins
from mvcodec.encoder.rate.steering import PassLog
from mvcodec.encoder.tools import plan_tools

__all__ = ["EncodedPicture", "Packet", "Part", "PassLog", "StreamEncoder"]

_IN_FLIGHT_MACROBLOCKS = 48 * 2 * 8160
"""At most this much waits for a thread or is being coded: 48 stereo frames of 1920x1080."""
_MOST_IN_FLIGHT = 48
_CHECKSUM_GROUP = 16
_WORTH_COLLECTING = 500_000
"""Luma samples in an access unit."""
_TOOLS_UNUSED = "--tools had no effect: there is only the base view, which stays standard without --research-base"


class Part(NamedTuple):
    """Says that the frames are only a part of a stream."""

    first_frame: int
    joins: Joins
    receive: Callable[[CodedUnit], object]


class StreamEncoder:
    """Codes views that are already 8-bit 4:2:0. The stream does not depend on the number of threads."""

    def __init__(
        self,
        format: VideoFormat,
        plans: Sequence[ViewPlan],
        options: EncoderOptions,
        *,
        headers: Sequence[SideData] = (),
        first_pass: PassLog | None = None,
        keeps_recon: bool = True,
        part: Part | None = None,
    ) -> None:
        """`headers` are repeated at every random-access point. `first_pass` is an earlier encoder's `pass_log`.

        A `part` of a longer stream gives no packets. Another encoder with the same settings will `join` the parts.
        """
        _check_size(format.width, format.height)
        if (part or first_pass) and format.width * format.height * len(plans) >= _WORTH_COLLECTING:
            gc.collect()  # The last chunk's or pass's records refer to each other, and hold its pictures.
        limits = fit(format, len(plans), options)
        options = limits.options
        settings, views = settings_of(options.preset), Dependencies(list(plans), options)
        tools = plan_tools(options, views)
        self._notes = [_TOOLS_UNUSED] if options.tools and not tools else []
        refs = options.refs or (tools and tools.temporal_references) or settings["refs"]
        structure = Structure(limits, refs)
        self._notes += structure.notes
        sets = ParameterSets(limits, structure, views, tools.tools if tools else ())
        columns, rows = sets.sps.width_in_mbs, sets.sps.height_in_mbs
        self._format, self._view_count = format, len(plans)
        self._tasks = Tasks(options.threads or available_cores())
        self._coder = PictureCoder(format, sets, options, self._tasks, keeps_recon)
        cache.load(__name__)

        self._lookahead = Lookahead((columns, rows), float(format.fps), structure, views, options, self._tasks)
        self._planner = PicturePlanner(sets, views, options, tools, part.first_frame if part else 0)
        self._part = part
        affordable = _affordable(columns * rows * len(plans))
        self._packer = Packer(sets, headers, min(_CHECKSUM_GROUP, affordable))
        self._rate = RateControl(limits, plans, self._packer, first_pass, part.joins if part else None)
        self._most_in_flight = 0 if self._tasks.threads == 1 else min(3 * self._tasks.threads, affordable)
        self._in_flight: deque[tuple[Unit, Sequence[SideData], list[Task[CodedSlices]]]] = deque()
        self._side_in_force: dict[SideKind, SideData] = {}
        self._closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def pass_log(self) -> PassLog:
        return self._rate.log

    @property
    def notes(self) -> list[str]:
        """After `finish`: what the user should know about the stream."""
        return self._notes + self._rate.notes + self._packer.notes

    @property
    def level(self) -> str | None:
        """After `finish`: the H.264 level of the stream with its corrections, if it meets one."""
        return self._packer.level

    @property
    def corrections(self) -> list[tuple[int, bytes]]:
        """After `finish`: bytes to write over the stream, by offset, if its rate outgrew the level it began with."""
        return self._packer.corrections

    def send(self, frames: Sequence[Frame], side: Sequence[SideData] = ()) -> list[Packet]:
        """Take one frame of each view, by position, and return the access units that are finished.

        `side` travels with this frame, and again with each later random-access point until it is replaced.
        """
        return list(self.feed(frames, side))

    def finish(self) -> list[Packet]:
        """Code what is left and return the last access units."""
        return list(self.drain())

    def feed(
        self, frames: Sequence[Frame], side: Sequence[SideData] = (), are_steady: bool = False
    ) -> Iterator[Packet]:
        """`send`, coding as the caller iterates, so that a whole window of reconstructions never piles up.

        Frames that `are_steady` will not be changed, so that another thread may copy them later.
        """
        if self._closed:
            raise InputError("the encoder is finished; make a new one")
        size = (self._format.height, self._format.width)
        shapes = [size, *[(size[0] // 2, size[1] // 2)] * 2]
        if len(frames) != self._view_count or any([plane.shape for plane in frame] != shapes for frame in frames):
            raise InputError(f"the encoder takes {self._view_count} 4:2:0 pictures of {size[1]}x{size[0]} at a time")
        self._side_in_force.update((record.kind, record) for record in side)
        return self._start(self._lookahead.push(frames, side, tuple(self._side_in_force.values()), are_steady))

    def drain(self) -> Iterator[Packet]:
        """`finish` in the same way."""
        if not self._closed:
            yield from self._start(self._lookahead.flush(), is_ending=True)
            yield from self._collect(0)
            yield from self._packer.finish()
            self.close()

    def join(self, units: Iterable[CodedUnit]) -> Iterator[Packet]:
        """In place of `send` and `finish`: pack the access units of all the parts."""
        for unit in units:
            yield from self._packer.add(unit)
        yield from self._packer.finish()

    def close(self) -> None:
        """Stop the threads, and let go of the pictures."""
        if self._closed:
            return
        self._closed = True
        self._tasks.close()
        del self._coder, self._lookahead, self._planner

    def _start(self, count: int, is_ending: bool = False) -> Iterator[Packet]:
        upcoming = self._lookahead.planned
        for _ in range(count):
            limit = self._rate.most_in_flight(upcoming[0])
            yield from self._collect(self._most_in_flight if limit is None else limit)
            setting, budgets = self._rate.setting_for(upcoming, is_ending)
            planned, tasks = upcoming.popleft(), []
            for plan in self._planner.plan(planned):
                qp_map = self._rate.qp_map(planned, plan.view, setting)
                shot = planned.shots[plan.view.position]
                filtering = self._lookahead.filter.submit(planned.unit, shot, qp_map)
                tasks.append(self._coder.submit(plan, shot, qp_map, filtering, budgets[plan.order]))
            self._in_flight.append((planned.unit, planned.side, tasks))

    def _collect(self, leave: int) -> Iterator[Packet]:
        """Wait for the oldest access units until only `leave` are unfinished."""
        while len(self._in_flight) > leave:
            unit, side, tasks = self._in_flight.popleft()
            pictures = [self._tasks.result(task) for task in tasks]
            self._rate.spent([each.picture.bits for each in pictures])
            if self._part:
                self._part.receive(CodedUnit(replace(unit, index=self._part.first_frame + unit.index), side, pictures))
            else:
                yield from self._packer.add(CodedUnit(unit, side, pictures))


def _affordable(macroblocks: int) -> int:
    """How many access units of this size may be unfinished, or wait to be written."""
    return min(max(_IN_FLIGHT_MACROBLOCKS // macroblocks, 2), _MOST_IN_FLIGHT)


def _check_size(width: int, height: int) -> None:
    if min(width, height) < 2 or width % 2 or height % 2:
        raise InputError(f"the pictures are {width}x{height}; 4:2:0 needs an even width and height")
    try:
        check_picture_size(width, height)
    except UnsupportedStreamError as error:
        raise InputError(str(error)) from None
