"""MVCODEC_INTERPRET: kernels as Python give what they give compiled, and can be debugged."""

import hashlib
import math
import os
import random
import subprocess
import sys

import pytest

import mvcodec
from mvcodec.core import simd
from mvcodec.core.jit import inline, kernel
from mvcodec.core.jit.interpreter import calls
from mvcodec.encoder.presets import PRESETS
from tests.support.footage import i420
from tests.support.roundtrip import encode, synthetic
from tests.support.shared_data import GOLDEN, ROOT

OPTIONS = [*({"preset": preset} for preset in PRESETS), {"tools": "all"}]


def digest(*parts):
    return hashlib.sha256(b"".join(parts)).hexdigest()


def decoded(stream):
    return digest(*(i420(view) for view in mvcodec.decode(stream, strict=True, threads=1)))


def coded(width, height, frames, options):
    """Digests of a stereo clip's stream, of its reconstruction and of its decoded pictures."""
    result = encode(synthetic(width, height, 2, frames), **options)
    return digest(result.stream), digest(*result.recon), decoded(result.stream)


def run(setting, *words, **arguments):
    command, environment = [sys.executable, *map(str, words)], os.environ | {"MVCODEC_INTERPRET": setting}
    environment["PYTHONPATH"] = str(ROOT)
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=1200, **arguments)


def interpreted(setting, expression):
    """The value of an expression over this file's names, and the modules whose machine code it has loaded."""
    loaded = "{name.rpartition('.')[0] for name in mvcodec.core.jit.linker.addresses}"
    done = run(setting, "-c", f"from {__name__} import *; print(repr(({expression}, {loaded})))")
    assert done.returncode == 0 and not done.stderr, done.stderr
    return eval(done.stdout)


def at_every_setting():
    return {str(options): coded(32, 16, 2, options) for options in OPTIONS}


def test_interpreted_and_compiled_give_the_same_bytes_and_pictures():
    assert interpreted("1", "at_every_setting()") == (at_every_setting(), set())


@pytest.mark.thorough
@pytest.mark.parametrize("options", [*OPTIONS, {"tools": "all", "research_base": True}], ids=str)
def test_so_they_do_with_b_pictures_and_all_neighbours(options):
    assert interpreted("1", f"coded(48, 40, 5, {options})") == (coded(48, 40, 5, options), set())


@pytest.mark.thorough
@pytest.mark.parametrize("path", sorted(GOLDEN.glob("*.264")), ids=lambda path: path.stem)
def test_other_streams_give_the_same_pictures(path):
    stream = path.read_bytes()
    assert interpreted("1", f"decoded((GOLDEN / {path.name!r}).read_bytes())") == (decoded(stream), set())


def test_a_list_of_modules_leaves_the_others_compiled():
    """The search patterns are called from machine code, through a field of a record."""
    found, machine_code = interpreted("encoder.mode.decision, encoder/search/patterns.py", "coded(32, 32, 3, {})")
    assert found == coded(32, 32, 3, {})
    assert {"mvcodec.encoder.mode.decision", "mvcodec.encoder.search.patterns"} & machine_code == set()
    assert {"mvcodec.encoder.search.distortion", "mvcodec.decoder.slice_data"} <= machine_code


def test_a_name_that_is_no_module_is_refused():
    done = run("encoder.mode.decisoin", "-m", "mvcodec", "decode", GOLDEN / "avc_cabac.264")
    assert done.returncode == 2 and len(done.stderr.splitlines()) == 1 and "decisoin" in done.stderr


def test_every_primitive_has_an_interpreted_form():
    primitives = {name: value for name, value in vars(simd).items() if getattr(value, "__name__", "") == "refuse"}
    assert len(primitives) > 30
    assert [name for name, value in primitives.items() if value not in calls.FORMS] == []


@inline
def halved(value: float, is_on: bool) -> float:
    return value / 2 + is_on


