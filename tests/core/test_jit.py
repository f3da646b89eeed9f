"""The kernel layer: its language, its cache and its bounds checks."""

import math
import os
import subprocess
import sys
from collections.abc import Callable

import numpy as np
import pytest

from mvcodec.core import simd
from mvcodec.core.jit import (
    F32,
    I16,
    I32,
    U8,
    Const,
    Ptr,
    Record,
    Switch,
    array,
    embedded,
    inline,
    kernel,
    linker,
    records,
)
from mvcodec.core.simd import Vec, clip_u8, i16, i32, load, load_rows, scratch, store, store_rows, total, where

SQUARES = np.arange(12, dtype=np.int16).reshape(3, 4) ** 2


class Point(Record):
    x: I16
    seen: bool


class State(Record):
    count: U8
    weight: float
    grid: Ptr[Ptr[I32]] = array(2, 3)
    origin: Point = embedded()
    points: Ptr[Point]
    samples: Ptr[U8]
    other: "State"
    action: Callable[[Point, int], int]


@kernel
def shifted(point: Point, amount: int) -> int:
    return point.x + amount


@kernel
def walk(state: State, flag: bool) -> float:
    for index in range(state.count):
        state.points[index].x = state.samples[index] - 200 + SQUARES[index][1]
        state.points[index].seen = index > 0 and flag
    state.grid[1][2] = state.action(state.origin, state.other.count)
    state.other.count += 255
    return math.sqrt(state.weight) + (state.other is state) + round(2.6) + (7 // state.count) % 5


@inline
def sum_and_difference(a: Vec, b: Vec) -> tuple[Vec, Vec]:
    return a + b, a - b


@inline
def widened(source: Ptr[U8], lanes: Const) -> Vec:
    return i16(load(source, 2 * lanes))


@kernel
def mix(a: Ptr[U8], b: Ptr[U8], stride: int, out: Ptr[U8]) -> int:
    both, difference = sum_and_difference(widened(a, 8), i16(load_rows(b, stride, 4, 4)))
    kept = scratch(I16, 16)
    store(kept, where(difference < 0, both, -difference >> 1))
    store_rows(out, 8, 4, clip_u8(load(kept, 16) + 20))
    return total(abs(i32(difference))) + (simd.bitmask(difference > 0) << 16)


@kernel
def primitives(a: Ptr[I16], out: Ptr[I32], real: Ptr[F32]) -> None:
    v = load(a, 8)
    store(out, simd.multiply_pairs(v, v))
    store(out + 4, i32(simd.multiply_high(simd.u16(v), 40000)))
    store(out + 12, i32(simd.average(simd.u8(simd.low(v)), simd.u8(simd.high(v)))))
    out[16], out[17] = simd.smallest(v), simd.largest(v)
    store(real, simd.f32(v) / 4.0)


def test_records_are_shared_with_python():
    state = State(count=3, weight=16.0)
    state.points, state.samples, state.other = records(Point, 3), np.array([1, 250, 3], np.uint8), State(count=9)
    state.origin.x, state.action = -5, shifted
    assert walk(state, True) == 4 + 3 + 2
    assert [(point.x, point.seen) for point in state.points] == [(-198, False), (75, True), (-116, True)]
    assert state.grid.tolist() == [[0, 0, 0], [0, 0, 4]]
    assert state.other.count == 8


def test_vectors_match_numpy():
    random = np.random.default_rng(1)
    for _ in range(20):
        a, b = random.integers(0, 256, 16, np.uint8), random.integers(0, 256, (4, 7), np.uint8)
        out = np.zeros((4, 8), np.uint8)
        left, right = a.astype(int), b[:, :4].astype(int).ravel()
        difference = left - right
        bits = sum(1 << int(index) for index in np.flatnonzero(difference > 0))
        assert mix(a, b, 7, out) == abs(difference).sum() + (bits << 16)
        expected = np.where(difference < 0, left + right, -difference >> 1) + 20
        assert out[:, :4].ravel().tolist() == expected.clip(0, 255).tolist()
        assert not out[:, 4:].any()


def test_widening_primitives_match_numpy():
    values = np.random.default_rng(2).integers(-30000, 30000, 8, np.int16)
    out, real = np.zeros(18, np.int32), np.zeros(8, np.float32)
    primitives(values, out, real)
    wide = values.astype(int)
    assert out[:4].tolist() == (wide**2).reshape(4, 2).sum(1).tolist()
    assert out[4:12].tolist() == ((wide & 0xFFFF) * 40000 >> 16).tolist()
    assert out[12:16].tolist() == (((wide[:4] & 255) + (wide[4:] & 255) + 1) >> 1).tolist()
    assert out[16:].tolist() == [wide.min(), wide.max()]
    assert real.tolist() == (wide / 4).tolist()


def test_an_array_of_the_wrong_type_is_refused():
    with pytest.raises(TypeError, match="c_ubyte"):
        mix(np.zeros(16, np.int16), np.zeros(16, np.uint8), 4, np.zeros(32, np.uint8))


LEAF = "from mvcodec.core.jit import inline\n@inline\ndef step() -> int:\n    return {}\n"
STAGE = """
import sys
import numpy as np
from leaf import step
from mvcodec.core.jit import U8, Ptr, kernel
from mvcodec.core.simd import load, total
@kernel
def stage(values: Ptr[U8], start: int) -> int:
    return total(load(values + start, 16)) + step()
print(stage(np.ones(32, np.uint8), int(sys.argv[1])), "numba" in sys.modules)
"""


LINKED = """
import math
import sys
from leaf import far_step
from mvcodec.core.jit import kernel, linker
from mvcodec.core.simd import pause
linker.IS_X86_64_LINUX &= sys.argv[1] == "own"
@kernel
def stage(value: float) -> float:
    pause()
    return math.log2(value) + far_step()
print(far_step(), stage(8.0), "llvmlite" in sys.modules)
"""


def run_stage(folder, start=0, source=STAGE, **environment):
    (folder / "stage.py").write_text(source)
    environment = os.environ | {"MVCODEC_CACHE": str(folder / "cache")} | environment
    command = [sys.executable, "-B", folder / "stage.py", str(start)]
    return subprocess.run(command, env=environment, capture_output=True, text=True)


def test_the_cache_follows_edits_and_survives_damage(tmp_path):
    (tmp_path / "leaf.py").write_text(LEAF.format(1))
    assert run_stage(tmp_path).stdout == "17 True\n"
    assert run_stage(tmp_path).stdout == "17 False\n"
    (tmp_path / "leaf.py").write_text(LEAF.format(2))
    assert run_stage(tmp_path).stdout == "18 True\n"
    for entry in (tmp_path / "cache").glob("*.kernels"):
        entry.write_bytes(entry.read_bytes()[:-40])
    assert run_stage(tmp_path).stdout == "18 True\n"


@pytest.mark.parametrize("which", ["own", "llvm"])
def test_both_linkers_reach_earlier_kernels_and_the_c_library(tmp_path, which):
    (tmp_path / "leaf.py").write_text(LEAF.format(4).replace("inline", "kernel").replace("step", "far_step"))
    assert run_stage(tmp_path, which, LINKED).stdout == "4 7.0 True\n"
    assert run_stage(tmp_path, which, LINKED).stdout == f"4 7.0 {which == 'llvm' or not linker.IS_X86_64_LINUX}\n"


def test_the_checking_build_stops_a_vector_load_past_the_end(tmp_path):
    (tmp_path / "leaf.py").write_text(LEAF.format(0))
    assert run_stage(tmp_path, 16, MVCODEC_CHECK_BOUNDS="1").stdout == "16 True\n"
    assert run_stage(tmp_path, 17, MVCODEC_CHECK_BOUNDS="1").returncode < 0
    assert run_stage(tmp_path, -1, MVCODEC_CHECK_BOUNDS="1").returncode < 0


WIDE, LOUD = Switch("wide"), Switch("loud")


@inline
def width() -> int:
    return 16 << WIDE


@kernel
def area(height: int) -> int:
    return width() * height


@kernel
def report(point: Point) -> int:
    return area(2) + shifted(point, 1) + (1000 if LOUD else 0)


def test_a_switch_reaches_every_callee_of_its_variant_and_no_other():
    point = Point(x=4)
    switches = [(), (WIDE,), (LOUD,), (WIDE, LOUD)]
    assert [report.variant(*on)(point) for on in switches] == [37, 69, 1037, 1069]
    assert report.variant(LOUD, WIDE) is report.variant(WIDE, LOUD)
    assert area.variant(LOUD) is area and shifted.variant(WIDE) is shifted
