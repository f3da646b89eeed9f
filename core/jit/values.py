"""The Numba types of pointers, records and vectors, and the table of operations on them."""

import ctypes
from collections.abc import Callable
from typing import Any, NamedTuple, get_args, get_origin

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import models, register_model

from mvcodec.core.jit.layout import CHECK_BOUNDS, Ptr, Record, element_type

WORD = ir.IntType(64)
ADDRESS = ir.IntType(8).as_pointer()
POINTER = ir.LiteralStructType([ADDRESS] * 3) if CHECK_BOUNDS else ADDRESS


class PointerType(types.Type):
    """The address of numbers, records or rows; `element` is their ctypes type."""

    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"Ptr[{element.__module__}.{element.__name__}]")


class RecordType(types.Type):
    """A reference to one record."""

    def __init__(self, record: Any) -> None:
        self.record = record
        super().__init__(f"{record.__module__}.{record.__name__}")


class VectorType(types.Type):
    """Lanes of a NumPy type. A mask has the type bool."""

    def __init__(self, element: Any, lanes: int) -> None:
        self.element, self.lanes = np.dtype(element), lanes
        self.llvm = ir.VectorType(lane_type(self.element), lanes)
        super().__init__(f"Vec[{self.element} x {lanes}]")


class ConstantType(types.Dummy):
    """A Python object that only the compiler sees, such as the `I16` in `scratch(I16, 64)`."""

    def __init__(self, constant: Any) -> None:
        self.constant = constant
        super().__init__(f"constant {constant!r}")


class CallbackType(types.Type):
    """The address of a kernel, kept in a record field."""

    def __init__(self, annotation: Any) -> None:
        parameters, result = get_args(annotation)
        self.parameters, self.result = [numba_type(parameter) for parameter in parameters], numba_type(result)
        super().__init__(f"callback {self.parameters} -> {self.result}")


def _model(numba_class: type, llvm_type: Callable[[Any], ir.Type]) -> None:
    register_model(numba_class)(lambda manager, kind: models.PrimitiveModel(manager, kind, llvm_type(kind)))


_model(PointerType, lambda _: POINTER)
_model(RecordType, lambda _: ADDRESS)
_model(VectorType, lambda kind: kind.llvm)
_model(ConstantType, lambda _: ADDRESS)
_model(CallbackType, lambda _: ADDRESS)


def lane_type(element: Any) -> ir.Type:
    """The LLVM type of a NumPy or ctypes number type."""
    dtype = np.dtype(element)
    if dtype.kind == "f":
        return ir.FloatType() if dtype.itemsize == 4 else ir.DoubleType()
    return ir.IntType(1 if dtype.kind == "b" else 8 * dtype.itemsize)


def number_type(element: Any) -> types.Type:
    """What a stored number becomes in a variable: every integer is signed and 64 bits wide."""
    return {"f": types.float64, "b": types.boolean}.get(np.dtype(element).kind, types.int64)


def numba_type(annotation: Any) -> types.Type | None:
    """The Numba type that an annotation stands for, or None where the argument decides (vectors, tuples)."""
    if annotation is None:
        return types.none
    if get_origin(annotation) is Callable:
        return CallbackType(annotation)
    if get_origin(annotation) is Ptr:
        element = element_type(get_args(annotation)[0])
        return element and PointerType(element)
    storage = element_type(annotation)
    if storage is None:
        return None
    return RecordType(storage) if issubclass(storage, Record) else number_type(storage)


class Value(NamedTuple):
    """An LLVM value with its Numba type."""

    type: Any
    llvm: Any

    @property
    def literal(self) -> int:
        """The value of an integer that must be known at compile time."""
        if not isinstance(self.type, types.IntegerLiteral):
            raise TypeError("this argument must be a constant")
        return self.type.literal_value

    @property
    def element(self) -> Any:
        """The ctypes type that an argument such as `I16` names."""
        return element_type(self.type.constant)


NOTHING = Value(types.none, ir.Constant(ADDRESS, None))

Emitter = Callable[..., Value | None]
EMITTERS: dict[Any, list[Emitter]] = {}
"""For each function or operator, what emits its IR. An emitter returns None for arguments that it does not serve."""


def emits(*functions: Any) -> Callable[[Emitter], Emitter]:
    """Register `emitter(builder, *values)` for these functions or operators."""

    def register(emitter: Emitter) -> Emitter:
        for function in functions:
            EMITTERS.setdefault(function, []).append(emitter)
        return emitter

    return register


def call_symbol(builder: ir.IRBuilder, name: str, result: ir.Type, *arguments: Any) -> Any:
    """Call a function or an LLVM intrinsic, declaring it first."""
    function = builder.module.globals.get(name)
    if function is None:
        function = ir.Function(builder.module, ir.FunctionType(result, [each.type for each in arguments]), name)
    return builder.call(function, arguments)


def is_number(value: Value) -> bool:
    return isinstance(value.type, types.Number | types.Boolean)


def convert(builder: ir.IRBuilder, value: Value, element: Any) -> Any:
    """The LLVM value of a number, or of each lane of a vector, as the NumPy or ctypes type `element`."""
    target, llvm = np.dtype(element), lane_type(element)
    if isinstance(value.type, VectorType):
        source, llvm = value.type.element, ir.VectorType(llvm, value.type.lanes)
    elif is_number(value):
        source = np.dtype(str(types.unliteral(value.type)))
    else:
        raise TypeError(f"{value.type} is no number")
    if value.llvm.type == llvm:
        return value.llvm
    if target.kind == "b":
        compare = builder.fcmp_unordered if source.kind == "f" else builder.icmp_signed
        return compare("!=", value.llvm, ir.Constant(value.llvm.type, None))
    wider = source.kind == "b" or target.itemsize > source.itemsize
    if source.kind == "f":
        cast = (builder.fpext if wider else builder.fptrunc) if target.kind == "f" else builder.fptosi
    elif target.kind == "f":
        cast = builder.sitofp if source.kind == "i" else builder.uitofp
    else:
        cast = (builder.sext if source.kind == "i" else builder.zext) if wider else builder.trunc
    return cast(value.llvm, llvm)


def widen(builder: ir.IRBuilder, llvm: Any, element: Any) -> Value:
    """A stored number as the value of a variable."""
    kind = number_type(element)
    stored = Value(types.boolean if kind == types.boolean else getattr(types, np.dtype(element).name), llvm)
    return Value(kind, convert(builder, stored, str(kind)))


def word(builder: ir.IRBuilder, value: Value) -> Any:
    """An integer or truth value as 64 bits."""
    if not isinstance(value.type, types.Integer | types.Boolean):
        raise TypeError(f"expected an integer, got {value.type}")
    return convert(builder, value, ctypes.c_int64)
