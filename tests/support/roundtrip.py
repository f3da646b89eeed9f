"""Encodes a clip through the library, and holds decoders to the encoder's reconstruction."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pytest

import mvcodec
from mvcodec.bench.peers.decoders import DECODERS
from tests.support.footage import i420, load
from tests.support.shared_data import SHARED


class Coded(NamedTuple):
    stream: bytes
    recon: list[bytes]
    """Each view as raw I420."""


def encode(views, threads=1, **options):
    packets = []
    with mvcodec.Encoder(on_packet=packets.append, threads=threads, **options) as encoder:
        stream = b"".join(encoder.send(frames) for frames in zip(*views, strict=True)) + encoder.finish()
    packets.sort(key=lambda packet: packet.index)
    assert [packet.index for packet in packets] == list(range(len(views[0])))
    return Coded(stream, [i420(packet.pictures[view].recon for packet in packets) for view in range(len(views))])


def assert_same_views(found, expected):
    """Names the views that differ, where comparing the lists would print megabytes."""
    assert [len(view) for view in found] == [len(view) for view in expected]
    assert [index for index, view in enumerate(found) if view != expected[index]] == []


def round_trip(views, **options):
    """Check that threads change no byte, and that our decoder gives the reconstruction."""
    coded = encode(views, **options)
    assert_same_views([encode(views, threads=2, **options).stream], [coded.stream])
    assert [len(view) for view in coded.recon] == [len(i420(view)) for view in views]
    for threads in (1, 2):
        decoded = mvcodec.decode(coded.stream, strict=True, threads=threads)
        assert_same_views([i420(view) for view in decoded], coded.recon)
    return coded


def installed(name):
    if not DECODERS[name].is_installed:
        pytest.skip(f"{DECODERS[name].program} is not on PATH")
    return DECODERS[name]


def confirm(name, coded):
    """Check that an outside decoder gives the reconstruction of every view it can decode, with no warning."""
    decoder = installed(name)
    decoded = decoder.decode(coded.stream, len(coded.recon))
    assert decoded.warnings == []
    assert_same_views(decoded.views, coded.recon[: decoder.max_views])


@cache
def shared_clip(name, frames):
    return load(*sorted((SHARED / "footage" / name).glob("view*.y4m")), frames=frames)


def synthetic(width=64, height=48, views=2, frames=5, **settings):
    clip = mvcodec.SyntheticClip(width, height, views, frames, **settings)
    return [clip.view(view) for view in range(views)]


def noise(width, height, views, frames, seed=0, levels=range(256)):
    """What nothing predicts: it brings out I_PCM, the longest codes and the widest intermediate values."""
    random = np.random.default_rng(seed)
    shapes = [(height, width), *[(height // 2, width // 2)] * 2]
    return [
        [mvcodec.Frame(*(random.choice(levels, shape).astype(np.uint8) for shape in shapes)) for _ in range(frames)]
        for _ in range(views)
    ]


def faded(frame, gain):
    """Towards black, which it is at a gain of 0."""
    levels = zip(frame, (16.0, 128.0, 128.0), strict=True)
    return mvcodec.Frame(*((zero + gain * (plane - zero)).clip(0, 255).astype(np.uint8) for plane, zero in levels))


def black(views, count):
    return [[faded(view[0], 0)] * count for view in views]


def joined(*clips):
    return [sum(parts, []) for parts in zip(*clips, strict=True)]
