"""Fixtures that every test file may use."""

import json
from typing import NamedTuple

import pytest

from mvcodec.cli import console
from mvcodec.cli import main as cli


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status in (0, 3), self.err
        return json.loads(self.out)

    def refused(self, *words):
        """Assert status 2 and one line on standard error that holds all of `words`."""
        assert self.status == 2, self
        assert len(self.err.splitlines()) == 1, self.err
        for word in words:
            assert str(word) in self.err


@pytest.fixture
def command(capfd):
    """Run a command line in this process: `command("info", path, "--json").json`."""

    def run(*words):
        capfd.readouterr()
        try:
            status = cli.run([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        out, err = capfd.readouterr()
        # Which test meets a cold cache depends on the order in which they run.
        return Outcome(status, out, err.replace(f"mvcodec: {console.COMPILING}\n", ""))

    return run
