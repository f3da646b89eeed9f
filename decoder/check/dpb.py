"""The decoded picture buffer of the hypothetical reference decoder (C.2, C.4)."""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.limits import MAX_REFERENCES
from mvcodec.decoder.check.cpb import Times
from mvcodec.decoder.check.headers import is_intra_profile
from mvcodec.decoder.check.points import Point, UnitSummary
from mvcodec.decoder.check.rules import Findings
from mvcodec.decoder.check.slices import StoredFrame


def check_dpb(
    findings: Findings,
    point: Point,
    units: Sequence[UnitSummary],
    frames: Mapping[int, list[StoredFrame]],
    times: Times | None,
) -> None:
    """Count the frames in the buffer as each view's picture is stored.

    Without output times, each frame is taken to leave as soon as all that are shown before it are decoded.
    """
    vui, first, count = point.sps.vui, units[0].number, len(units)
    size = 0 if is_intra_profile(point.sps) else point.max_dpb_frames
    if vui and vui.bitstream_restriction_flag:
        size = vui.max_dec_frame_buffering
        _check_reordering(findings, frames.get(point.views[-1], []), vui.max_num_reorder_frames)
    during, after, for_views = np.zeros((3, len(point.views), count + 1), int)
    for row, view in enumerate(point.views):
        own = frames.get(view, [])
        shown = _output_moments(own, first, times) if view in point.targets else {}
        for frame in own:
            last_waiting, leaves_at_once = shown.get(frame, (-1, False))
            start, end = frame.first - first, max(frame.referred_until - first, last_waiting - leaves_at_once)
            if end < start:
                for_views[row, start] = frame.is_inter_view
                continue
            _add_span(after[row], start, end)
            _add_span(during[row], start, max(end, last_waiting))
    during, after = during.cumsum(axis=1)[:, :count], after.cumsum(axis=1)[:, :count]
    before = np.pad(after, ((0, 0), (1, 0)))[:, :count]
    fullest, last_users = np.zeros(count, int), _last_users(point)
    for row in range(len(point.views)):
        # A picture that only other views refer to stays until the last of them is decoded.
        waiting = for_views[: row + 1][last_users[: row + 1] > row, :count].sum(axis=0)
        fullest = np.maximum(fullest, after[:row].sum(axis=0) + during[row] + before[row + 1 :].sum(axis=0) + waiting)
    for index in np.flatnonzero(fullest > max(size, 1)):
        findings.add("DPB size", first + int(index), f"it has {size} frames and needs {fullest.max()} at {point}")


def _add_span(steps: NDArray[np.int64], start: int, end: int) -> None:
    steps[start] += 1
    steps[min(end + 1, len(steps) - 1)] -= 1


def _output_moments(frames: list[StoredFrame], first: int, times: Times | None) -> dict[StoredFrame, tuple[int, bool]]:
    """For each frame: the last access unit that it waits for, and whether it leaves as soon as that is decoded."""
    shown = sorted((frame for frame in frames if frame.order), key=lambda frame: frame.order or ())
    if times and times.output:
        ends = [max(times.output[frame.first - first], times.output[frame.last - first]) for frame in shown]
        return {frame: (bisect_left(times.removal, end) - 1, False) for frame, end in zip(shown, ends, strict=True)}
    moments, latest = {}, -1
    for frame in shown:
        latest = max(latest, frame.last - first)
        moments[frame] = latest, True
    return moments


def _last_users(point: Point) -> NDArray[np.int64]:
    """For each view of the point, the place among its views of the last that refers to it."""
    views = [point.sps.views[view] for view in point.views] if point.sps.views else []
    users = [[row for row, other in enumerate(views) if view.view_id in other.all_refs] for view in views]
    return np.array([max(rows, default=0) for rows in users] or [0])


def _check_reordering(findings: Findings, frames: list[StoredFrame], most: int) -> None:
    latest: list[tuple[int, int]] = []
    for frame in frames:
        if frame.order:
            if (ahead := len(latest) - bisect_right(latest, frame.order)) > most:
                findings.add("reordering", frame.first, f"{ahead} are, and it is {most}")
            insort(latest, frame.order)
            del latest[: -MAX_REFERENCES - 1]
