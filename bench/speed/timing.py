"""Times whole encoder and decoder processes in turn, so that a busy moment hits them all alike."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

from mvcodec.bench.clips import SYNTHETIC, Clip, Footage, copy_footage
from mvcodec.bench.peers import programs
from mvcodec.bench.peers.adapter import Codec, Settings, hash_files
from mvcodec.bench.peers.decoders import DECODERS, STREAM
from mvcodec.bench.peers.own import Mvcodec, run_command
from mvcodec.core import plugins
from mvcodec.sequences.video import Progress, ReadOptions


@dataclass
class Trial:
    """One program on one job, at one number of threads."""

    name: str
    threads: int
    pictures: int
    run: Callable[[], programs.Usage]
    output: object = None
    """Equal for two trials if they gave the same result."""
    facts: dict[str, Any] = field(default_factory=dict)
    usages: list[programs.Usage] = field(default_factory=list)

    @property
    def cpu_seconds(self) -> float:
        return median(usage.cpu_seconds for usage in self.usages)

    @property
    def wall_seconds(self) -> float:
        return median(usage.wall_seconds for usage in self.usages)


def encoding_trial(name: str, codec: Codec, clip: Clip, settings: Settings, keep: Path | None = None) -> Trial:
    """With `keep`, the stream is written there as well."""

    def run() -> programs.Usage:
        with programs.scratch_folder() as folder:
            coded = codec.encode(clip, settings, Path(folder))
            trial.output, trial.facts["bytes"] = hash_files(coded.streams), coded.size
            if keep:
                keep.write_bytes(coded.streams[0].read_bytes())
        return coded.usage

    codec.warm_up(clip, settings)
    trial = Trial(name, settings["threads"], clip.pictures, run)
    return trial


def decoding_trials(
    folder: Path, peers: Sequence[str], thread_counts: Sequence[int], notes: list[str]
) -> tuple[list[Trial], dict[str, Any]]:
    """Trials on the file STREAM in `folder`, and what it holds. A peer is timed only if it gives our pictures."""
    trials = []
    for threads in thread_counts:
        arguments = ["decode", STREAM, "--strict", "--threads", threads, *plugins.flags(plugins.in_use(), folder)]
        _, found = run_command([*arguments, "--md5"], folder)
        pictures = sum(view["frames"] for view in found["views"])
        trials.append(Trial("mvcodec", threads, pictures, partial(_time_command, arguments, folder), found["md5"]))
    views = len(found["md5"])
    for name in peers:
        peer = DECODERS[name]
        try:
            checksums = peer.checksums(folder / STREAM, views)
            if not set(checksums) <= set(found["md5"]):
                raise programs.PeerError("its pictures differ from ours")
        except programs.PeerError as error:
            notes.append(f"{name} is left out: {error}")
            continue
        for threads in [1] if name == "jm" else thread_counts:
            run = partial(programs.measure, peer.timing_command(threads), folder)
            trials.append(Trial(name, threads, found["frames"] * len(checksums), run))
    return trials, {key: found[key] for key in ("width", "height", "frames")} | {"views": views}


def run_in_turn(trials: Sequence[Trial], repeats: int, progress: Progress | None) -> None:
    for done, trial in enumerate([*trials] * repeats):
        if progress:
            progress(done, len(trials) * repeats)
        trial.usages.append(trial.run())


def summarise_trials(trials: Sequence[Trial], peer: str | None) -> list[dict[str, Any]]:
    """Medians, with the ratio of CPU time per picture to `peer`'s, and the speed-up over one thread."""
    singles = {trial.name: trial for trial in trials if trial.threads == 1}
    rows = []
    for trial in trials:
        single, anchor = singles[trial.name], singles.get(peer or "")
        times = [usage.cpu_seconds for usage in trial.usages]
        speed = trial.pictures / trial.cpu_seconds
        rows.append(
            {
                "name": trial.name,
                "threads": trial.threads,
                "pictures": trial.pictures,
                "cpu_seconds": trial.cpu_seconds,
                "cpu_spread": (max(times) - min(times)) / trial.cpu_seconds,
                "wall_seconds": trial.wall_seconds,
                "peak_mb": max(usage.peak_mb for usage in trial.usages),
                "pictures_per_cpu_second": speed,
                "time_ratio": anchor.pictures / anchor.cpu_seconds / speed if anchor and trial is single else None,
                "speed_up": None if trial is single else single.wall_seconds / trial.wall_seconds,
                "same_output": None if trial is single or trial.output is None else trial.output == single.output,
                **trial.facts,
            }
        )
    return rows


def time_start_up(folder: Path, repeats: int, cold: bool) -> dict[str, float]:
    """Elapsed seconds of `--help`, and of coding one tiny frame: warm and, if `cold`, with nothing compiled."""
    clip = copy_footage(Footage(SYNTHETIC, (), ReadOptions(size=(32, 32), frames=1)), folder)
    Mvcodec().warm_up(clip, {})
    steps: dict[str, programs.Command] = {"encode": ["encode", *clip.paths, "-o", STREAM], "decode": ["decode", STREAM]}
    runs = {"help": partial(programs.measure, [sys.executable, "-m", "mvcodec", "--help"], folder)}
    runs |= {step: partial(_time_command, arguments, folder) for step, arguments in steps.items()}
    seconds = {step: median(run().wall_seconds for _ in range(repeats)) for step, run in runs.items()}
    if cold:
        empty_cache = {"MVCODEC_CACHE": str(folder / "cache")}
        seconds["cold"] = sum(run_command(words, folder, empty_cache)[0].wall_seconds for words in steps.values())
    return seconds


def _time_command(arguments: programs.Command, folder: Path) -> programs.Usage:
    return run_command(arguments, folder)[0]
