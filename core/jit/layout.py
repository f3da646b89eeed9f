"""The types that kernels are annotated with, and their layout in memory."""

import ctypes
import os
import sys
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, Protocol, TypeVar, get_args, get_origin

import numpy as np
from numpy.lib.array_utils import byte_bounds

CHECK_BOUNDS = os.environ.get("MVCODEC_CHECK_BOUNDS", "0") not in ("", "0")
"""In the checking build a pointer is three words: the address and the two ends of its buffer."""

POINTER_WORDS = 3 if CHECK_BOUNDS else 1

U8 = Annotated[int, ctypes.c_uint8]
I8 = Annotated[int, ctypes.c_int8]
U16 = Annotated[int, ctypes.c_uint16]
I16 = Annotated[int, ctypes.c_int16]
U32 = Annotated[int, ctypes.c_uint32]
I32 = Annotated[int, ctypes.c_int32]
I64 = Annotated[int, ctypes.c_int64]
F32 = Annotated[float, ctypes.c_float]
F64 = Annotated[float, ctypes.c_double]

Const = Annotated[int, "known at compile time"]
"""An argument of an `inline` function that is compiled anew for each value, such as a number of lanes."""

T = TypeVar("T")
R = TypeVar("R", bound="Record")

_PLAIN = {int: ctypes.c_int64, float: ctypes.c_double, bool: ctypes.c_bool}


class Ptr(Protocol[T]):
    """The address of elements of type `T`. From Python, pass a NumPy array of that type."""

    def __getitem__(self, index: int, /) -> T: ...
    def __setitem__(self, index: int, value: T, /) -> None: ...
    def __add__(self, count: int, /) -> "Ptr[T]": ...
    def __sub__(self, count: int, /) -> "Ptr[T]": ...


class _InPlace(NamedTuple):
    shape: tuple[int, ...]


def array(*shape: int) -> Any:
    """Declare that a `Ptr` field is an array inside the record. Python sees it as a NumPy or ctypes array."""
    return _InPlace(shape)


def embedded() -> Any:
    """Declare that a record field lies inside the outer record instead of referring to one elsewhere."""
    return _InPlace(())


def element_type(annotation: Any) -> Any:
    """The ctypes type of a number or record annotation, or None for other annotations."""
    if get_origin(annotation) is Annotated:
        storage = get_args(annotation)[1]
        return storage if isinstance(storage, type) else None
    if isinstance(annotation, type) and issubclass(annotation, Record):
        return annotation
    return _PLAIN.get(annotation) if isinstance(annotation, type) else None


_dtype = cache(np.dtype)


def pointer_words(values: Any, element: Any) -> tuple[int, ...]:
    """The machine words of a pointer to `values`: a NumPy array, the result of `records`, or None."""
    if values is None:
        return (0,) * POINTER_WORDS
    if isinstance(values, ctypes.Array) and values._type_ is element:
        start = ctypes.addressof(values)
        return (start, start, start + ctypes.sizeof(values))[:POINTER_WORDS]
    if not isinstance(values, np.ndarray) or values.dtype != _dtype(element):
        raise TypeError(f"expected an array of {element.__name__}, got {getattr(values, 'dtype', type(values))}")
    if values.ndim and values.size and values.shape[-1] > 1 and values.strides[-1] != values.itemsize:
        raise TypeError("the array's last axis must be contiguous")
    address = values.__array_interface__["data"][0]
    if not CHECK_BOUNDS:
        return (address,)
    return (address, *byte_bounds(values.base if isinstance(values.base, np.ndarray) else values))


class Field(NamedTuple):
    """Where a record keeps a field. `in_place` is the ctypes type of an array or embedded record."""

    offset: int
    annotation: Any
    in_place: Any


def _storage(annotation: Any, placement: _InPlace | None) -> Any:
    if placement is not None:
        for _ in placement.shape:
            annotation = get_args(annotation)[0]
        storage = element_type(annotation)
        for length in reversed(placement.shape):
            storage = storage * length
        return storage
    if get_origin(annotation) is Ptr:
        return ctypes.c_size_t * POINTER_WORDS
    storage = element_type(annotation)
    return ctypes.c_void_p if storage is None or issubclass(storage, Record) else storage


def _address_property(name: str, annotation: Any) -> property:
    """A field that holds an address. The record keeps what it points to alive and gives it back when read."""

    element = element_type(get_args(annotation)[0]) if get_origin(annotation) is Ptr else None

    def assign(record: "Record", value: Any) -> None:
        stored: Any
        if element is not None:
            stored = pointer_words(value, element)
        elif isinstance(value, Record):
            stored = ctypes.addressof(value)
        else:
            stored = value and value.address
        setattr(record, "_" + name, stored)
        record._kept()[ctypes.addressof(record), name] = value

    return property(lambda record: record._kept().get((ctypes.addressof(record), name)), assign)


def _array_property(name: str, storage: Any) -> property:
    template = np.empty((), storage)

    def read(record: "Record") -> Any:
        return np.frombuffer(getattr(record, "_" + name), template.dtype).reshape(template.shape)

    return property(read, lambda record, values: read(record).__setitem__(..., values))


def innermost(storage: Any) -> Any:
    """The element type of a ctypes array of any number of dimensions."""
    while issubclass(storage, ctypes.Array):
        storage = storage._type_
    return storage


if TYPE_CHECKING:
    from _ctypes import _PyCStructType as _StructureMeta
else:
    _StructureMeta = type(ctypes.Structure)


class _RecordMeta(_StructureMeta):
    def __init__(cls, name: str, bases: tuple[type, ...], namespace: dict[str, Any]) -> None:
        super().__init__(name, bases, namespace)
        members = []
        for field, annotation in cls.__annotations__.items():
            placement = namespace.get(field)
            storage = _storage(annotation, placement)
            slot = "_" + field
            if placement is not None and not issubclass(innermost(storage), ctypes.Structure):
                setattr(cls, field, _array_property(field, storage))
            elif placement is None and (storage is ctypes.c_void_p or issubclass(storage, ctypes.Array)):
                setattr(cls, field, _address_property(field, annotation))
            else:
                slot = field
            members.append((field, slot, storage, annotation, placement))
        if members:
            cls._fields_ = [(slot, storage) for _, slot, storage, _, _ in members]
        cls._layout = {
            field: Field(getattr(cls, slot).offset, annotation, None if placement is None else storage)
            for field, slot, storage, annotation, placement in members
        }


class Record(ctypes.Structure, metaclass=_RecordMeta):
    """A C structure, declared by annotations, that Python and kernels both read and write. It starts as zeros."""

    def _kept(self) -> dict[tuple[int, str], Any]:
        owner: Any = self
        while owner._b_base_ is not None:
            owner = owner._b_base_
        return owner.__dict__.setdefault("kept", {})


def find_field(record: Any, name: str) -> Field | None:
    """A record class's field, with a quoted annotation looked up in the record's module."""
    field = record._layout.get(name)
    if field is not None and isinstance(field.annotation, str):
        return field._replace(annotation=eval(field.annotation, vars(sys.modules[record.__module__])))
    return field


def records(record: type[R], count: int) -> Any:
    """A zeroed array of records, for a `Ptr[record]`."""
    storage: Any = record
    return (storage * count)()
