"""LLVM IR for pointers, records and tables. Every access goes through `access`, which the checking build guards."""

import ctypes
import hashlib
import operator
from typing import Any

import numpy as np
from llvmlite import ir
from llvmlite.ir import IRBuilder as Builder
from numba.core import types

from mvcodec.core import simd
from mvcodec.core.jit.layout import CHECK_BOUNDS, Record, find_field
from mvcodec.core.jit.linker import PAUSE_SYMBOL
from mvcodec.core.jit.values import (
    ADDRESS,
    NOTHING,
    POINTER,
    WORD,
    PointerType,
    RecordType,
    Value,
    call_symbol,
    convert,
    emits,
    lane_type,
    numba_type,
    widen,
    word,
)

_BYTE, _INT, _VOID = ir.IntType(8), ir.IntType(32), ir.VoidType()

CHECK_ACCESS = """
declare void @llvm.trap()
define linkonce_odr void @check_access(ptr %at, i64 %size, ptr %first, ptr %end) noinline {
  %last = getelementptr i8, ptr %at, i64 %size
  %below = icmp ult ptr %at, %first
  %above = icmp ugt ptr %last, %end
  %outside = or i1 %below, %above
  br i1 %outside, label %stop, label %done
stop:
  call void @llvm.trap()
  unreachable
done:
  ret void
}
"""


def pointer_to(builder: Builder, address: Any, element: Any, size: int) -> Value:
    """A pointer to a buffer of `size` bytes."""
    if not CHECK_BOUNDS:
        return Value(PointerType(element), address)
    words = ir.Constant(POINTER, None)
    for index, each in enumerate((address, address, builder.gep(address, [WORD(size)]))):
        words = builder.insert_value(words, each, index)
    return Value(PointerType(element), words)


def _address(builder: Builder, pointer: Value) -> Any:
    return builder.extract_value(pointer.llvm, 0) if pointer.llvm.type != ADDRESS else pointer.llvm


def advance(builder: Builder, pointer: Value, count: Any) -> Value:
    """The pointer `count` elements further on."""
    offset = builder.mul(count, WORD(ctypes.sizeof(pointer.type.element)), flags=["nsw"])
    address = builder.gep(_address(builder, pointer), [offset])
    return Value(pointer.type, builder.insert_value(pointer.llvm, address, 0) if CHECK_BOUNDS else address)


def access(builder: Builder, pointer: Value, count: int) -> Any:
    """The address for reading or writing `count` elements."""
    address = _address(builder, pointer)
    if CHECK_BOUNDS:
        ends = (builder.extract_value(pointer.llvm, index) for index in (1, 2))
        call_symbol(builder, "check_access", _VOID, address, WORD(count * ctypes.sizeof(pointer.type.element)), *ends)
    return address


def read(builder: Builder, address: Any, llvm_type: ir.Type) -> Any:
    return builder.load(builder.bitcast(address, llvm_type.as_pointer()), align=1)


def write(builder: Builder, address: Any, llvm: Any) -> None:
    builder.store(llvm, builder.bitcast(address, llvm.type.as_pointer()), align=1)


def _object_at(builder: Builder, address: Any, storage: Any) -> Value:
    """A number is read; an array or a record is referred to."""
    if issubclass(storage, ctypes.Array):
        return pointer_to(builder, address, storage._type_, ctypes.sizeof(storage))
    if issubclass(storage, Record):
        return Value(RecordType(storage), address)
    if storage is ctypes.c_bool:
        return Value(types.boolean, builder.icmp_unsigned("!=", read(builder, address, _BYTE), _BYTE(0)))
    return widen(builder, read(builder, address, lane_type(storage)), storage)


def _write_number(builder: Builder, address: Any, storage: Any, value: Value) -> None:
    if isinstance(value.type, types.Float) and np.dtype(storage).kind != "f":
        raise TypeError("convert a float with int() before storing it as an integer")
    number = convert(builder, value, storage)
    write(builder, address, builder.zext(number, _BYTE) if storage is ctypes.c_bool else number)


@emits(operator.getitem)
def _get_item(builder: Builder, pointer: Value, index: Value) -> Value | None:
    if not isinstance(pointer.type, PointerType):
        return None
    address = access(builder, advance(builder, pointer, word(builder, index)), 1)
    return _object_at(builder, address, pointer.type.element)


@emits(operator.setitem)
def _set_item(builder: Builder, pointer: Value, index: Value, value: Value) -> Value:
    address = access(builder, advance(builder, pointer, word(builder, index)), 1)
    _write_number(builder, address, pointer.type.element, value)
    return NOTHING


@emits(operator.add, operator.iadd)
def _forward(builder: Builder, pointer: Value, count: Value) -> Value | None:
    return advance(builder, pointer, word(builder, count)) if isinstance(pointer.type, PointerType) else None


@emits(operator.sub, operator.isub)
def _back(builder: Builder, pointer: Value, count: Value) -> Value | None:
    if not isinstance(pointer.type, PointerType):
        return None
    return advance(builder, pointer, builder.neg(word(builder, count)))


@emits(operator.is_)
def _same(builder: Builder, a: Value, b: Value) -> Value:
    return Value(types.boolean, builder.icmp_unsigned("==", _address(builder, a), _address(builder, b)))


