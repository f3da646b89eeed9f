"""Describes the public interface of whichever mvcodec is imported: names, signatures, flags and JSON keys.

`released_interface.json` is what this file prints when the package of the release, commit 46f4995, is on the path.
"""

import argparse
import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import runpy
import sys
import tempfile
from pathlib import Path
from unittest import mock

import mvcodec

PLUGIN_MODULES = "core.jit core.simd core.macroblock core.tools.state encoder.search.block encoder.search.patterns"


def _parameters(function):
    try:
        listed = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [[each.name, each.kind.name, each.default is not each.empty] for each in listed]


def _members(kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith("mvcodec")]
    names = {name for base in own for name in [*vars(base), *vars(base).get("__annotations__", ())]}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    return sorted(name for name in names if not name.startswith("_"))


def names():
    """Each public name and member, with its parameters if it can be called."""
    found = {name: getattr(mvcodec, name) for name in mvcodec.__all__}
    for module in (importlib.import_module(f"mvcodec.{name}") for name in PLUGIN_MODULES.split()):
        source = inspect.getsource(module)
        defined = {name for line in source.splitlines() if line[:1].isalpha() for name in _defined_by(line)}
        for name in getattr(module, "__all__", defined):
            if not name.startswith("_") and hasattr(module, name):
                found[f"{module.__name__}.{name}"] = getattr(module, name)
    described = {}
    for name, thing in found.items():
        described[name] = _parameters(thing) if callable(thing) else None
        for member in _members(thing) if isinstance(thing, type) else ():
            method = getattr(thing, member, None)
            described[f"{name}.{member}"] = _parameters(method) if inspect.isroutine(method) else None
    return described


def _defined_by(line):
    if line.startswith(("def ", "class ")):
        return [line.split()[1].partition("(")[0].rstrip(":")]
    return line.partition(" = ")[0].split(", ") if " = " in line else []


def _run(*words):
    output = io.StringIO()
    with mock.patch.object(sys, "argv", ["mvcodec", *map(str, words)]), mock.patch("signal.signal"):
        with contextlib.redirect_stdout(output), contextlib.suppress(SystemExit):
            runpy.run_module("mvcodec", run_name="__main__")
    return output.getvalue()


def flags(*words):
    """By command: its flags, each with its choices."""
    parsers = []
    with mock.patch.object(argparse.ArgumentParser, "print_help", lambda parser, *_: parsers.append(parser)):
        _run(*words, "--help")
    found = {" ".join(words): {}}
    for action in parsers[0]._actions:
        found[" ".join(words)] |= {flag: sorted(map(str, action.choices or ())) for flag in action.option_strings}
        if not action.option_strings and (action.dest == "command" or action.nargs == argparse.PARSER):
            for name in action.choices:
                found |= flags(*words, name)
    return found


def _keys(value, path=""):
    if isinstance(value, dict):
        return {key for name, inner in value.items() for key in {f"{path}/{name}", *_keys(inner, f"{path}/{name}")}}
    return {key for inner in value for key in _keys(inner, path)} if isinstance(value, list) else set()


def json_keys(folder):
    """By command: the paths of the keys that `--json` prints for a tiny clip."""
    clip, stream = mvcodec.SyntheticClip(64, 48, 2, 3), folder / "a.264"
    views = [folder / f"view{view}.y4m" for view in range(2)]
    mvcodec.decode_file(mvcodec.encode([clip.view(0), clip.view(1)], qp=4), folder / "view{view}.y4m")
    lines = {
        "encode": [*views, "-o", stream],
        "decode": [stream, "--md5"],
        "info": [stream],
        "extract": [stream, "--views", 0, "-o", folder / "b.264"],
        "compare": views,
        "correct": views,
        "drop": [stream, "--loss", 0.5, "-o", folder / "c.264"],
        "rd": [*views, "--crf", 20, 30, "--config", "one", "-o", folder / "report"],
    }
    return {name: sorted(_keys(json.loads(_run("-q", name, *words, "--json")))) for name, words in lines.items()}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        parts = {"names": names(), "flags": flags(), "json": json_keys(Path(scratch))}
    sections = [
        f'"{part}": {{\n'
        + ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in sorted(entries.items()))
        + "\n}"
        for part, entries in parts.items()
    ]
    print("{" + ",\n".join(sections) + "}")
