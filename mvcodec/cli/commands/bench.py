"""Time the codec, or repeat the experiment of a published method.

examples:
  mvcodec bench codec left.y4m right.y4m
  mvcodec bench search left.y4m right.y4m --frames 17
  mvcodec bench kernels --json

Each benchmark explains itself: mvcodec bench codec --help
"""

from argparse import ArgumentParser, Namespace
from importlib import import_module
from typing import Any

from mvcodec.cli import arguments, console
from mvcodec.cli.parser import Parser

_BENCHMARKS = {
    "codec": ("speed.codec", "speed, memory and threads, beside x264 and FFmpeg"),
    "compression": ("speed.compression", "the presets against the best x264 on each clip, in bits and time"),
    "scaling": ("speed.scaling", "the speed-up on more cores, simulated and measured"),
    "seeking": ("..cli.seeking_benchmark", "random access: the last frame of a long file, against a scan and one GOP"),
    "search": ("speed.search", "time, points visited and BD-rate of each search pattern"),
    "kernels": ("speed.kernels", "check each kernel against its plain twin, and time it"),
    "tools": ("experiments.tools", "the research tools, and the experiment of Lee, Hur and Lee"),
    "illumination": ("experiments.illumination", "gain, offset and histogram matching between cameras"),
    "concealment": ("experiments.concealment", "restoring lost blocks of depth maps"),
    "integral": ("experiments.integral", "integral images as sub-image video"),
}


class _BenchmarkParser(Parser):
    """Imports its benchmark only once it is chosen. Such a module has `add_arguments`, `run` and `describe`."""

    def __init__(self, module: str, **settings: Any) -> None:
        super().__init__(**settings)
        self._module = module

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        benchmark = import_module(self._module if self._module[0] == "." else f".{self._module}", "mvcodec.bench")
        self.description = benchmark.__doc__
        benchmark.add_arguments(self)
        if "--json" not in self._option_string_actions:
            console.add_report_arguments(self)
        if getattr(benchmark, "READS_FOOTAGE", False):
            arguments.add_input_arguments(self)
        if getattr(benchmark, "TAKES_ENCODER_OPTIONS", False):
            arguments.add_encoder_arguments(self, without=["threads"])
        self.add_plugin_argument()
        self.set_defaults(module=benchmark)
        return super().parse_known_args(args, namespace)


def add_arguments(parser: ArgumentParser) -> None:
    choices = parser.add_subparsers(title="benchmarks", metavar="NAME", required=True, parser_class=_BenchmarkParser)
    for name, (module, summary) in _BENCHMARKS.items():
        choices.add_parser(name, help=summary, module=module)


def run(args: Namespace) -> int:
    from mvcodec.core.plugins import load_installed

    load_installed()  # the benchmarks list all that is registered
    if getattr(args.module, "READS_FOOTAGE", False):
        args.reading = arguments.read_options(args)
    if getattr(args.module, "TAKES_ENCODER_OPTIONS", False):
        args.encoder_options = arguments.encoder_settings(args)
    with console.progress(args, "measuring", "run") as args.progress:
        result = args.module.run(args)
    console.report(args, result, args.module.describe(result), asked_for=True)
    return 1 if isinstance(result, dict) and result.get("failures") else 0
