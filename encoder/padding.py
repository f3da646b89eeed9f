"""Pads the opening of a multi-view stream whose pictures are tiny, so that FFmpeg recognises it.

FFmpeg takes a file for H.264 only if its first bytes hold more parameter sets and IDR slices than MVC NAL units, and do
not end inside a header.
"""

import re

from mvcodec.core.syntax.nal import NalType, NalUnit
from mvcodec.core.syntax.pps import write_pps
from mvcodec.encoder.plan.limits import Limits
from mvcodec.encoder.plan.parameters import IMPLICIT, ParameterSets

PROBE_BYTES = 2048

_HEADER_BYTES = 8
_MOST_VIEWS = 16
_NAL_HEADER = re.compile(rb"\x00\x00\x01(.)", re.DOTALL)
_IN_FAVOUR = {NalType.SPS, NalType.PPS, NalType.IDR_SLICE}
_AGAINST = {NalType.PREFIX, NalType.SUBSET_SPS, NalType.SLICE_EXTENSION, NalType.RESEARCH}


def most_bytes(limits: Limits) -> int:
    """A bound on the padding. It takes no more than a quarter of a decoder's buffer."""
    if not 1 < limits.demands.views <= _MOST_VIEWS:
        return 0
    return min([PROBE_BYTES, *(peak.size // 32 for peak in limits.peaks)])


def for_probe(opening: bytes, sets: ParameterSets) -> bytes:
    """What to add to the first access unit of a stream that starts like this.

    That is repeats of a picture parameter set, in front of its slices. For a disc it is filler data after the base
    view's slices, which keeps the other view out of FFmpeg's sight.
    """
    units = [(found.start(), found[1][0] & 31) for found in _NAL_HEADER.finditer(opening[:PROBE_BYTES])]
    most = most_bytes(sets.limits)
    if sets.limits.options.target:
        further = next((start for start, kind in units if kind == NalType.SLICE_EXTENSION), PROBE_BYTES)
        size = min(PROBE_BYTES - further, most - _HEADER_BYTES)
        return NalUnit(NalType.FILLER, 0, b"\xff" * size + b"\x80").to_bytes() if size > 0 else b""
    repeat = write_pps(sets.pps(IMPLICIT, is_base_view=True)).to_bytes()
    for count in range(most // len(repeat)):
        room = PROBE_BYTES - count * len(repeat)
        seen = [kind for start, kind in units if start < room]
        is_cut = any(room - _HEADER_BYTES <= start < room for start, _ in units)
        if count + sum(kind in _IN_FAVOUR for kind in seen) > sum(kind in _AGAINST for kind in seen) and not is_cut:
            return count * repeat
    return b""
