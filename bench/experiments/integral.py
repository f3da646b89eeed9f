"""Measure the coding of integral images and light fields.

Alone, it repeats the experiment of Lee and Kim (2012) on a simulated array. Given a light field, it compares our
methods with x264 and JPEG on that field.

examples:
  mvcodec bench integral
  mvcodec bench integral lytro
  mvcodec bench integral views/
  mvcodec bench integral array.png --elemental 15x15 --methods hierarchy
  mvcodec bench integral --memory
"""

from argparse import ArgumentParser, Namespace
from typing import Any

from mvcodec.core.errors import InputError


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("field", nargs="?", metavar="FIELD", help="an elemental-image array, or a folder of views")
    parser.add_argument("--elemental", metavar="WxH", help="pixels behind each lens, or views across and down")
    parser.add_argument(
        "--methods",
        default="hierarchy,spiral,snake,raster",
        metavar="NAME,...",
        help="our methods to measure on FIELD (default: %(default)s)",
    )
    parser.add_argument("--preset", default="medium", metavar="NAME", help="our encoder's preset (default: medium)")
    parser.add_argument("--memory", action="store_true", help="measure the commands on a field of a Lytro Illum's size")


def run(args: Namespace) -> dict[str, Any]:
    from mvcodec.bench.experiments.integral_fields import compare_methods, measure_memory
    from mvcodec.bench.experiments.integral_paper import repeat_paper
    from mvcodec.bench.public.datasets import local_or_public
    from mvcodec.methods.integral.files import read_light_field

    if args.memory:
        if args.field:
            raise InputError("--memory simulates its own field; leave out FIELD")
        return {"version": 1, "memory": measure_memory(args.preset)}
    if args.field:
        field = read_light_field(local_or_public(args.field), args.elemental)
        return {"version": 1, "field": compare_methods(field, args.methods.split(","), args.preset)}
    return {"version": 1, "paper": repeat_paper(args.preset)}


def describe(result: dict[str, Any]) -> str:
    from mvcodec.bench.experiments.integral_fields import describe_comparison, describe_memory
    from mvcodec.bench.experiments.integral_paper import describe_paper

    parts = {"paper": describe_paper, "field": describe_comparison, "memory": describe_memory}
    return "\n\n".join(text(result[name]) for name, text in parts.items() if name in result)
