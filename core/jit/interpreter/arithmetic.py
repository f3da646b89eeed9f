"""Vectors, and the operations on numbers that mean something else in a kernel than in Python."""

import math
from collections.abc import Callable
from functools import lru_cache, reduce
from typing import Any

import numpy as np

LOWEST, HIGHEST = -(1 << 63), (1 << 63) - 1


def wrapped(value: int) -> int:
    """The low 64 bits, as a signed number."""
    return (value - LOWEST) % (1 << 64) + LOWEST


@lru_cache(maxsize=4096)
def as_lane(number: float, dtype: Any) -> Any:
    """A number in a lane's type, wrapped around."""
    return np.array(number).astype(dtype)


def _operator(function: Any) -> Callable[..., Any]:
    return lambda self, other: Vector(function(self.lanes, self.alike(other)))


def _both_ways(function: Any) -> tuple[Callable[..., Any], Callable[..., Any]]:
    return _operator(function), lambda self, other: Vector(function(self.alike(other), self.lanes))


class Vector:
    """A `Vec`. `lanes` is a NumPy array, which is never changed in place."""

    __slots__ = ("lanes",)

    def __init__(self, lanes: Any) -> None:
        self.lanes = lanes

    def alike(self, other: Any) -> Any:
        """The lanes of a vector of the same type, or a number in that type."""
        if other.__class__ is not Vector:
            return as_lane(other, self.lanes.dtype)
        if other.lanes.dtype != self.lanes.dtype or len(other.lanes) != len(self.lanes):
            raise TypeError(f"{self!r} and {other!r} do not match")
        return other.lanes

    __add__, __radd__ = _both_ways(np.add)
    __sub__, __rsub__ = _both_ways(np.subtract)
    __mul__, __rmul__ = _both_ways(np.multiply)
    __truediv__, __rtruediv__ = _both_ways(np.divide)
    __lshift__, __rlshift__ = _both_ways(np.left_shift)
    __rshift__, __rrshift__ = _both_ways(np.right_shift)
    __and__, __rand__ = _both_ways(np.bitwise_and)
    __or__, __ror__ = _both_ways(np.bitwise_or)
    __xor__, __rxor__ = _both_ways(np.bitwise_xor)
    __lt__, __gt__ = _both_ways(np.less)
    __le__, __ge__ = _both_ways(np.less_equal)
    __eq__, __ne__ = _operator(np.equal), _operator(np.not_equal)

    def __neg__(self) -> "Vector":
        return Vector(-self.lanes)

    def __invert__(self) -> "Vector":
        return Vector(~self.lanes)

    def __abs__(self) -> "Vector":
        return Vector(np.abs(self.lanes))

    def __bool__(self) -> bool:
        raise TypeError("a vector has no truth value; use bitmask or where")

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(self.lanes, dtype)

    def __repr__(self) -> str:
        return f"Vec({self.lanes.dtype}, {self.lanes.tolist()})"


def aligned(a: Any, b: Any) -> tuple[Any, Any]:
    """Two operands, of which one at least is a vector, as arrays of one type."""
    return (a.lanes, a.alike(b)) if a.__class__ is Vector else (b.alike(a), b.lanes)


def conversion(dtype: Any, of_number: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """A function that converts a vector's lanes to `dtype`, and a number as `of_number` does."""
    return lambda value: Vector(value.lanes.astype(dtype)) if value.__class__ is Vector else of_number(value)


def _extreme(of_numbers: Any, of_lanes: Any) -> Callable[..., Any]:
    def pair(a: Any, b: Any) -> Any:
        if a.__class__ is Vector or b.__class__ is Vector:
            return Vector(of_lanes(*aligned(a, b)))
        return float(of_lanes(a, b)) if a.__class__ is float or b.__class__ is float else int(of_numbers(a, b))

    return lambda *values: reduce(pair, values)


def without_exceptions(function: Callable[..., Any], like_c: Any) -> Callable[..., Any]:
    """Where Python raises an error, such as for a division by zero, a kernel goes on with NumPy's result."""

    def call(*operands: Any) -> Any:
        try:
            return function(*operands)
        except (ArithmeticError, ValueError):
            return like_c(*operands).item()

    return call


def inverted(value: Any) -> Any:
    """`~value`, which for a truth value is its opposite."""
    return not value if value.__class__ is bool else ~value


BUILTINS = {
    "int": conversion(np.int64, int),
    "float": conversion(np.float64, float),
    "bool": conversion(np.bool_, bool),
    "min": _extreme(min, np.fmin),
    "max": _extreme(max, np.fmax),
}
"""Python's functions that also take vectors."""

MATH = {
    getattr(math, name): without_exceptions(getattr(math, name), getattr(np, name))
    for name in ("exp", "exp2", "log", "log2", "log10", "log1p", "pow", "sqrt")
}
"""Those of `math` that can fail."""
