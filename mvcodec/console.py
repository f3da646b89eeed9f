"""What commands print: results on standard output, notes and progress on standard error."""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

Item = TypeVar("Item")


def add_report_arguments(parser: ArgumentParser) -> None:
    """Add `--json` and `--quiet`."""
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")
    parser.add_argument("-q", "--quiet", action="store_true", help="print only errors and what was asked for")


def report(args: Namespace, result: Mapping[str, Any], text: str, *, stdout_taken: bool = False) -> None:
    """Print `result` under `--json`, else `text` unless `--quiet`. It yields to video that goes to standard output."""
    stream = sys.stderr if stdout_taken else sys.stdout
    if getattr(args, "json", False):
        import json

        print(json.dumps(_plain(result), indent=2, allow_nan=False), file=stream)
    elif text and not getattr(args, "quiet", False):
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


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Align cells in columns: the first to the left, the others to the right."""
    lines = [list(header), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])]).rstrip() for line in lines
    )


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


def announce_compiling(args: Namespace) -> None:
    """Have the first run say that it is compiling, and show how far it is."""
