"""The primitives of `core/simd.py` in NumPy, each under its own name. A new primitive needs a function here."""

import ctypes
import random
import time
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from mvcodec.core.jit.interpreter.arithmetic import Vector, aligned, as_lane, conversion, wrapped
from mvcodec.core.jit.interpreter.pointers import Pointer, pointee
from mvcodec.core.jit.layout import element_type
from mvcodec.core.simd import Shuffle

_ALL_BITS = (1 << 64) - 1
_noise = random.Random(264)


def shuffle(pattern: Shuffle) -> Callable[..., Vector]:
    """The function that a `Shuffle` stands for."""
    sources = cache(lambda count: np.array(list(pattern.lanes(count))))

    def rearranged(first: Vector, second: Any = None) -> Vector:
        lanes = first.lanes
        if second is not None:
            more = first.alike(second)
            lanes = np.concatenate((lanes, more if more.ndim else more.repeat(len(lanes))))
        return Vector(lanes.take(sources(len(first.lanes)), mode="wrap"))

    return rearranged


def _memory(pointer: Pointer, start: int, count: int) -> Any:
    return (ctypes.c_char * (count * pointer.element.size)).from_address(pointer.at(start, count))


def _block(pointer: Pointer, stride: int, width: int, rows: int) -> Any:
    """The rows of a block, as an array over the memory itself."""
    size, top = pointer.element.size, min(0, stride * (rows - 1))
    memory = _memory(pointer, top, abs(stride) * (rows - 1) + width)
    return np.ndarray((rows, width), pointer.element.dtype, memory, -top * size, (stride * size, size))


def _storable(target: Pointer, vector: Vector) -> Any:
    if vector.lanes.dtype != target.element.dtype:
        raise TypeError(f"cannot store {vector!r} at {target!r}")
    return vector.lanes


def load(source: Pointer, lanes: int) -> Vector:
    return Vector(np.frombuffer(_memory(source, 0, lanes).raw, source.element.dtype))


def load_rows(source: Pointer, stride: int, width: int, rows: int) -> Vector:
    return Vector(_block(source, stride, width, rows).flatten())


def store(target: Pointer, vector: Vector) -> None:
    _memory(target, 0, len(vector.lanes)).raw = _storable(target, vector).tobytes()


def store_rows(target: Pointer, stride: int, width: int, vector: Vector) -> None:
    _block(target, stride, width, len(vector.lanes) // width)[:] = _storable(target, vector).reshape(-1, width)


@cache
def _pointee(element: Any) -> Any:
    return pointee(element_type(element))


def splat(value: float, element: Any, lanes: int) -> Vector:
    return Vector(as_lane(value, _pointee(element).dtype).repeat(lanes))


def lane(vector: Vector, index: int) -> Any:
    if index < 0:
        raise IndexError(f"a vector has no lane {index}")
    return vector.lanes.item(index)


def _to_integer(storage: Any) -> Callable[[Any], Any]:
    return conversion(np.dtype(storage), lambda number: storage(int(number)).value)


u8, u16, u32 = map(_to_integer, (ctypes.c_uint8, ctypes.c_uint16, ctypes.c_uint32))
i8, i16, i32 = map(_to_integer, (ctypes.c_int8, ctypes.c_int16, ctypes.c_int32))
f32 = conversion(np.float32, lambda number: ctypes.c_float(number).value)


def view(value: Any, element: Any) -> Any:
    if value.__class__ is Vector:
        return Vector(value.lanes.view(_pointee(element).dtype))
    return Pointer(_pointee(element), value.address, value.first, value.end)


def clip_u8(vector: Vector) -> Vector:
    return Vector(np.minimum(np.maximum(vector.lanes, 0), 255).astype(np.uint8))


def _doubled(a: Any, b: Any) -> tuple[Any, Any, Any]:
    """The operands' type, and the operands in lanes twice as wide."""
    left, right = aligned(a, b)
    wide = f"{left.dtype.kind}{2 * left.itemsize}"
    return left.dtype, left.astype(wide), right.astype(wide)


def average(a: Vector, b: Vector) -> Vector:
    dtype, left, right = _doubled(a, b)
    return Vector((left + right + 1 >> 1).astype(dtype))


def multiply_high(a: Vector, b: Vector) -> Vector:
    dtype, left, right = _doubled(a, b)
    return Vector((left * right >> 8 * dtype.itemsize).astype(dtype))


def multiply_pairs(a: Vector, b: Vector) -> Vector:
    _, left, right = _doubled(a, b)
    products = left * right
    return Vector(products[::2] + products[1::2])


def total_difference(a: Vector, b: Vector) -> int:
    return np.add.reduce(np.abs(np.subtract(*aligned(a, b), dtype=np.int64))).item()


def total(vector: Vector) -> Any:
    """Lane after lane, since floats round differently in NumPy's own order."""
    return np.add.accumulate(vector.lanes, dtype=vector.lanes.dtype).item(-1)


def smallest(vector: Vector) -> Any:
    return np.fmin.reduce(vector.lanes).item()


def largest(vector: Vector) -> Any:
    return np.fmax.reduce(vector.lanes).item()


def where(condition: Any, a: Any, b: Any) -> Any:
    if a.__class__ is Vector or b.__class__ is Vector:
        return Vector(np.where(condition.lanes if condition.__class__ is Vector else bool(condition), *aligned(a, b)))
    chosen = a if condition else b
    if a.__class__ is float or b.__class__ is float:
        return float(chosen)
    return int(chosen) if chosen.__class__ is bool else chosen


def bitmask(mask: Vector) -> int:
    return wrapped(int.from_bytes(np.packbits(mask.lanes, bitorder="little").tobytes(), "little"))


def lane_mask(bits: int, lanes: int) -> Vector:
    word = np.frombuffer(bits.to_bytes(8, "little", signed=True), np.uint8)
    return Vector(np.unpackbits(word, count=lanes, bitorder="little").view(np.bool_))


def scratch(element: Any, count: int) -> Pointer:
    """It starts as seeded noise, so that a kernel that reads it before writing differs from its compiled form."""
    content = _pointee(element)
    return Pointer.to_copy(content.storage, _noise.randbytes(count * content.size))


def copy_record(target: Any, source: Any) -> None:
    if type(target) is not type(source):
        raise TypeError(f"cannot copy {source!r} to {target!r}")
    ctypes.memmove(ctypes.addressof(target), ctypes.addressof(source), ctypes.sizeof(target))


def clear_record(record: Any) -> None:
    ctypes.memset(ctypes.addressof(record), 0, ctypes.sizeof(record))


def leading_zeros(value: int) -> int:
    return 64 - (value & _ALL_BITS).bit_length()


def trailing_zeros(value: int) -> int:
    return (value & -value).bit_length() - 1 if value else 64


def count_ones(value: int) -> int:
    return (value & _ALL_BITS).bit_count()


def swap_bytes(value: int) -> int:
    return int.from_bytes(value.to_bytes(8, "little", signed=True), "big", signed=True)


def shift_down(value: int, count: int) -> int:
    return wrapped((value & _ALL_BITS) >> count)


def unlikely(condition: Any) -> bool:
    return bool(condition)


def prefetch(address: Pointer) -> None:
    """It changes no result."""


def publish(counter: Pointer, value: int) -> None:
    counter[0] = value


def observe(counter: Pointer) -> int:
    return counter[0]


def pause() -> None:
    time.sleep(1e-4)
