"""The library's call that matches the brightness and colour of cameras."""

import os
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, Unpack

import numpy as np

from mvcodec.core.errors import InputError
from mvcodec.core.frame import Frame, VideoFormat
from mvcodec.encoder.options import EncoderOptions, check_choice
from mvcodec.methods.depth.reading import open_maps, with_maps
from mvcodec.methods.illumination.figure import check_figure_name, draw_matching
from mvcodec.methods.illumination.measures import describe_correction, mismatch
from mvcodec.methods.illumination.method import Pair
from mvcodec.methods.illumination.registry import METHODS, Stage, open_stage
from mvcodec.methods.illumination.tone import Correction
from mvcodec.pipeline import sort_settings
from mvcodec.sequences import images
from mvcodec.sequences.colour import frame_to_rgb
from mvcodec.sequences.outputs import Outputs, PathName
from mvcodec.sequences.reading import Source, Views, open_views
from mvcodec.sequences.video import Progress, ReadKeywords, ReadOptions
from mvcodec.sequences.writing import ViewWriter

_MEASURE_EVERY = 16


@dataclass
class CorrectedVideo:
    """What `correct` did."""

    format: VideoFormat
    method: str
    reference: int
    """The position of the view that the others were matched to."""
    frames: int = 0
    views: list[list[Frame]] = field(default_factory=list, repr=False)
    """Each view's matched frames, unless they were written to files."""
    outputs: list[str] = field(default_factory=list)
    models: list[dict[str, Any]] = field(default_factory=list)
    """The fitted maps, each with its `view`, `first_frame` and `last_frame`, and a `gain` and `offset` by channel."""
    mismatch: dict[int, dict[str, list[float]]] = field(default_factory=dict)
    """By view, the mean absolute difference of Y, Cb and Cr between matched blocks, `before` and `after`."""
    notes: list[str] = field(default_factory=list)
    """What was converted on the way in, and which pictures were left as they are, and why."""


class _Instant(NamedTuple):
    before: list[Frame]
    after: list[Frame]
    corrections: dict[int, Correction]


def correct(
    views: Iterable[Source],
    output: PathName | None = None,
    *,
    method: str = "curve",
    depth: Iterable[Source] | None = None,
    cameras: str = "line",
    plot: PathName | None = None,
    keep: bool | None = None,
    progress: Progress | None = None,
    **options: Unpack[ReadKeywords],
) -> CorrectedVideo:
    """Match views, given in camera order, to the central one. `views`, `depth` and `options` are as for `encode`.

    `output` is a pattern for the matched views, in which `{view}` is the position. `keep` returns them as frames, which
    is the default only without `output`. `plot` names a picture of the first corrected frame before and after.

    Raises `InputError` for input or options that cannot be used, and `OSError` where a file cannot be read.
    """
    (reading,) = sort_settings(options, ReadOptions, unless=["grey"])
    inputs = _open(views, output, reading)
    maps = None if depth is None else open_maps(depth, inputs, reading)
    stage = _open_stage(method, inputs, cameras)
    result = CorrectedVideo(inputs.format, method, stage.reference, notes=inputs.notes)
    result.views = [[] for _ in range(inputs.count)] if (output is None if keep is None else keep) else []
    tally, shown = _Tally(stage, result), None
    with Outputs(inputs.paths + (maps.paths if maps else [])) as outputs, ExitStack() as files:
        writer = None if output is None else files.enter_context(ViewWriter(output, outputs))
        if writer:
            writer.expect(inputs.count)
        if plot is not None:
            check_figure_name(os.fspath(plot))
        figure = None if plot is None else outputs.reserve(plot)
        for instant in _match(stage, inputs, maps):
            tally.add(instant)
            shown = shown if shown and shown.corrections else instant
            if output is not None and _are_stills(inputs, os.fspath(output)):
                result.outputs, result.notes = _write_stills(inputs, instant, os.fspath(output), outputs)
            elif writer:
                writer.write(instant.after, inputs.format)
                result.outputs = writer.names
            if progress:
                progress(result.frames, inputs.frame_count)
        if figure and shown:
            draw_matching(figure, shown.before, shown.after, stage.reference, inputs.format, f"Matched by {method}")
    result.notes += stage.fallbacks
    return result


