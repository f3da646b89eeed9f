"""The manual keeps up with the code: its commands parse, and its reference lists every public name."""

import inspect
import re
import shlex
from importlib import import_module

import pytest

import mvcodec
from mvcodec.cli.main import COMMANDS
from tests.support.shared_data import ROOT

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]


def commands_in(text):
    """The words after `mvcodec` of each command in a shell block, and of each whole one in a table or a sentence."""
    blocks = re.findall(r"^```(?:sh|console)\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    lines = [line for block in blocks for line in block.replace("\\\n", " ").splitlines()]
    lines += re.findall(r"`(mvcodec [^`\n]* -o [^`\n]*)`", text)
    variables = {}
    for line in lines:
        variables.update(re.findall(r'^(\w+)="(.*)"$', line))
        line = re.sub(r"\$(\w+)", lambda match: variables.get(match[1], match[0]), line)
        for words in re.findall(r"(?:^|\s)mvcodec ([^|&>]*)", line):
            yield shlex.split(words, comments=True)


@pytest.fixture
def parse(command, monkeypatch):
    """Like `command`, but every command ends as soon as its arguments are accepted."""
    for name in COMMANDS:
        monkeypatch.setattr(import_module(f"mvcodec.cli.commands.{name}"), "run", lambda args: 0)
    monkeypatch.setattr("mvcodec.core.plugins.using", lambda paths: monkeypatch.context())
    return command


def test_every_command_in_the_manual_is_accepted(parse):
    found = [(page.name, words) for page in PAGES for words in commands_in(page.read_text("utf-8"))]
    assert len(found) > 80
    outcomes = [(page, words, parse(*words)) for page, words in found]
    assert [(page, words, outcome.err) for page, words, outcome in outcomes if outcome.status] == []


def test_a_wrong_command_is_noticed(parse):
    [words] = commands_in("```sh\ncd x && mvcodec encode a.y4m \\\n -o a.264 --speed 3  # slow\n```")
    parse(*words).refused("--speed")


def test_the_reference_lists_every_public_name_and_each_has_a_docstring():
    names = {*mvcodec.__all__, "open"}
    assert set(re.findall(r"^::: mvcodec\.(\w+)", (ROOT / "docs" / "api.md").read_text(), re.MULTILINE)) == names
    public = {name: getattr(mvcodec, name) for name in names}
    for name, owner in list(public.items()):
        for key, member in vars(owner).items() if inspect.isclass(owner) else ():
            if not key.startswith("_") and (inspect.isroutine(member) or isinstance(member, property)):
                public[f"{name}.{key}"] = member
    assert [name for name, each in public.items() if not each.__doc__] == []


def test_the_changelog_and_the_citation_name_this_version():
    assert re.search(r"^## (\S+)", (ROOT / "CHANGELOG.md").read_text("utf-8"), re.MULTILINE)[1] == mvcodec.__version__
    assert f"\nversion: {mvcodec.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
