"""Check each vector kernel against its plain twin, then time it beside plain Numba, NumPy and x264.

Times are CPU nanoseconds for one call on data in the cache. "Plain Numba" is the twin's loops, compiled.
x264's figures need its test program checkasm8 on PATH (`make checkasm` in its source folder).

examples:
  mvcodec bench kernels
  mvcodec bench kernels sad satd --json
  mvcodec bench kernels --check-only --seeds 1000
"""

from argparse import ArgumentParser, Namespace
from typing import Any

from mvcodec.bench.tables import number, text_table
from mvcodec.core.errors import InputError


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("words", nargs="*", metavar="WORD", help="only the kernels with one of these in their names")
    parser.add_argument("--seeds", type=int, default=16, metavar="N", help="random inputs for each (default: 16)")
    parser.add_argument("--repeats", type=int, default=15, metavar="N", help="timings of each (default: 15)")
    parser.add_argument("--check-only", action="store_true", help="time nothing")


def run(args: Namespace) -> dict[str, Any]:
    from mvcodec.bench.machine import describe_machine
    from mvcodec.bench.twins import CASES

    for name in ("seeds", "repeats"):
        if getattr(args, name) < 1:
            raise InputError(f"--{name} is {getattr(args, name)}; it takes a whole number from 1 up")
    for word in args.words:
        if not any(word.lower() in name.lower() for name in CASES):
            known = ", ".join(dict.fromkeys(name.split()[0] for name in CASES))
            raise InputError(f"no kernel has {word!r} in its name; try {known}")
    cases = [case for name, case in CASES.items() if any(word.lower() in name.lower() for word in args.words or [""])]
    rows: list[dict[str, Any]] = [{"kernel": case.name} for case in cases]
    steps, notes = len(cases) * (1 if args.check_only else 2), []
    for done, case in enumerate(cases):
        args.progress(done, steps)
        for seed in (None, *range(args.seeds)):
            case.check(seed)
    if not args.check_only:
        from mvcodec.bench.peers.checkasm import fastest_versions
        from mvcodec.bench.peers.programs import PeerError
        from mvcodec.bench.speed.kernel_timing import time_case

        try:
            x264 = fastest_versions({name for case in cases for name in case.x264})
        except PeerError as error:
            x264, notes = {}, [f"x264 is left out: {error}"]
        for done, (case, row) in enumerate(zip(cases, rows, strict=True), len(cases)):
            args.progress(done, steps)
            is_known = case.x264 and all(name in x264 for name in case.x264)
            row |= time_case(case, args.repeats)
            row |= {"x264_ns": sum(x264[name] for name in case.x264) if is_known else None, "x264_steps": case.x264}
    facts = {"machine": describe_machine(), "seeds": args.seeds, "kernels": rows, "notes": notes}
    return {"format": "mvcodec-bench-kernels", "version": 1, **facts}


def describe(result: dict[str, Any]) -> str:
    checked = f"all {len(result['kernels'])} agree with their twins on {result['seeds']} random inputs each"
    rows = [
        [
            row["kernel"],
            number(row["ns"], ".1f"),
            number(100 * row["spread"], ".0f", "%"),
            number(row["x264_ns"], ".1f"),
            number(row["numba_ns"], ".0f"),
            number(row["numpy_ns"], ".0f"),
        ]
        for row in result["kernels"]
        if "ns" in row
    ]
    if not rows:
        return checked
    table = text_table(["kernel", "ns", "spread", "x264", "plain Numba", "NumPy"], rows)
    legend = f"medians; the spread is the interquartile range; on {result['machine']['cpu']}"
    return "\n".join([table, checked, legend, *result["notes"]])
