"""The `mvcodec` command: picks a subcommand, imports it alone, and turns every failure into one line."""

import argparse
import errno
import gc
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from importlib import import_module

from mvcodec import __version__
from mvcodec.cli.parser import Parser
from mvcodec.core.errors import MvcodecError

COMMANDS = {
    "demo": "encode, decode and verify a built-in stereo clip",
    "encode": "encode one or more views to an H.264/MVC stream",
    "decode": "decode a stream to video files, pictures or checksums",
    "info": "describe a stream and draw how it is predicted",
    "check": "hold a stream against its profile, level and buffer models",
    "extract": "keep some views of a stream, without encoding again",
    "compare": "measure the quality of decoded views",
    "rd": "sweep rate and distortion, and write a report",
    "bench": "time the codec and repeat published experiments",
    "download": "get public test clips and stills",
    "correct": "match the illumination and colour of cameras",
    "drop": "remove slices from a stream, as a lossy network would",
    "synthesize": "render a view between two cameras from depth",
    "integral": "compress and refocus integral images and light fields",
}

_CODEC_MODULES = {"encode": "mvcodec.encoding", "decode": "mvcodec.decoded_files"}

_EXAMPLES = """\
examples:
  mvcodec demo
  mvcodec encode left.mp4 right.mp4 -o stereo.264
  mvcodec decode stereo.264 -o 'view{view}.y4m'

Each command explains itself: mvcodec encode --help"""

_REMEDIES = {
    errno.ENOENT: "check the name",
    errno.EISDIR: "name a file",
    errno.EACCES: "check the permissions, or choose another place",
    errno.EROFS: "choose another place",
    errno.ENOSPC: "free some space, or choose another disk",
    errno.EDQUOT: "free some space, or choose another disk",
    errno.EFBIG: "choose a disk that takes larger files",
}


def _main_parser() -> Parser:
    listing = "\n".join(f"  {name:<12}{summary}" for name, summary in COMMANDS.items())
    parser = Parser(
        prog="mvcodec",
        usage="mvcodec COMMAND [options]",
        description=f"A multi-view video codec (H.264/MVC).\n\ncommands:\n{listing}",
        epilog=_EXAMPLES,
    )
    parser.add_argument("--version", action="version", version=f"mvcodec {__version__}")
    parser.add_argument("-q", "--quiet", action="store_true", help="print only errors and what was asked for")
    parser.add_argument("command", choices=COMMANDS, help=argparse.SUPPRESS)
    return parser


def _import_for_good(name: str) -> None:
    """Import a module out of the garbage collector's sight, which shortens start-up: none of it will be garbage."""
    if name not in sys.modules:
        gc.disable()
        try:
            import_module(name)
        finally:
            gc.freeze()
            gc.enable()


def _plugins(args: argparse.Namespace) -> AbstractContextManager[None]:
    paths = getattr(args, "plugin", None)
    return import_module("mvcodec.core.plugins").using(paths) if paths else nullcontext()


def _dispatch(words: list[str]) -> int:
    position = next((index for index, word in enumerate(words) if not word.startswith("-")), len(words))
    common = _main_parser().parse_args(words[: position + 1] or ["--help"])
    module = import_module(f"mvcodec.cli.commands.{common.command}")
    parser = Parser(prog=f"mvcodec {common.command}", description=module.__doc__)
    module.add_arguments(parser)
    if common.command not in ("compare", "download"):
        parser.add_plugin_argument()
    args = parser.parse_args(words[position + 1 :])
    args.quiet = common.quiet or getattr(args, "quiet", False)

    if common.command in _CODEC_MODULES:
        _import_for_good(_CODEC_MODULES[common.command])
    from mvcodec.cli.console import announce_compiling

    with announce_compiling(args), _plugins(args):
        status: int = module.run(args)
    sys.stdout.flush()
    return status


def _fail(message: str, status: int) -> int:
    line = "".join(character if character.isprintable() else repr(character)[1:-1] for character in message)
    print(f"mvcodec: {line}", file=sys.stderr)
    return status


def _describe(error: OSError) -> str:
    place = f"{os.fsdecode(error.filename)}: " if isinstance(error.filename, str | bytes | os.PathLike) else ""
    remedy = _REMEDIES.get(error.errno or 0)
    return f"{place}{error.strerror or error}" + (f"; {remedy}" if remedy else "")


def run(words: Sequence[str]) -> int:
    """Run a command line, without the program's name, and return its exit status."""
    try:
        return _dispatch(list(words))
    except MvcodecError as error:
        return _fail(str(error), 2)
    except BrokenPipeError:
        # The reader has seen enough. Python would complain once more when it flushes at exit.
        with suppress(OSError, ValueError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        return _fail(_describe(error), 2)
    except MemoryError:
        return _fail("out of memory; use smaller pictures, fewer views or a shorter --gop", 2)
    except KeyboardInterrupt:
        return _fail("interrupted; no output was written", 130)


def main(argv: Sequence[str] | None = None) -> int:
    """The program's entry point."""
    if argv is not None:
        return run(argv)
    # NumPy's BLAS starts a spinning thread for each core when it loads, and the codec never uses them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Unwind on `kill` as on Ctrl-C, so that temporary files are removed.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    status = run(sys.argv[1:])
    # Spares the search for garbage at exit.
    gc.freeze()
    return status
