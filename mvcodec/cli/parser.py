"""The argument parser of all commands."""

import argparse
from collections.abc import Iterable
from typing import Any, NoReturn

from mvcodec.core.errors import InputError


class Parser(argparse.ArgumentParser):
    """A parser whose errors are one line and suggest the nearest name. Its subparsers are of the same kind."""

    def __init__(self, **settings: Any) -> None:
        settings.setdefault("formatter_class", argparse.RawDescriptionHelpFormatter)
        super().__init__(**settings, allow_abbrev=False)

    def add_plugin_argument(self) -> None:
        """Add `--plugin`, unless this parser only chooses a subcommand."""
        if not self._subparsers:
            text = "a Python file that registers a search, a tool or a method; repeatable"
            self.add_argument("--plugin", action="append", default=[], metavar="FILE", help=text)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        # Names first: argparse would complain of what a mistyped option leaves missing.
        if not self._subparsers:
            words = list(args)
            for word in words[: words.index("--")] if "--" in words else words:
                name = word.partition("=")[0]
                if name.startswith("--") and name not in self._option_string_actions:
                    self.error(f"unknown option {name}{_suggestion(name, self._option_string_actions)}")
        return super().parse_known_args(args, namespace)

    def _check_value(self, action: argparse.Action, value: Any) -> None:
        if action.choices is not None and value not in action.choices:
            choices = [str(choice) for choice in action.choices]
            name = action.option_strings[-1] if action.option_strings else "the command"
            raise InputError(f"{name} is {value!r}{_suggestion(str(value), choices)}; it takes {', '.join(choices)}")

    def _get_value(self, action: argparse.Action, text: str) -> Any:
        try:
            return super()._get_value(action, text)
        except argparse.ArgumentError as error:
            name = action.option_strings[-1] if action.option_strings else action.metavar
            if isinstance(error.__context__, InputError):
                raise InputError(f"{name}: {error.__context__}") from None
            if action.type in (int, float):
                noun = "a whole number" if action.type is int else "a number"
                raise InputError(f"{name} is {text!r}; it takes {noun}") from None
            raise


def _suggestion(word: str, names: Iterable[str]) -> str:
    from difflib import get_close_matches

    nearest = get_close_matches(word, list(names), n=1)
    return f" (did you mean {nearest[0]}?)" if nearest else ""
