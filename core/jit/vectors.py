"""Portable LLVM IR for the vector and number primitives of `core/simd.py`. LLVM picks each CPU's instructions."""

import operator
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from llvmlite.ir import IRBuilder as Builder
from numba.core import types

from mvcodec.core import simd
from mvcodec.core.jit.machine import cpu
from mvcodec.core.jit.memory import access, advance, read, write
from mvcodec.core.jit.values import (
    NOTHING,
    WORD,
    Value,
    VectorType,
    call_symbol,
    convert,
    emits,
    is_number,
    lane_type,
    widen,
    word,
)

_INT, _FALSE = ir.IntType(32), ir.IntType(1)(0)


def _is_vector(*values: Value) -> bool:
    return any(isinstance(value.type, VectorType) for value in values)


def _suffix(llvm_type: ir.Type) -> str:
    if isinstance(llvm_type, ir.VectorType):
        return f"v{llvm_type.count}{_suffix(llvm_type.element)}"
    return llvm_type.intrinsic_name


def _intrinsic(builder: Builder, name: str, *arguments: Any) -> Any:
    return call_symbol(builder, f"llvm.{name}.{_suffix(arguments[0].type)}", arguments[0].type, *arguments)


def _rearrange(builder: Builder, first: Any, second: Any, lanes: Sequence[int]) -> Any:
    mask = ir.Constant(ir.VectorType(_INT, len(lanes)), list(lanes))
    return builder.shuffle_vector(first, first if second is None else second, mask)


def _broadcast(builder: Builder, value: Value, kind: VectorType) -> Value:
    if _is_vector(value):
        if value.type != kind:
            raise TypeError(f"{value.type} and {kind} do not match")
        return value
    one = builder.insert_element(ir.Constant(kind.llvm, None), convert(builder, value, kind.element), _INT(0))
    return Value(kind, _rearrange(builder, one, None, [0] * kind.lanes))


def _align(builder: Builder, a: Value, b: Value) -> tuple[Any, str, Any, Any]:
    """Bring two operands to one type: that type, its NumPy kind (i, u, f or b) and the two LLVM values."""
    if _is_vector(a, b):
        kind = a.type if _is_vector(a) else b.type
        return kind, kind.element.kind, _broadcast(builder, a, kind).llvm, _broadcast(builder, b, kind).llvm
    floating = isinstance(a.type, types.Float) or isinstance(b.type, types.Float)
    number = types.float64 if floating else types.int64
    return number, "f" if floating else "i", convert(builder, a, str(number)), convert(builder, b, str(number))


def _cast(builder: Builder, value: Value, element: Any) -> Value:
    converted = convert(builder, value, element)
    if _is_vector(value):
        return Value(VectorType(element, value.type.lanes), converted)
    return widen(builder, converted, element)


def shuffle(pattern: simd.Shuffle, builder: Builder, first: Value, second: Value | None = None) -> Value:
    lanes = list(pattern.lanes(first.type.lanes))
    other = None if second is None else _broadcast(builder, second, first.type).llvm
    return Value(VectorType(first.type.element, len(lanes)), _rearrange(builder, first.llvm, other, lanes))


def _arithmetic(names: tuple[str, str, str], builder: Builder, a: Value, b: Value) -> Value | None:
    if not _is_vector(a, b):
        return None
    kind, letter, left, right = _align(builder, a, b)
    return Value(kind, getattr(builder, names[{"i": 0, "f": 2}.get(letter, 1)])(left, right))


def _comparison(symbol: str, builder: Builder, a: Value, b: Value) -> Value | None:
    if not _is_vector(a, b):
        return None
    kind, letter, left, right = _align(builder, a, b)
    compare = {"i": builder.icmp_signed, "f": builder.fcmp_ordered}.get(letter, builder.icmp_unsigned)
    return Value(VectorType(bool, kind.lanes), compare(symbol, left, right))


