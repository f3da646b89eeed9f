"""Hold an H.264 or MVC stream against its profile, its level and the buffer models of the standard.

Each broken rule is named with its clause in ITU-T H.264. The exit status is 0 if none is broken, and otherwise 1.

examples:
  mvcodec check stereo.264
  mvcodec check film.mkv --json
"""

from argparse import ArgumentParser, Namespace

from mvcodec.cli import console


def add_arguments(parser: ArgumentParser) -> None:
    """The flags of `mvcodec check`."""
    parser.add_argument("stream", nargs="+", metavar="STREAM", help="a stream, a .264 and its .mvc, or - for a pipe")
    parser.add_argument("--threads", type=int, metavar="N", help="threads (default: one for each core)")
    console.add_report_arguments(parser)


def run(args: Namespace) -> int:
    """Check the stream, and return the exit status."""
    from dataclasses import asdict

    from mvcodec.conformance import check

    with console.progress(args, "checking") as update:
        found = check(args.stream, threads=args.threads, progress=lambda done: update(done, None))
    verdict = f"breaks {console.counted(len(found.broken), 'rule')}" if found.broken else "conforms"
    lines = [
        f"{' and '.join(args.stream)} {verdict}: {found.profile}, level {found.level or 'unspecified'}, "
        f"{console.counted(found.views, 'view')}, {console.counted(found.access_units, 'access unit')}",
        *map(str, found.broken),
        *(f"not checked: {what}" for what in found.unchecked),
    ]
    console.report(args, {"conforms": found.conforms, **asdict(found)}, "\n".join(lines), asked_for=not found.conforms)
    return 0 if found.conforms else 1
