"""Download public test clips and stills, each into a folder of its name. Without a name, list them.

The data is other people's, and some of it is for non-commercial use only. `rd` and `bench`
take the same names, and need no download of their own.

examples:
  mvcodec download
  mvcodec download ballroom2 && mvcodec encode ballroom2/*.y4m -o ballroom.264
  mvcodec download plaza middlebury_rows -o data
"""

import filecmp
from argparse import ArgumentParser, Namespace
from pathlib import Path

from mvcodec.cli import console
from mvcodec.core.errors import InputError
from mvcodec.encoder.options import check_choice


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("names", nargs="*", metavar="NAME", help="what to download")
    parser.add_argument("-o", "--output", type=Path, default=Path(), metavar="DIR", help="where the folders go")
    console.add_report_arguments(parser)


def run(args: Namespace) -> int:
    from mvcodec.bench.public.datasets import DATASETS, prepare
    from mvcodec.sequences.outputs import Outputs

    for name in args.names:
        check_choice("clip", name, DATASETS)
    result = {
        name: {"content": dataset.content, "megabytes": dataset.source.megabytes, "credit": dataset.source.full_credit}
        for name, dataset in DATASETS.items()
        if name in (args.names or DATASETS)
    }
    for name in dict.fromkeys(args.names):
        folder = prepare(name)
        with Outputs() as outputs:
            for path in sorted(filter(Path.is_file, folder.rglob("*"))):
                target = args.output / name / path.relative_to(folder)
                _check_not_another(target, path)
                outputs.write(target, path.read_bytes(), make_folders=True)
    lines = [
        f"{args.output / name}: {facts['content']} ({facts['megabytes']} MB to download)\n    {facts['credit']}"
        for name, facts in result.items()
    ]
    console.report(args, result, "\n".join(lines), asked_for=not args.names)
    return 0


def _check_not_another(target: Path, source: Path) -> None:
    """The user did not name the file, so one of theirs must not be replaced."""
    if target.exists() and not filecmp.cmp(target, source, shallow=False):
        raise InputError(f"{target} exists and is another file; move it, or choose another folder with -o")