@emits(operator.is_not)
def _different(builder: Builder, a: Value, b: Value) -> Value:
    return Value(types.boolean, builder.icmp_unsigned("!=", _address(builder, a), _address(builder, b)))


@emits(bool)
def _is_set(builder: Builder, value: Value) -> Value | None:
    return _different(builder, value, NOTHING) if value.llvm.type in (ADDRESS, POINTER) else None


def get_field(builder: Builder, record: Value, name: str) -> Value:
    field = find_field(record.type.record, name)
    if field is None:
        raise TypeError(f"{record.type} has no field {name}")
    address = builder.gep(record.llvm, [WORD(field.offset)], inbounds=True)
    if field.in_place is not None:
        return _object_at(builder, address, field.in_place)
    kind = numba_type(field.annotation)
    if isinstance(kind, types.Number | types.Boolean):
        return _object_at(builder, address, _number_storage(record, name))
    return Value(kind, read(builder, address, POINTER if isinstance(kind, PointerType) else ADDRESS))


def set_field(builder: Builder, record: Value, name: str, value: Value) -> None:
    field = find_field(record.type.record, name)
    if field is None or field.in_place is not None:
        raise TypeError(f"{record.type}.{name} cannot be assigned")
    address = builder.gep(record.llvm, [WORD(field.offset)], inbounds=True)
    if isinstance(value.type, types.Number | types.Boolean):
        _write_number(builder, address, _number_storage(record, name), value)
    else:
        write(builder, address, value.llvm)


def _number_storage(record: Value, name: str) -> Any:
    return dict(record.type.record._fields_)[name]


def table_element(table: np.ndarray) -> Any:
    """The ctypes type of the rows of a global array."""
    element: Any = np.ctypeslib.as_ctypes_type(table.dtype)
    for length in reversed(table.shape[1:]):
        element = element * length
    return element


def table_pointer(builder: Builder, table: np.ndarray) -> Value:
    """A global NumPy array becomes a constant in the machine code."""
    data = table.tobytes()
    name = "table." + hashlib.sha256(data).hexdigest()[:16]
    variable = builder.module.globals.get(name)
    if variable is None:
        variable = ir.GlobalVariable(builder.module, ir.ArrayType(_BYTE, len(data)), name)
        variable.initializer = ir.Constant(variable.value_type, bytearray(data))
        variable.global_constant, variable.linkage, variable.align = True, "linkonce_odr", 32
    return pointer_to(builder, builder.bitcast(variable, ADDRESS), table_element(table), len(data))


@emits(simd.scratch)
def _scratch(builder: Builder, element: Value, count: Value) -> Value:
    size = ctypes.sizeof(element.element) * count.literal
    with builder.goto_entry_block():
        memory = builder.alloca(ir.ArrayType(_BYTE, size))
    memory.align = 32
    return pointer_to(builder, builder.bitcast(memory, ADDRESS), element.element, size)


@emits(simd.view)
def _view(builder: Builder, pointer: Value, element: Value) -> Value | None:
    return Value(PointerType(element.element), pointer.llvm) if isinstance(pointer.type, PointerType) else None


def _record_bytes(record: Value) -> list[tuple[Any, ir.Type]]:
    """Pieces that cover a record. Explicit vector moves are faster than the library's memcpy at these sizes."""
    size = ctypes.sizeof(record.type.record)
    return [(WORD(start), ir.VectorType(_BYTE, min(32, size - start))) for start in range(0, size, 32)]


@emits(simd.copy_record)
def _copy_record(builder: Builder, target: Value, source: Value) -> Value:
    if target.type != source.type:
        raise TypeError(f"cannot copy {source.type} to {target.type}")
    for start, piece in _record_bytes(target):
        write(builder, builder.gep(target.llvm, [start]), read(builder, builder.gep(source.llvm, [start]), piece))
    return NOTHING


@emits(simd.clear_record)
def _clear_record(builder: Builder, record: Value) -> Value:
    for start, piece in _record_bytes(record):
        write(builder, builder.gep(record.llvm, [start]), ir.Constant(piece, None))
    return NOTHING


@emits(simd.prefetch)
def _prefetch(builder: Builder, pointer: Value) -> Value:
    call_symbol(builder, "llvm.prefetch.p0", _VOID, _address(builder, pointer), _INT(0), _INT(3), _INT(1))
    return NOTHING


@emits(simd.publish)
def _publish(builder: Builder, counter: Value, value: Value) -> Value:
    number = convert(builder, value, counter.type.element)
    address = builder.bitcast(access(builder, counter, 1), number.type.as_pointer())
    builder.store_atomic(number, address, "release", ctypes.sizeof(counter.type.element))
    return NOTHING


@emits(simd.observe)
def _observe(builder: Builder, counter: Value) -> Value:
    element = counter.type.element
    address = builder.bitcast(access(builder, counter, 1), lane_type(element).as_pointer())
    return widen(builder, builder.load_atomic(address, "acquire", ctypes.sizeof(element)), element)


@emits(simd.pause)
def _pause(builder: Builder) -> Value:
    call_symbol(builder, PAUSE_SYMBOL, _VOID, _INT(100))
    return NOTHING