def _open(sources: Iterable[Source], output: PathName | None, reading: ReadOptions) -> Views:
    """Pictures that do not become video are matched at full range, so that the model is on their own scale."""
    sources = sources if isinstance(sources, str | os.PathLike | np.ndarray) else list(sources)
    views = open_views(sources, reading)
    paths = [*views.paths, *([] if output is None else [Path(output)])]
    if reading.full_range is None and views.rereadable and views.paths and all(map(_is_image, paths)):
        return open_views(sources, replace(reading, full_range=True))
    return views


def _open_stage(method: str, views: Views, cameras: str) -> Stage:
    if views.count < 2:
        raise InputError(f"{views.names[0]} is one view, with nothing to match; give two or more, or --packing")
    name, colon, settings = str(method).partition(":")
    check_choice("method", name, [name for name, entry in METHODS.items() if entry is not None])
    # With no stream to weigh the cost against, the best method is the closest match.
    method = f"curve{colon}{settings}" if name == "auto" else method
    stage = open_stage(method, views.format, views.count, EncoderOptions(cameras=cameras))
    assert stage is not None
    return stage


def _match(stage: Stage, views: Views, maps: Views | None) -> Iterator[_Instant]:
    if stage.needs_survey and views.rereadable:
        stage.survey(views)
    waiting: deque[list[Frame]] = deque()
    for frames, depth in with_maps(views, maps):
        waiting.append(frames)
        for matched in stage.push(frames, [frame.y for frame in depth] or None):
            yield _Instant(waiting.popleft(), matched.frames, matched.corrections)
    for matched in stage.flush():
        yield _Instant(waiting.popleft(), matched.frames, matched.corrections)


class _Tally:
    """Collects the frames, the models and the mismatch in a result."""

    def __init__(self, stage: Stage, result: CorrectedVideo) -> None:
        self._stage, self._result = stage, result
        self._last: dict[int, Correction] = {}
        self._models: dict[int, dict[str, Any]] = {}
        self._errors: dict[int, list[tuple[list[float], list[float]]]] = {}

    def add(self, instant: _Instant) -> None:
        result, index = self._result, self._result.frames
        for kept, frame in zip(result.views, instant.after, strict=False):
            kept.append(frame)
        for view, correction in instant.corrections.items():
            if correction != self._last.get(view):
                model = describe_correction(correction, instant.before[view])
                self._models[view] = {"view": view, "first_frame": index, "last_frame": index, **model}
                result.models.append(self._models[view])
            self._models[view]["last_frame"] = index
            if index % _MEASURE_EVERY == 0 or view not in self._last:
                self._measure(view, instant)
        self._last = instant.corrections
        result.frames += 1

    def _measure(self, view: int, instant: _Instant) -> None:
        pair = Pair(instant.before[view], instant.after[self._stage.reference], self._stage.directions[view])
        before, after = mismatch(pair), mismatch(pair, instant.after[view])
        if before and after:
            self._errors.setdefault(view, []).append((before, after))
            before, after = np.mean(self._errors[view], axis=0).round(2).tolist()
            self._result.mismatch[view] = {"before": before, "after": after}


def _is_image(path: Path) -> bool:
    return path.suffix.lower() in images.EXTENSIONS


def _are_stills(views: Views, pattern: str) -> bool:
    """Whether each view is one picture file, and becomes one."""
    numbered = "{frame}" in pattern or images.FRAME_NUMBER.search(pattern)
    single = views.frame_count == 1 and len(set(views.paths)) == views.count
    return single and not numbered and all(map(_is_image, [*views.paths, Path(pattern)]))


def _write_stills(views: Views, instant: _Instant, pattern: str, outputs: Outputs) -> tuple[list[str], list[str]]:
    """Add the change to the pictures as they were read, which keeps their size and the detail of their colour.

    Returns the files' names, and notes on what reading did to the pictures.
    """
    notes = []
    names = [pattern.replace("{view}", str(view)) for view in range(views.count)]
    for name, path, before, after in zip(names, views.paths, instant.before, instant.after, strict=True):
        picture, conversions = images.load_image(path)
        notes += [f"{path}: {conversion}" for conversion in conversions]
        change = frame_to_rgb(after, views.format).astype(np.int16) - frame_to_rgb(before, views.format)
        change = change[: picture.shape[0], : picture.shape[1], 1 if picture.ndim == 2 else slice(None)]
        with outputs.open(name, make_folders=True) as file:
            images.write_image(file, np.clip(picture + change, 0, 255).astype(np.uint8), Path(name).suffix)
    return names, notes
