"""Timing another program, also on a system that has no `wait4`."""

import subprocess
import sys

import pytest

from mvcodec.bench.peers import stopwatch

LAUNCH = "import os, runpy, sys; [vars(os).pop(name, None) for name in {}]; runpy.run_path({!r}, run_name='__main__')"


@pytest.mark.parametrize("missing", [[], ["posix_spawn", "wait4"]], ids=["as it is", "like Windows"])
def test_the_status_and_the_figures_come_back(missing, tmp_path):
    child = [sys.executable, "-S", "-c", "import sys; bytes(range(256)) * 200_000; sys.exit(7)"]
    done = subprocess.run([sys.executable, "-c", LAUNCH.format(missing, stopwatch.__file__), tmp_path / "out", *child])
    cpu_seconds, elapsed, peak_mb = map(float, (tmp_path / "out").read_text().split())
    assert done.returncode == 7 and cpu_seconds > 0 and elapsed > 0
    assert peak_mb == 0 if missing or sys.platform == "win32" else peak_mb > 51
