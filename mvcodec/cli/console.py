"""What commands print: results on standard output, notes and progress on standard error."""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

from mvcodec.bench.tables import text_table as table  # noqa: F401

Item = TypeVar("Item")

COMPILING = "compiling the codec for this processor; this happens once and takes a minute or so"

_FAULTS_SHOWN = 10


def add_report_arguments(parser: ArgumentParser) -> None:
    """Add `--json` and `--quiet`."""
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")
    parser.add_argument("-q", "--quiet", action="store_true", help="print only errors and what was asked for")


def report(
    args: Namespace,
    result: Mapping[str, Any],
    text: str,
    *,
    outputs: Iterable[str | None] = (),
    asked_for: bool = False,
) -> None:
    """Print `result` under `--json`, else `text`, which `--quiet` hides unless it was `asked_for`.

    If one of the command's `outputs` is standard output, the report goes to standard error.
    """
    stream = sys.stderr if any(name in ("-", "/dev/stdout") for name in outputs) else sys.stdout
    if getattr(args, "json", False):
        import json

        print(json.dumps(_plain(result), indent=2, allow_nan=False), file=stream)
    elif text and (asked_for or not getattr(args, "quiet", False)):
        print(text, file=stream)


def _plain(value: Any) -> Any:
    """`value` in JSON's own types. Infinity and NaN, which it lacks, become null."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, float):
        return value if abs(value) < float("inf") else None
    return value if value is None or isinstance(value, int | str) else str(value)


def note(args: Namespace, *lines: str) -> None:
    """Tell the user something beside the result, unless `--quiet`."""
    if not getattr(args, "quiet", False):
        for line in lines:
            print(f"mvcodec: {line}", file=sys.stderr)


def report_damage(args: Namespace, name: str, faults: Sequence[object]) -> int:
    """Say what was hit in a damaged stream, and return the exit status: 3, or 0 if nothing was."""
    if not faults:
        return 0
    note(args, *map(str, faults[:_FAULTS_SHOWN]))
    rest = f" (the first {_FAULTS_SHOWN} are shown; --json lists all)" if len(faults) > _FAULTS_SHOWN else ""
    print(
        f"mvcodec: {name} is damaged, with {counted(len(faults), 'fault')}{rest}; the output is concealed",
        file=sys.stderr,
    )
    return 3


def counted(count: int, noun: str) -> str:
    """`1 view`, `2 views`."""
    return f"{count} {noun}{'s' * (count != 1)}"


def _shows_progress(args: Namespace) -> bool:
    return not getattr(args, "quiet", False) and sys.stderr.isatty()


@contextmanager
def progress(args: Namespace, label: str, unit: str = "frame") -> Iterator[Callable[[int, int | None], None]]:
    """Give a function `(done, total)` that draws a bar from its first call on, on a terminal only."""
    bars: list[Any] = []

    def update(done: int, total: int | None) -> None:
        if not bars:
            from tqdm import tqdm

            bars.append(tqdm(desc=label, total=total, unit=unit, leave=False, dynamic_ncols=True))
        bars[0].total = total
        bars[0].update(done - bars[0].n)

    try:
        yield update if _shows_progress(args) else lambda done, total: None
    finally:
        for bar in bars:
            bar.close()


def track(
    args: Namespace, items: Iterable[Item], label: str, total: int | None = None, unit: str = "frame"
) -> Iterator[Item]:
    """Pass `items` through, with a progress bar."""
    with progress(args, label, unit) as update:
        for done, item in enumerate(items, 1):
            yield item
            update(done, total)


@contextmanager
def announce_compiling(args: Namespace) -> Iterator[None]:
    """Have the first run say that it is compiling, and show on a terminal how far it is."""
    from mvcodec.core.jit.cache import set_progress

    bar = ExitStack()
    updates: list[Callable[[int, int | None], None]] = []

    def show(done: int, total: int) -> None:
        if done == 0:
            if not updates:
                note(args, COMPILING)
            updates.append(bar.enter_context(progress(args, "compiling", "module")))
        updates[-1](done, total)
        if done == total:
            bar.close()

    set_progress(show)
    try:
        with bar:
            yield
    finally:
        set_progress(None)