def _extreme(name: str, builder: Builder, a: Value, b: Value, *more: Value) -> Value:
    kind, letter, left, right = _align(builder, a, b)
    result = Value(
        kind, _intrinsic(builder, {"i": "s" + name, "u": "u" + name, "f": name + "num"}[letter], left, right)
    )
    return _extreme(name, builder, result, *more) if more else result


def _reduction(name: str, builder: Builder, vector: Value) -> Value:
    element = vector.type.element
    arguments = [vector.llvm]
    if element.kind == "f":
        name, arguments = "f" + name, [lane_type(element)(0.0)] * (name == "add") + arguments
    elif name != "add":
        name = ("s" if element.kind == "i" else "u") + name
    symbol = f"llvm.vector.reduce.{name}.{_suffix(vector.llvm.type)}"
    return widen(builder, call_symbol(builder, symbol, lane_type(element), *arguments), element)


def _bit_operation(name: str, extra: tuple[Any, ...], builder: Builder, value: Value) -> Value:
    return Value(types.int64, _intrinsic(builder, name, word(builder, value), *extra))


# The instruction for signed, unsigned and floating-point lanes.
for _operators, _names in {
    (operator.add, operator.iadd): ("add", "add", "fadd"),
    (operator.sub, operator.isub): ("sub", "sub", "fsub"),
    (operator.mul, operator.imul): ("mul", "mul", "fmul"),
    (operator.truediv, operator.itruediv): ("", "", "fdiv"),
    (operator.lshift, operator.ilshift): ("shl", "shl", ""),
    (operator.rshift, operator.irshift): ("ashr", "lshr", ""),
    (operator.and_, operator.iand): ("and_", "and_", ""),
    (operator.or_, operator.ior): ("or_", "or_", ""),
    (operator.xor, operator.ixor): ("xor", "xor", ""),
}.items():
    emits(*_operators)(partial(_arithmetic, _names))
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    emits(getattr(operator, _name))(partial(_comparison, _symbol))
for _function, _element in {
    **{simd.u8: np.uint8, simd.u16: np.uint16, simd.u32: np.uint32, simd.f32: np.float32, float: np.float64},
    **{simd.i8: np.int8, simd.i16: np.int16, simd.i32: np.int32, int: np.int64, bool: np.bool_},
}.items():
    emits(_function)(partial(_cast, element=_element))
emits(min)(partial(_extreme, "min"))
emits(max)(partial(_extreme, "max"))
emits(simd.total)(partial(_reduction, "add"))
emits(simd.smallest)(partial(_reduction, "min"))
emits(simd.largest)(partial(_reduction, "max"))
emits(simd.leading_zeros)(partial(_bit_operation, "ctlz", (_FALSE,)))
emits(simd.trailing_zeros)(partial(_bit_operation, "cttz", (_FALSE,)))
emits(simd.count_ones)(partial(_bit_operation, "ctpop", ()))
emits(simd.swap_bytes)(partial(_bit_operation, "bswap", ()))


@emits(abs)
def _absolute(builder: Builder, value: Value) -> Value:
    kind, letter, llvm, _ = _align(builder, value, value)
    return Value(kind, _intrinsic(builder, "fabs", llvm) if letter == "f" else _intrinsic(builder, "abs", llvm, _FALSE))


@emits(round)
def _round(builder: Builder, value: Value) -> Value:
    return Value(types.int64, builder.fptosi(_intrinsic(builder, "rint", convert(builder, value, np.float64)), WORD))


@emits(operator.pow, operator.ipow)
def _power(builder: Builder, base: Value, exponent: Value) -> Value:
    """Always in floating point, as `math.pow`."""
    operands = (convert(builder, each, np.float64) for each in (base, exponent))
    return Value(types.float64, _intrinsic(builder, "pow", *operands))


@emits(operator.neg)
def _negate(builder: Builder, value: Value) -> Value | None:
    return _arithmetic(("sub", "sub", "fsub"), builder, Value(types.int64, WORD(0)), value)


@emits(operator.invert)
def _invert(builder: Builder, value: Value) -> Value | None:
    return _arithmetic(("xor", "xor", ""), builder, value, Value(types.int64, WORD(-1)))


