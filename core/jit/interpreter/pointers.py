"""Pointers and references to records, as Python objects over real addresses. A null reference is None."""

import ctypes
from collections.abc import Callable
from functools import cache, cached_property, lru_cache
from typing import Any, NamedTuple, get_args, get_origin

import numpy as np

from mvcodec.core.jit.layout import POINTER_WORDS, Ptr, Record, element_type, find_field

_ANYWHERE = 1 << 12, 1 << 56
"""The ends of a buffer that is not known: all that a process can address, which excludes null and nearly all noise."""


class Pointee(NamedTuple):
    """What a pointer points to: a number, a row or a record."""

    storage: Any
    size: int
    dtype: Any
    fetch: Callable[[int], Any]
    """Gives the element at an address."""


@cache
def pointee(storage: Any) -> Pointee:
    """The description of a ctypes type."""
    size = ctypes.sizeof(storage)
    if issubclass(storage, ctypes.Array):
        inner = pointee(storage._type_)
        return Pointee(storage, size, None, lambda address: Pointer(inner, address, address, address + size))
    if issubclass(storage, Record):
        return Pointee(storage, size, None, lambda address: reference(storage, address))
    return Pointee(storage, size, np.dtype(storage), lambda address: storage.from_address(address).value)


class Pointer:
    """An address, with the ends of its buffer. An access outside them is an IndexError."""

    __slots__ = ("element", "address", "first", "end", "owner")

    def __init__(self, element: Pointee, address: int, first: int, end: int) -> None:
        self.element, self.address, self.first, self.end = element, address, first, end

    @classmethod
    def to_copy(cls, storage: Any, content: bytes) -> "Pointer":
        """A pointer to new memory, which lives as long as this object."""
        owner = ctypes.create_string_buffer(content, len(content))
        start = ctypes.addressof(owner)
        pointer = cls(pointee(storage), start, start, start + len(content))
        pointer.owner = owner  # type: ignore[attr-defined]
        return pointer

    @classmethod
    def from_words(cls, element: Pointee, address: int, first: int = _ANYWHERE[0], end: int = _ANYWHERE[1]) -> Any:
        """A pointer as compiled code holds it. Only the checking build knows the ends."""
        return cls(element, address, first, end if address else 0)

    def words(self) -> tuple[int, ...]:
        """The inverse of `from_words`."""
        return (self.address, self.first, self.end)[:POINTER_WORDS]

    def at(self, index: int, count: int) -> int:
        """The address of `count` elements from `index` on."""
        size = self.element.size
        address = self.address + index * size
        if self.first <= address <= self.end - count * size:
            return address
        raise IndexError(f"elements {index} to {index + count - 1} of {self!r} are outside its buffer")

    def __getitem__(self, index: Any) -> Any:
        if index.__class__ is slice:  # for `print` and the debugger: compiled kernels have no slices
            return [self[each] for each in range(index.start or 0, index.stop, index.step or 1)]
        return self.element.fetch(self.at(index, 1))

    def __setitem__(self, index: int, value: float) -> None:
        self.element.storage.from_address(self.at(index, 1)).value = value

    def __add__(self, count: int) -> "Pointer":
        return Pointer(self.element, self.address + count * self.element.size, self.first, self.end)

    def __sub__(self, count: int) -> "Pointer":
        return self + -count

    def __bool__(self) -> bool:
        return self.address != 0

    def __repr__(self) -> str:
        size, name = self.element.size, self.element.dtype or self.element.storage.__name__
        if not self.address or self.end == _ANYWHERE[1]:
            return f"<pointer to {name} at {self.address:#x}>"
        return f"<pointer to {name}, at {(self.address - self.first) // size} of {(self.end - self.first) // size}>"


def address(value: Any) -> int:
    """Where a pointer, a reference or a callback leads."""
    if value is None:
        return 0
    return ctypes.addressof(value) if isinstance(value, ctypes.Structure) else value.address


class Passage(NamedTuple):
    """How a value travels in an argument or a field: in which machine words, and how it is packed into them."""

    words: list[Any]
    pack: Callable[[Any], tuple[Any, ...]]
    unpack: Callable[..., Any]


def passage(annotation: Any) -> Passage:
    """That of a number, a pointer or a record."""
    if get_origin(annotation) is Ptr:
        element = pointee(element_type(get_args(annotation)[0]))
        return Passage([ctypes.c_size_t] * POINTER_WORDS, Pointer.words, lambda *all: Pointer.from_words(element, *all))
    storage = element_type(annotation)
    if issubclass(storage, Record):
        return Passage([ctypes.c_size_t], lambda record: (address(record),), lambda word: reference(storage, word))
    if storage in (ctypes.c_float, ctypes.c_double):
        return Passage([ctypes.c_double], lambda number: (number,), float)
    return Passage([ctypes.c_int64], lambda number: (number,), bool if storage is ctypes.c_bool else int)


CALLBACK_PASSAGE: list[Callable[[Any], Passage]] = []
"""Gives the passage of a field that holds a kernel's address. `calls.py`, which knows the kernels, supplies it."""


@lru_cache(maxsize=1 << 16)
def reference(record: Any, address: int) -> Any:
    """The record at an address, whose fields read as they do in a kernel."""
    if address and not _ANYWHERE[0] <= address < _ANYWHERE[1]:
        raise IndexError(f"no {record.__name__} can be at {address:#x}")
    return _reference_class(record).from_address(address) if address else None


@cache
def _reference_class(record: Any) -> Any:
    """ctypes serves the fields that are numbers, and wraps what is stored in them as compiled code does."""
    numbers = type(record.__name__, (ctypes.Structure,), {"_fields_": record._fields_})
    members: dict[str, Any] = {"__repr__": _describe, "_record_": record}
    for name in record._layout:
        offset, annotation, in_place = find_field(record, name)  # type: ignore[misc]
        if in_place is not None:
            members[name] = _in_place_field(offset, pointee(in_place))
            members[name].attrname = name
        elif not hasattr(numbers, name):
            is_callback = get_origin(annotation) is Callable
            members[name] = _address_field(offset, (CALLBACK_PASSAGE[0] if is_callback else passage)(annotation))
    return type(record.__name__, (numbers,), members)


def _in_place_field(offset: int, content: Pointee) -> Any:
    return cached_property(lambda record: content.fetch(ctypes.addressof(record) + offset))


def _address_field(offset: int, way: Passage) -> property:
    words_at = (ctypes.c_size_t * len(way.words)).from_address

    def read(record: Any) -> Any:
        return way.unpack(*words_at(ctypes.addressof(record) + offset)[:])

    def write(record: Any, value: Any) -> None:
        words_at(ctypes.addressof(record) + offset)[:] = list(way.pack(value))

    return property(read, write)


def _describe(record: Any) -> str:
    """The fields that are numbers."""
    layout = record._record_._layout
    names = [name for name, _ in record._fields_ if name in layout and layout[name].in_place is None]
    return f"{type(record).__name__}({', '.join(f'{name}={getattr(record, name)}' for name in names)})"
