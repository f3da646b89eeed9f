"""Where machine code is kept, and for which CPU it is made."""

import os
import shutil
import subprocess
import sys

import pytest

from mvcodec.core.jit import linker

PROGRAM = """
import sys
from mvcodec.core.jit import kernel
@kernel
def twice(value: int) -> int:
    return 2 * value
print(twice(21), "compiled" if "numba" in sys.modules else "loaded")
"""

needs_permissions = pytest.mark.skipif(not hasattr(os, "geteuid"), reason="this system has no POSIX permissions")


def run(folder, *launcher, **variables):
    places = {"MVCODEC_CACHE": folder / "cache", "XDG_CACHE_HOME": folder / "home", "HOME": folder / "home"}
    environment = os.environ | {name: str(value) for name, value in (places | variables).items()}
    command = [*launcher, sys.executable, folder / "program.py"]
    return subprocess.run(command, env=environment, capture_output=True, text=True)


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first_run")
    (folder / "program.py").write_text(PROGRAM)
    assert run(folder).stdout == "42 compiled\n"
    return folder


@pytest.fixture
def filled(first_run, tmp_path):
    return shutil.copytree(first_run, tmp_path / "copy")


def test_an_entry_names_its_architecture(filled):
    (entry,) = (filled / "cache").glob("*.kernels")
    assert entry.name.split("-")[1] == linker.architecture() != ""


@needs_permissions
def test_a_filled_cache_is_used_where_nothing_can_be_written(filled):
    launcher = ["setpriv", "--bounding-set", "-dac_override"] if os.geteuid() == 0 else []
    if launcher and (not shutil.which("setpriv") or subprocess.run([*launcher, "true"]).returncode):
        pytest.skip("root ignores permissions, and setpriv cannot change that here")
    (filled / "cache").chmod(0o555)
    done = run(filled, *launcher)
    (filled / "cache").chmod(0o755)
    assert (done.stdout, done.stderr) == ("42 loaded\n", "")


@needs_permissions
def test_a_folder_that_others_can_write_to_is_neither_read_nor_written(filled):
    (filled / "cache").chmod(0o1777)
    before = {entry: entry.stat().st_mtime_ns for entry in (filled / "cache").iterdir()}
    done = run(filled)
    assert done.stdout == "42 compiled\n"
    assert len(done.stderr.splitlines()) == 1 and f"refusing the cache folder {filled / 'cache'}" in done.stderr
    assert {entry: entry.stat().st_mtime_ns for entry in (filled / "cache").iterdir()} == before
    assert len(list((filled / "home").rglob("*.kernels"))) == 1


@needs_permissions
def test_an_entry_that_others_can_write_to_is_made_again(filled):
    (entry,) = (filled / "cache").glob("*.kernels")
    entry.chmod(0o666)
    assert run(filled).stdout == "42 compiled\n"
    assert entry.stat().st_mode & 0o022 == 0


def test_native_is_the_cpu_that_we_run_on(filled):
    assert run(filled, MVCODEC_CPU="native").stdout == "42 loaded\n"


def test_an_unknown_cpu_is_an_error_and_no_abort(filled):
    done = run(filled, MVCODEC_CPU="pentium99")
    assert done.returncode == 1 and "InputError: MVCODEC_CPU is pentium99" in done.stderr