@kernel
def integers(a: int, b: int) -> int:
    mixed = (a << (b & 63)) * b - a + (-b ^ a // (b % 3) ^ a % (b & 7)) + simd.shift_down(a, b & 63)
    mixed &= mixed - 1
    mixed += simd.leading_zeros(a) + simd.trailing_zeros(b) * simd.count_ones(a) + simd.i16(b) + simd.u8(a)
    return simd.swap_bytes(mixed) + ~(a > b) + max(a > b, -3) + round(halved(a & 7, b & 6)) + int((a & 3) ** 2 / 3)


@kernel
def floats(a: int, b: int) -> float:
    return max(math.log2(a & 3), -9) + min((a & 255) / (b & 1), 7.5) + simd.f32(b / 7) + simd.where(a & 1, 3, 0.5) // 2


@pytest.mark.parametrize("function", [integers, floats])
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_numbers_wrap_around_and_divide_by_zero_as_in_machine_code(function):
    dice = random.Random(1)
    values = [0, 1, -1, 2**63 - 1, 1 - 2**63, 2**32, *(dice.getrandbits(64) - 2**63 for _ in range(30))]
    pairs = [(a, b) for a in values for b in values]
    assert [calls.interpreted(function)(*pair) for pair in pairs] == [function(*pair) for pair in pairs]


CALLER = """
from collections.abc import Callable
from mvcodec.core.jit import Record, kernel
class Job(Record):
    action: Callable[[int], int]
@kernel
def perform(job: Job, count: int) -> int:
    return job.action(count)
"""
FAULTY = """
import sys
from caller import Job, perform
from mvcodec.core.jit import I32, kernel
from mvcodec.core.simd import load, scratch, total
@kernel
def add_up(count: int) -> int:
    values = scratch(I32, 4)
    for index in range(count):
        values[index] = index
    if count == 2:
        breakpoint()
    return total(load(values, 4))
job = Job()
job.action = add_up
print("result", *(perform(job, int(count)) for count in sys.argv[1:]))
"""


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    folder = tmp_path_factory.mktemp("faulty")
    (folder / "caller.py").write_text(CALLER)
    (folder / "faulty.py").write_text(FAULTY)
    return folder / "faulty.py"


def test_scratch_memory_starts_as_the_same_noise_in_every_run(faulty):
    first, second = (run("1", faulty, 4, 3, 3).stdout.split()[1:] for _ in range(2))
    assert first == second and first[0] == "6" and len({"3", *first}) == 4


def test_an_error_passes_through_machine_code_with_its_traceback(faulty, monkeypatch, tmp_path):
    monkeypatch.setenv("MVCODEC_CACHE", str(tmp_path))
    done = run("__main__", faulty, 5)
    assert [entry.name.split("-")[0] for entry in tmp_path.glob("*.kernels")] == ["caller"]
    assert (done.returncode, done.stdout) == (1, "")
    assert "line 10, in add_up\n    values[index] = index" in done.stderr
    assert "IndexError: elements 4 to 4 of <pointer to int32, at 0 of 4> are outside" in done.stderr


def test_the_debugger_stops_in_a_kernel_and_steps_over_the_interpreter(faulty, monkeypatch):
    monkeypatch.delenv("PYTHONBREAKPOINT", raising=False)
    session = run("1", faulty, 2, input="p values[:2], load(values, 2) + count\nstep\nstep\ncontinue\n").stdout
    assert "([0, 1], Vec(int32, [2, 3]))" in session
    assert "add_up()" in session and "primitives.py" not in session and "result" in session


def test_a_breakpoint_in_a_compiled_kernel_says_what_to_set(faulty):
    last_line = run("0", faulty, 4).stderr.splitlines()[-1]
    assert (
        "faulty.py, line 12: breakpoint cannot be compiled" in last_line and "MVCODEC_INTERPRET=__main__" in last_line
    )
