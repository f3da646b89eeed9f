"""Which modules MVCODEC_INTERPRET names."""

import os
import sys
from collections.abc import Iterable
from functools import cache
from importlib.util import find_spec

from mvcodec.core.errors import InputError


def is_selected(dependencies: Iterable[str]) -> bool:
    """Whether a module that consists of these is interpreted: it is named, or imports one that is.

    The importers go with it because they hold copies of its inline functions. So no compiled module depends on an
    interpreted one, and editing that compiles nothing.
    """
    setting = os.environ["MVCODEC_INTERPRET"]
    return setting == "1" or any(f"{name}.".startswith(_prefixes(setting)) for name in dependencies)


@cache
def _prefixes(setting: str) -> tuple[str, ...]:
    return tuple(f"{_full_name(name)}." for name in setting.replace(",", " ").split())


def _full_name(given: str) -> str:
    """`encoder/mode/decision.py` and `encoder.mode.decision` both stand for `mvcodec.encoder.mode.decision`."""
    name = given.removesuffix(".py").replace("\\", "/").strip("/").replace("/", ".")
    if name in sys.modules:
        return name
    for candidate in (f"mvcodec.{name}", name):
        if _exists(candidate):
            return candidate
    raise InputError(f"MVCODEC_INTERPRET names {given}, which is no module; use 1, or names like encoder.mode.decision")


def _exists(name: str) -> bool:
    try:
        return find_spec(name) is not None
    except (ImportError, ValueError):
        return False
