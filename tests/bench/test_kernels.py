"""The vector kernels against their plain twins, and `mvcodec bench kernels`."""

import os
import subprocess
import sys

import numpy as np
import pytest

from mvcodec.bench.peers import checkasm, programs
from mvcodec.bench.speed import kernels
from mvcodec.bench.twins import CASES, inter
from mvcodec.bench.twins.harness import KernelMismatch
from mvcodec.core.jit.definitions import KERNELS

# These hold nothing but vector kernels.
MODULES = [
    "core.deblock.edge_filter",
    "core.predict.interpolation",
    "core.predict.intra",
    "core.residual.transform",
    "encoder.search.distortion",
    "encoder.residual.forward",
    "encoder.search.targets",
]
WHOLE_PLANES = {
    "filter: shift luma": 24,
    "filter: shift chroma": 24,
    "filter: weigh a neighbour": 40,
    "half planes of 80x80": 4,
    "border of 32x32": 12,
    "halve 64x64": 12,
}


@pytest.mark.parametrize("name", CASES)
def test_a_kernel_equals_its_twin(name):
    for seed in (None, *range(WHOLE_PLANES.get(name, 120))):
        CASES[name].check(seed)


def test_no_vector_kernel_lacks_a_twin():
    checked = {case.kernel for case in CASES.values()}
    assert all(KERNELS[f"mvcodec.{module}"] for module in MODULES)
    assert [each.symbol for module in MODULES for each in KERNELS[f"mvcodec.{module}"] if each not in checked] == []


@pytest.mark.parametrize("name", [name for name in CASES if name not in WHOLE_PLANES])
def test_a_twin_that_does_nothing_is_noticed(name):
    with pytest.raises(KernelMismatch, match=name):
        CASES[name]._replace(twin=lambda *_: None).check(None)


@pytest.mark.parametrize("row, column", [(0, 16), (16, 0), (-1, 0), (0, -1)])
def test_a_write_beside_the_block_is_noticed(row, column):
    def careless(target, *others):
        inter.average(target, *others)
        target[row, column] ^= 1

    with pytest.raises(KernelMismatch, match="argument 1 of careless"):
        CASES["average 16x16"]._replace(twin=careless).check(None)


def test_the_command_checks_and_times(command, monkeypatch):
    monkeypatch.setattr(checkasm, "PROGRAM", "no-checkasm")
    result = command("bench", "kernels", "ssd 16", "--repeats", 3, "--json").json
    (row,) = result["kernels"]
    assert np.isfinite([row["ns"], row["numba_ns"], row["numpy_ns"], row["spread"]]).all() and row["x264_ns"] is None
    assert all(words in kernels.describe(result) for words in ("SSD 16x16", result["machine"]["cpu"], "not on PATH"))


def test_the_portable_form_of_sad_equals_its_twin():
    """Only x86 has an instruction of its own for it."""
    words = [sys.executable, "-m", "mvcodec", "bench", "kernels", "SAD", "--check-only"]
    done = subprocess.run(words, env={**os.environ, "MVCODEC_CPU": "generic"}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_the_command_stops_at_a_mismatch(command, monkeypatch):
    monkeypatch.setitem(CASES, "SAD 8x8", CASES["SAD 8x8"]._replace(twin=lambda *_: -1))
    command("bench", "kernels", "sad", "--check-only").refused("SAD 8x8", "is -1")
    command("bench", "kernels", "dct").refused("'dct'", "forward")


def test_x264s_fastest_version_counts():
    report = "nop: 5\nsad_8x8_c: 900\nsad_8x8_avx2: 71\nsad_8x8_sse3_c64: 65\nadd8x8_idct_c: 80\nadd8x8_idct_dc_mmx: 9"
    assert checkasm.least_ticks(report, ["sad_8x8", "add8x8_idct", "var"]) == {"sad_8x8": 6.5, "add8x8_idct": 8}


@pytest.mark.skipif(not programs.is_installed(checkasm.PROGRAM), reason="checkasm8 is not on PATH")
def test_checkasm_is_understood():
    assert list(checkasm.fastest_versions(["sub4x4_dct"])) == ["sub4x4_dct"]
