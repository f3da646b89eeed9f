"""One macroblock of a research slice, described in plain Python, and the same as the tools' kernels see it."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mvcodec.bench.twins.harness import Dice
from mvcodec.core.macroblock import DIRECT, I_4X4, INTER, QUADRANT_OF, QUARTERS, SKIP, UNAVAILABLE, Macroblock
from mvcodec.core.picture import Picture
from mvcodec.core.predict.inter import predict_inter
from mvcodec.core.slice import Slice
from mvcodec.core.tools.state import ToolState, apply_tools, propose_motions

UNUSED = (-1, (0, 0))
NO_MOTION = (UNUSED, UNUSED)
"""A motion is a reference index and a vector for each list."""


@dataclass
class Mb:
    kind: int = UNAVAILABLE
    motions: list = field(default_factory=lambda: [NO_MOTION] * 16)
    """By block."""
    partition: int = QUARTERS
    splits: tuple = (0, 0, 0, 0)
    disparity: tuple = (0, 0)


def moving(*motions, kind=INTER, **others):
    """A macroblock with one motion, or one for each quadrant."""
    return Mb(kind, [motions[quadrant % len(motions)] for quadrant in QUADRANT_OF], **others)


class Entry(NamedTuple):
    picture: Picture
    view_step: int
    time_step: int
    offset: int = 0
    """An explicit weight of 1, with this offset in all planes."""
    mbs: tuple = ()
    """The picture's own macroblocks, and the view and time steps of its own lists."""
    steps: tuple = ((), ())


def packed(mv):
    return int(np.array(mv, np.int16).view(np.int32)[0])


def unpacked(mv):
    return tuple(np.array([mv], np.int32).view(np.int16).tolist())


def motions_of(record):
    return [
        tuple((int(record.ref[which][QUADRANT_OF[block]]), unpacked(record.mv[which][block])) for which in range(2))
        for block in range(16)
    ]


def _record(mb, lists=None, record=None):
    record = Macroblock() if record is None else record
    record.kind, record.partition, record.sub_partition = mb.kind, mb.partition, mb.splits
    record.disparity = packed(mb.disparity)
    for block, motion in enumerate(mb.motions):
        for which, (ref, mv) in enumerate(motion):
            record.ref[which][QUADRANT_OF[block]], record.mv[which][block] = ref, packed(mv)
            record.ref_id[which][QUADRANT_OF[block]] = lists[which][ref].picture.id if lists and ref >= 0 else 0
    return record


@dataclass
class Scene:
    """All pictures have 3x3 macroblocks."""

    lists: list
    mb: Mb
    left: Mb = field(default_factory=Mb)
    top: Mb = field(default_factory=Mb)
    top_right: Mb = field(default_factory=Mb)
    picture: Picture = field(default_factory=lambda: Picture.allocate(3, 3))
    x: int = 16
    y: int = 16

    def state(self, tool):
        s = Slice(picture=self.picture, poc=100, mb_x=self.x // 16, mb_y=self.y // 16, list_count=len(self.lists))
        s.luma, s.chroma = self.picture.luma[self.y :, self.x :], self.picture.chroma[self.y // 2 :, self.x :]
        for which, entries in enumerate(self.lists):
            s.list_length[which] = len(entries)
            for entry, record in zip(entries, s.lists[which], strict=False):
                record.picture, record.view_step, record.poc = entry.picture, entry.view_step, s.poc + entry.time_step
                record.weighted, record.weight, record.offset = entry.offset != 0, 1, entry.offset
                for address, mb in enumerate(entry.mbs):
                    _record(mb, record=entry.picture.mbs[address])
                for own, steps in enumerate(entry.steps):
                    for index, step in enumerate(steps):
                        entry.picture.view_steps[own][index], entry.picture.poc_steps[own][index] = step
        for name in ("mb", "left", "top", "top_right"):
            setattr(s, name, _record(getattr(self, name), self.lists))
        t = ToolState(s=s, count=1)
        t.hooks[0] = tool.hooks()
        return t


def candidates(t):
    """By block, the motion of each candidate."""
    propose_motions(t)
    return [motions_of(record) for record in t.motions[: t.motion_count]]


def predicted(t, uses_tool=True):
    """Y, Cb and Cr of the macroblock's prediction. The samples around it must stay as they are."""
    memory = np.full((28, 48), 77, np.uint8)
    luma, chroma = memory[1:17, 16:32], memory[19:27, 16:32]
    t.s.mb.tool_flags = uses_tool
    predict_inter(t.s, luma, chroma, 48)
    apply_tools(t, luma, chroma, 48)
    planes = [plane.astype(int) for plane in (luma, chroma[:, 0::2], chroma[:, 1::2])]
    luma[:], chroma[:] = 77, 77
    assert (memory == 77).all()
    return planes


def random_scene(seed, kind=INTER):
    """Lists across views and time, and macroblocks that are often alike, as real ones are."""
    dice = Dice(seed)
    reach = dice.pick([3, 12, 60, 600])

    def vector():
        return dice.between(-reach, reach, 0), dice.between(-reach, reach, 0)

    def motion(lengths):
        used = dice.pick([(1, 1), (1, 1), (1, 0), (0, 1)]) if len(lengths) == 2 else (1, 0)
        refs = [dice.pick([0, 0, dice.between(0, length - 1, 0)]) for length in lengths]
        return tuple((refs[which], vector()) if used[which] else UNUSED for which in range(2))

    def macroblock(lengths, kind, usual):
        if kind in (UNAVAILABLE, I_4X4):
            return Mb(kind, disparity=vector() if kind else (0, 0))
        mb = moving(*(dice.pick([usual, motion(lengths)]) for _ in range(4)), kind=kind, disparity=vector())
        mb.splits = tuple(dice.pick([0, 0, 0, QUARTERS * (kind == INTER)]) for _ in range(4))
        for block, quadrant in enumerate(QUADRANT_OF):
            if mb.splits[quadrant]:
                mb.motions[block] = tuple((ref, vector()) if ref >= 0 else UNUSED for ref, _ in mb.motions[block])
        return mb

    def steps(sign):
        others = [(-1, 0), (0, 4 * sign), (sign, 2 * sign), (2 * sign, 2 * sign), (sign, 6 * sign), (-4, 2 * sign)]
        first = dice.pick([(0, 2 * sign)] * 14 + [(-1, 0), (0, -6)])
        return [first, *(step for step in others if dice.pick([True, True, False]))]

    def entry(view_step, time_step):
        picture, own = dice.picture(3, 3), (steps(-1)[::-1], steps(1))
        picture.id, lengths = next(numbers), [len(each) for each in own]
        mbs = [macroblock(lengths, dice.pick([INTER] * 5 + [I_4X4]), motion(lengths)) for _ in range(9)]
        return Entry(picture, view_step, time_step, dice.pick([0, 0, 9, -20]), mbs, own)

    numbers = iter(range(1, 99))
    lists = [[entry(*step) for step in steps(sign)] for sign in (-1, 1)[: dice.pick([2] * 6 + [1])]]
    lengths = [len(entries) for entries in lists]
    usual, x, y = motion(lengths), dice.pick([16, 32, 0]), dice.pick([16, 32, 0])
    kinds = [INTER, SKIP, DIRECT, I_4X4, UNAVAILABLE]
    around = [macroblock(lengths, dice.pick(kinds) if at else UNAVAILABLE, usual) for at in (x, y, y)]
    return Scene(lists, macroblock(lengths, kind, usual), *around, dice.picture(3, 3), x, y)