@emits(simd.shift_down)
def _shift_down(builder: Builder, value: Value, count: Value) -> Value:
    return Value(types.int64, builder.lshr(word(builder, value), word(builder, count)))


@emits(simd.unlikely)
def _unlikely(builder: Builder, condition: Value) -> Value:
    return Value(types.boolean, _intrinsic(builder, "expect", convert(builder, condition, bool), _FALSE))


@emits(simd.load)
def _load(builder: Builder, source: Value, lanes: Value) -> Value:
    kind = VectorType(source.type.element, lanes.literal)
    return Value(kind, read(builder, access(builder, source, kind.lanes), kind.llvm))


@emits(simd.store)
def _store(builder: Builder, target: Value, vector: Value) -> Value:
    if vector.type.element != target.type.element:
        raise TypeError(f"cannot store {vector.type} at {target.type}")
    write(builder, access(builder, target, vector.type.lanes), vector.llvm)
    return NOTHING


def _row_type(pointer: Value, width: int) -> ir.Type:
    """Short rows travel as single integers, which CPUs insert into a vector in one step."""
    size = np.dtype(pointer.type.element).itemsize * width
    return ir.IntType(8 * size) if size <= 8 else VectorType(pointer.type.element, width).llvm


def _row_address(builder: Builder, pointer: Value, stride: Value, row: int, width: int) -> Any:
    return access(builder, advance(builder, pointer, builder.mul(word(builder, stride), WORD(row))), width)


@emits(simd.load_rows)
def _load_rows(builder: Builder, source: Value, stride: Value, width: Value, rows: Value) -> Value:
    row_type = _row_type(source, width.literal)
    kind = VectorType(source.type.element, width.literal * rows.literal)
    parts = [
        read(builder, _row_address(builder, source, stride, row, width.literal), row_type)
        for row in range(rows.literal)
    ]
    if isinstance(row_type, ir.IntType):
        block = ir.Constant(ir.VectorType(row_type, len(parts)), None)
        for row, part in enumerate(parts):
            block = builder.insert_element(block, part, _INT(row))
        return Value(kind, builder.bitcast(block, kind.llvm))
    while len(parts) > 1:
        pairs = zip(parts[::2], parts[1::2], strict=True)
        parts = [_rearrange(builder, first, second, range(2 * first.type.count)) for first, second in pairs]
    return Value(kind, parts[0])


@emits(simd.store_rows)
def _store_rows(builder: Builder, target: Value, stride: Value, width: Value, vector: Value) -> Value:
    if vector.type.element != target.type.element:
        raise TypeError(f"cannot store {vector.type} at {target.type}")
    count = width.literal
    row_type, rows = _row_type(target, count), vector.type.lanes // count
    for row in range(rows):
        if isinstance(row_type, ir.IntType):
            part = builder.extract_element(builder.bitcast(vector.llvm, ir.VectorType(row_type, rows)), _INT(row))
        else:
            part = _rearrange(builder, vector.llvm, None, range(row * count, (row + 1) * count))
        write(builder, _row_address(builder, target, stride, row, count), part)
    return NOTHING


@emits(simd.splat)
def _splat(builder: Builder, value: Value, element: Value, lanes: Value) -> Value:
    return _broadcast(builder, value, VectorType(element.element, lanes.literal))


@emits(simd.lane)
def _lane(builder: Builder, vector: Value, index: Value) -> Value:
    return widen(builder, builder.extract_element(vector.llvm, word(builder, index)), vector.type.element)


