"""Loads x86-64 ELF object files on Linux. LLVM can too, but importing it takes a fifth of a warm start."""

import ctypes
import mmap
import struct
import sys
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

assert sys.platform == "linux"

_SECTION = struct.Struct("<IIQQQQIIQQ")
_SYMBOL = struct.Struct("<IBBHQQ")
_RELOCATION = np.dtype([("offset", "<i8"), ("type", "<u4"), ("symbol", "<u4"), ("addend", "<i8")])
_SHT_SYMTAB, _SHT_RELA, _SHT_NOBITS, _SHF_ALLOC, _SHN_LORESERVE = 2, 4, 8, 2, 0xFF00
_R_64, _R_PC32, _R_PLT32 = 1, 2, 4
_FAR_JUMP = b"\xff\x25\0\0\0\0"
"""jmp [rip], which goes to the address that follows it."""


class _Section(NamedTuple):
    name: int
    type: int
    flags: int
    address: int
    offset: int
    size: int
    link: int
    info: int
    alignment: int
    entry_size: int


class _Object:
    """One object file, whose code and constants it appends to `image`. Places count from the start of the image."""

    def __init__(self, data: bytes, image: bytearray) -> None:
        self._data = data
        start, count = struct.unpack_from("<Q12xH", data, 0x28)
        self._sections = [_Section(*_SECTION.unpack_from(data, start + 64 * index)) for index in range(count)]
        self._places: dict[int, int] = {}
        for index, section in enumerate(self._sections):
            if section.flags & _SHF_ALLOC:
                self._places[index] = _append(image, self._content(section), section.alignment)
        self.exports: dict[str, int] = {}
        self._symbols: list[int | str] = []
        """The place of each symbol, or its name if it is defined elsewhere."""
        table = next(section for section in self._sections if section.type == _SHT_SYMTAB)
        names = self._content(self._sections[table.link])
        for name_start, info, _, home, value, _ in _SYMBOL.iter_unpack(self._content(table)):
            name = names[name_start : names.index(0, name_start)].decode() if info >> 4 else ""
            place = self._places[home] + value if 0 < home < _SHN_LORESERVE else 0
            self._symbols.append(name if name and not home else place)
            if name and home:
                self.exports[name] = place

    @property
    def imports(self) -> list[str]:
        return [symbol for symbol in self._symbols if isinstance(symbol, str)]

    def relocate(self, memory: np.ndarray, places: dict[str, int]) -> None:
        """Fill in the addresses in its part of `memory`, which is the image at its final address."""
        symbols = np.array([places[symbol] if isinstance(symbol, str) else symbol for symbol in self._symbols])
        for section in self._sections:
            if section.type == _SHT_RELA and section.info in self._places:
                entries = np.frombuffer(self._content(section), _RELOCATION)
                if unknown := set(entries["type"].tolist()) - {_R_64, _R_PC32, _R_PLT32}:
                    raise NotImplementedError(f"a kernel has a relocation of type {unknown.pop()}")
                sites = entries["offset"] + self._places[section.info]
                targets, absolute = symbols[entries["symbol"]] + entries["addend"], entries["type"] == _R_64
                _patch(memory, sites[absolute], targets[absolute] + memory.ctypes.data)
                _patch(memory, sites[~absolute], (targets - sites)[~absolute].astype("<i4"))

    def _content(self, section: _Section) -> bytes:
        if section.type == _SHT_NOBITS:
            return bytes(section.size)
        return self._data[section.offset : section.offset + section.size]


def _append(image: bytearray, data: bytes, alignment: int) -> int:
    image += bytes(-len(image) % max(alignment, 1)) + data
    return len(image) - len(data)


def _patch(memory: np.ndarray, sites: np.ndarray, values: np.ndarray) -> None:
    memory[sites[:, None] + np.arange(values.itemsize)] = values.view(np.uint8).reshape(-1, values.itemsize)


def load(objects: Sequence[bytes], find: Callable[[str], int]) -> dict[str, int]:
    """Link the objects into memory that is never freed, and give their symbols. `find` locates other functions."""
    image = bytearray()
    parsed = [_Object(data, image) for data in objects]
    exports = {name: place for each in parsed for name, place in each.exports.items()}
    foreign = sorted({name for each in parsed for name in each.imports} - exports.keys())
    places = exports | {name: _append(image, _FAR_JUMP + find(name).to_bytes(8, "little"), 16) for name in foreign}

    libc, size = ctypes.CDLL(None, use_errno=True), ctypes.c_size_t(len(image))
    libc.mmap.restype = ctypes.c_ssize_t
    flags = mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS
    base = libc.mmap(None, size, mmap.PROT_READ | mmap.PROT_WRITE, flags, -1, ctypes.c_int64(0))
    if base == -1:
        raise MemoryError
    memory = np.asarray((ctypes.c_uint8 * len(image)).from_address(base))
    memory[:] = np.frombuffer(image, np.uint8)
    for each in parsed:
        each.relocate(memory, places)
    if libc.mprotect(ctypes.c_void_p(base), size, mmap.PROT_READ | mmap.PROT_EXEC):
        raise OSError(ctypes.get_errno(), "this system does not let a program run code that it has compiled")
    return {name: base + place for name, place in exports.items()}
