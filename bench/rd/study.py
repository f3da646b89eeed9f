"""A rate-distortion study from end to end: read the clips, sweep the points, compare the curves, write the report."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from mvcodec.bench.clips import Clip, copy_footage, footage_from_views
from mvcodec.bench.machine import describe_machine
from mvcodec.bench.peers.programs import PeerError, scratch_folder
from mvcodec.bench.rd.curves import RateCurve, compare_all, load_stored, summarise_clips
from mvcodec.bench.rd.plan import MODES, READING, Configuration, Plan, load_plan
from mvcodec.bench.rd.points import Job
from mvcodec.bench.rd.sweep import run_sweep
from mvcodec.core.errors import InputError
from mvcodec.core.plugins import in_use, using
from mvcodec.sequences.outputs import PathName
from mvcodec.sequences.video import Progress, ReadOptions

RESULTS_VERSION = 1


@dataclass
class Study:
    """Everything that was measured."""

    metric: str
    against: list[str]
    clips: list[dict[str, Any]]
    curves: list[RateCurve]
    notes: list[str]
    plugins: list[dict[str, str]]
    failures: list[str] = field(default_factory=list)
    measured: int = 0
    reused: int = 0

    def results(self) -> dict[str, Any]:
        """The content of `results.json`."""
        deltas = compare_all(self.curves, self.against, self.metric)
        results = {"format": "mvcodec-rd", "version": RESULTS_VERSION, "machine": describe_machine(), **asdict(self)}
        for curve in results["curves"]:
            for point in curve["points"]:
                point.pop("crops", None)
                for view in point["views"]:
                    view["tools"] = {name: use["share"] for name, use in view.get("tools", {}).items()}
        return results | {"deltas": deltas, "summary": summarise_clips(self.curves, deltas)}


def rd(
    views: Sequence[PathName] | PathName,
    output: PathName | None = None,
    *,
    configurations: Mapping[str, Mapping[str, Any]] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    plugins: Sequence[PathName] = (),
    metrics: Sequence[str] = (),
    **options: Any,
) -> dict[str, Any]:
    """Sweep the files `views`, or a TOML plan, and return the results. With `output`, write the report there.

    `configurations` maps names to options, among which `peer` names another codec. `options` hold for all of them, as
    in `crf=[20, 25, 30, 35], keyint=16`. They may also say how to read the files: `size`, `frames` and so on.
    `plugins` are Python files, as for `--plugin`. The curves are in the first of `metrics`, and all are measured.
    """
    sources = [views] if isinstance(views, str | os.PathLike) else list(views)
    reading = ReadOptions(**{key: options.pop(key) for key in READING if key in options})
    plan = plan_from_sources(sources, reading, Path())
    named = [
        Configuration(name, {key: value for key, value in own.items() if key != "peer"}, own.get("peer"))
        for name, own in (configurations or {}).items()
    ]
    plan = plan.extended(
        configurations=named, options=options, metrics=[metrics] if isinstance(metrics, str) else metrics
    )
    files = [plugins] if isinstance(plugins, str | os.PathLike) else plugins
    plan = replace(plan, plugins=(*plan.plugins, *map(Path, files)))
    return run_plan(plan, None if output is None else Path(output), workers=jobs, scheduler=scheduler)


def plan_from_sources(sources: Sequence[PathName], reading: ReadOptions, footage_folder: Path) -> Plan:
    """The plan in a TOML file, or that of the one clip which the views make."""
    if any(Path(source).suffix.lower() == ".toml" for source in sources):
        if len(sources) > 1:
            raise InputError("a TOML plan names its own footage; give it alone, or add footage with --clip")
        return load_plan(Path(sources[0]), reading, footage_folder)
    return Plan((footage_from_views(sources, reading),) if sources else ())


def run_plan(
    plan: Plan,
    output: Path | None,
    *,
    cache: Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Carry out a plan. Finished points are kept in `cache`, which is `output/points` unless it is given."""
    cache = cache or (output and output / "points")
    for folder in filter(None, (output, cache)):
        _check_folder(folder)
    stored = load_stored(plan.anchors) if plan.anchors else []
    with using(plan.plugins), scratch_folder() as scratch:
        plan, plugins = plan.completed(), [{"path": str(own.path), "sha256": own.digest} for own in in_use()]
        clips = [copy_footage(footage, Path(scratch, str(index))) for index, footage in enumerate(plan.clips)]
        notes = [note for clip in clips for note in clip.notes]
        planned = _plan_curves(plan, clips, notes)
        if not planned:
            raise InputError(f"there is nothing to measure: {notes[-1]}")
        curves = [curve for curve, _ in planned] + _matching_stored(stored, clips, notes)
        against = _find_anchors(plan.against, curves)
        jobs = [job for _, own in planned for job in own]
        sweep = run_sweep(jobs, cache, workers=workers, scheduler=scheduler, progress=progress)
    if not sweep.points:
        raise PeerError(f"no point could be measured: {next(iter(sweep.failures.values()))}")
    curves = [curve for curve in curves if curve.kind != "stored" or curve.name in against]
    study = Study(plan.metric, against, [clip.describe() for clip in clips], curves, notes, plugins)
    study.measured, study.reused = len(sweep.points) - sweep.reused, sweep.reused
    for curve, own in planned:
        for job in own:
            mode = next(mode for mode in MODES if mode in job.settings)
            if job.key in sweep.points:
                curve.points.append({"mode": mode, "value": job.settings[mode], **sweep.points[job.key]})
            else:
                study.failures.append(
                    f"{curve.clip}, {curve.name}, {mode} {job.settings[mode]}: {sweep.failures[job.key]}"
                )
    results = study.results()
    if output:
        from mvcodec.bench.rd.report import write_report

        inputs = [source for clip in plan.clips for source in clip.sources] + [plan.anchors or ""]
        write_report(results, study.curves, output, inputs)
    return results