@emits(simd.view)
def _view(builder: Builder, vector: Value, element: Value) -> Value:
    size = vector.type.element.itemsize * vector.type.lanes
    kind = VectorType(element.element, size // np.dtype(element.element).itemsize)
    return Value(kind, builder.bitcast(vector.llvm, kind.llvm))


@emits(simd.clip_u8)
def _clip_u8(builder: Builder, vector: Value) -> Value:
    floored = _extreme("max", builder, vector, Value(types.int64, WORD(0)))
    return _cast(builder, _extreme("min", builder, floored, Value(types.int64, WORD(255))), np.uint8)


def _doubled(builder: Builder, a: Value, b: Value) -> tuple[VectorType, VectorType, Any, Any]:
    """The operands' type, the type with lanes twice as wide, and the operands in that."""
    kind, letter, left, right = _align(builder, a, b)
    wide = VectorType(f"{letter}{2 * kind.element.itemsize}", kind.lanes)
    first, second = (convert(builder, Value(kind, each), wide.element) for each in (left, right))
    return kind, wide, first, second


@emits(simd.average)
def _average(builder: Builder, a: Value, b: Value) -> Value:
    kind, wide, left, right = _doubled(builder, a, b)
    one = ir.Constant(wide.llvm, [1] * wide.lanes)
    return Value(kind, builder.trunc(builder.lshr(builder.add(builder.add(left, right), one), one), kind.llvm))


@emits(simd.multiply_high)
def _multiply_high(builder: Builder, a: Value, b: Value) -> Value:
    kind, wide, left, right = _doubled(builder, a, b)
    bits = ir.Constant(wide.llvm, [8 * kind.element.itemsize] * wide.lanes)
    return Value(kind, builder.trunc(builder.lshr(builder.mul(left, right), bits), kind.llvm))


@emits(simd.multiply_pairs)
def _multiply_pairs(builder: Builder, a: Value, b: Value) -> Value:
    _, wide, left, right = _doubled(builder, a, b)
    products = Value(wide, builder.mul(left, right))
    first, second = shuffle(simd.even, builder, products), shuffle(simd.odd, builder, products)
    return Value(first.type, builder.add(first.llvm, second.llvm))


@emits(simd.total_difference)
def _total_difference(builder: Builder, a: Value, b: Value) -> Value:
    """x86 has one instruction for this, which LLVM misses once it has moved half of the pattern out of a loop."""
    lanes = a.type.lanes
    if "+sse2" not in cpu()[1]:
        wide = ir.VectorType(_INT, lanes)
        difference = builder.sub(builder.zext(a.llvm, wide), builder.zext(b.llvm, wide))
        sums = _intrinsic(builder, "abs", difference, _FALSE)
    else:
        step, family = (32, "avx2") if lanes > 64 and "+avx2" in cpu()[1] else (16, "sse2")
        sums = ir.Constant(ir.VectorType(WORD, step // 8), None)
        for start in range(0, lanes, step):
            pieces = (_rearrange(builder, each.llvm, None, range(start, start + step)) for each in (a, b))
            sums = builder.add(sums, call_symbol(builder, f"llvm.x86.{family}.psad.bw", sums.type, *pieces))
    summed = call_symbol(builder, f"llvm.vector.reduce.add.{_suffix(sums.type)}", sums.type.element, sums)
    return Value(types.int64, builder.zext(summed, WORD))


@emits(simd.where)
def _where(builder: Builder, condition: Value, a: Value, b: Value) -> Value:
    if _is_vector(a, b) or is_number(a):
        kind, _, left, right = _align(builder, a, b)
    elif a.type == b.type:
        kind, left, right = a.type, a.llvm, b.llvm
    else:
        raise TypeError(f"{a.type} and {b.type} do not match")
    if _is_vector(condition) and not _is_vector(a, b):
        raise TypeError("with a mask, one of the alternatives must be a vector")
    choice = builder.select(convert(builder, condition, bool), left, right)
    choice.set_metadata("unpredictable", builder.module.add_metadata([]))
    return Value(kind, choice)


@emits(simd.bitmask)
def _bitmask(builder: Builder, mask: Value) -> Value:
    return Value(types.int64, builder.zext(builder.bitcast(mask.llvm, ir.IntType(mask.type.lanes)), WORD))


@emits(simd.lane_mask)
def _lane_mask(builder: Builder, bits: Value, lanes: Value) -> Value:
    kind = VectorType(bool, lanes.literal)
    return Value(kind, builder.bitcast(builder.trunc(word(builder, bits), ir.IntType(kind.lanes)), kind.llvm))
