"""The peer encoders by name."""

from collections.abc import Callable

from mvcodec.bench.peers.adapter import Codec
from mvcodec.bench.peers.jm import Jm
from mvcodec.bench.peers.x26x import PRESETS, TUNES, X264Interleaved, X264Simulcast, X265MultiView
from mvcodec.core.errors import InputError
from mvcodec.encoder.options import check_choice

_WITH_PRESETS: dict[str, Callable[[str, str], Codec]] = {
    "x264-simulcast": X264Simulcast,
    "x264-interleaved": X264Interleaved,
    "x265-mvhevc": X265MultiView,
}

PEERS = (*_WITH_PRESETS, "jm")


def find_peer(name: str) -> Codec:
    """The adapter for a name such as `jm`, `x264-simulcast:veryslow` or, with a tune, `x264-simulcast:slow:ssim`."""
    family, preset, tune = [*str(name).split(":", 2), "", ""][:3]
    check_choice("peer", family, PEERS)
    if preset and (family not in _WITH_PRESETS or preset not in PRESETS):
        presets = f"its presets are {', '.join(PRESETS)}" if family in _WITH_PRESETS else "leave it out"
        raise InputError(f"the peer {family} has no preset {preset!r}; {presets}")
    if tune and (family not in _WITH_PRESETS or tune not in TUNES):
        tunes = f"its tunes are {', '.join(TUNES)}" if family in _WITH_PRESETS else "leave it out"
        raise InputError(f"the peer {family} has no tune {tune!r}; {tunes}")
    return _WITH_PRESETS[family](preset or "medium", tune) if family in _WITH_PRESETS else Jm()
