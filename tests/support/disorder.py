"""Makes the codec's reused memory and its order of work as unkind as they may be."""

import ctypes
import random
from collections import defaultdict

import numpy as np

from mvcodec.core.jit import Record
from mvcodec.core.jit.layout import innermost
from mvcodec.core.picture import Picture
from mvcodec.core.pool import Pool
from mvcodec.core.tasks import Task, Tasks

SET_ONCE = {
    "Coder": {"effort", "chroma_weight", "detail", "allows_pcm"},
    "ReferenceSearch": {"which", "ref"},
    "Search": {"range", "metric", "vertical_limit"},
    "Slice": {"unavailable"},
    "SliceDecoder": {"residual"},
}
"""The fields that are settings, or that are documented to keep a value between pictures. All others are scratch."""


def scribble(thing, noise):
    """Fill a pooled thing with noise, but for its addresses and the fields in `SET_ONCE`."""
    if isinstance(thing, Picture):
        scribble(thing.luma.base, noise)
        if thing.mbs is not None:
            scribble(np.frombuffer(thing.mbs, np.uint8), noise)
        for name in ("poc_steps", "view_steps", "chroma_qp_offsets"):
            scribble(getattr(thing, name), noise)
    elif isinstance(thing, Record):
        _scribble_record(thing, noise)
    elif isinstance(thing, ctypes.Array):
        for element in thing:
            scribble(element, noise)
    elif isinstance(thing, np.ndarray | bytearray):
        memory = np.frombuffer(thing, np.uint8)
        memory[:] = np.frombuffer(noise.bytes(memory.size), np.uint8)
    else:
        for member in vars(thing).values():
            scribble(member, noise)


def _scribble_record(record, noise):
    for slot, storage in record._fields_:
        name = slot.removeprefix("_")
        if name in SET_ONCE.get(type(record).__name__, ()):
            continue
        if issubclass(innermost(storage), Record) or record._layout[name].in_place:
            scribble(getattr(record, name), noise)
        elif slot == name:
            setattr(record, name, int(noise.integers(2 if storage is ctypes.c_bool else 100)))


def add_noise(monkeypatch, seed):
    """Whatever is taken from a pool holds seeded noise."""
    noise, take = np.random.default_rng(seed), Pool.take

    def take_noisy(pool):
        thing = take(pool)
        scribble(thing, noise)
        return thing

    monkeypatch.setattr(Pool, "take", take_noisy)


def shuffle_tasks(monkeypatch, seed):
    """Tasks run on the calling thread, only once a result is wanted, and in a seeded order among those that can."""
    order, queues = random.Random(seed), defaultdict(list)

    def submit(tasks, work, after=(), rank=0, follows=None, abandon=None):
        queues[tasks].append(Task(work, after, follows, rank, abandon))
        return queues[tasks][-1]

    def result(tasks, task):
        while not task.done:
            chosen = order.choice([each for each in queues[tasks] if each.need_not_wait])
            queues[tasks].remove(chosen)
            chosen.run()
        return task.outcome()

    monkeypatch.setattr(Tasks, "submit", submit)
    monkeypatch.setattr(Tasks, "result", result)
