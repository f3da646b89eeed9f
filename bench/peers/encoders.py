"""The peer encoders by name."""

from collections.abc import Callable

from mvcodec.bench.peers.adapter import Codec
from mvcodec.bench.peers.jm import Jm
from mvcodec.bench.peers.x26x import PRESETS, X264Interleaved, X264Simulcast, X265MultiView
from mvcodec.core.errors import InputError
from mvcodec.encoder.options import check_choice

_WITH_PRESETS: dict[str, Callable[[str], Codec]] = {
    "x264-simulcast": X264Simulcast,
    "x264-interleaved": X264Interleaved,
    "x265-mvhevc": X265MultiView,
}

PEERS = (*_WITH_PRESETS, "jm")


def find_peer(name: str) -> Codec:
    """The adapter for a name such as `jm`, `x264-simulcast` or `x264-simulcast:veryslow`."""
    family, _, preset = str(name).partition(":")
    check_choice("peer", family, PEERS)
    if preset and (family not in _WITH_PRESETS or preset not in PRESETS):
        presets = f"its presets are {', '.join(PRESETS)}" if family in _WITH_PRESETS else "leave it out"
        raise InputError(f"the peer {family} has no preset {preset!r}; {presets}")
    return _WITH_PRESETS[family](preset or "medium") if family in _WITH_PRESETS else Jm()