def _check_folder(folder: Path) -> None:
    existing = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise InputError(f"{existing} is a file; the report and its points need a folder")
    if not os.access(existing, os.W_OK):
        raise InputError(f"{existing} is write-protected; choose another folder")


def _plan_curves(plan: Plan, clips: Sequence[Clip], notes: list[str]) -> list[tuple[RateCurve, list[Job]]]:
    planned = []
    for clip in clips:
        for configuration in plan.configurations:
            codec, name = configuration.codec, configuration.peer or "mvcodec"
            if obstacle := codec.obstacle(clip):
                notes.append(f"{configuration.name} is left out on {clip.name}: {obstacle}")
                continue
            points, fingerprint = plan.points(clip.footage, configuration), codec.fingerprint()
            options = {key: value for key, value in points[0].items() if key not in MODES}
            kind = "peer" if configuration.peer else "mvcodec"
            curve = RateCurve(clip.name, configuration.name, kind, clip.pictures, codec.version(), fingerprint, options)
            planned.append((curve, [Job(clip, name, codec, fingerprint, point, plan.perceptual) for point in points]))
    return planned


def _matching_stored(stored: Sequence[RateCurve], clips: Sequence[Clip], notes: list[str]) -> list[RateCurve]:
    """A stored curve belongs to a clip of its name and its number of pictures."""
    matching = []
    for clip in clips:
        named = [curve for curve in stored if curve.clip == clip.name]
        matching += [curve for curve in named if curve.pictures == clip.pictures]
        if others := {curve.pictures for curve in named} - {clip.pictures}:
            notes.append(
                f"stored curves of {clip.name} are left out: they have {min(others)} pictures, not {clip.pictures}"
            )
        elif stored and not named:
            notes.append(f"no stored curve is of a clip named {clip.name}")
    return matching


def _find_anchors(wanted: Sequence[str], curves: Sequence[RateCurve]) -> list[str]:
    """The curves that `wanted` names. A stored one may be named without its mark, unless it was measured too."""
    names = list(dict.fromkeys(curve.name for curve in curves))
    if not wanted:
        return list(dict.fromkeys([names[0], *(curve.name for curve in curves if curve.kind != "mvcodec")]))
    found = [name if name in names else f"{name} (stored)" for name in wanted]
    for name, given in zip(found, wanted, strict=True):
        if name not in names:
            raise InputError(f"--against is {given!r}, but the curves are {', '.join(names)}")
    return list(dict.fromkeys(found))
