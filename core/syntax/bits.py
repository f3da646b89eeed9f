"""Reading and writing header syntax (7.2).

Each syntax structure is written down once, as a function that walks a `Syntax`. A `SyntaxReader` fills the structure's
fields from the bits, a `SyntaxWriter` turns the same fields into bits, and both hold every value to its range.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import TypeVar

from bitstring import Bits, Dtype, Reader, ReadError

from mvcodec.core.errors import DamagedStreamError

UE_MAX = 2**32 - 2
SE_MAX = 2**31 - 1

Item = TypeVar("Item")


class Syntax(ABC):
    """One direction of travel. The element methods name a field of `owner` and return its value."""

    reading: bool

    @abstractmethod
    def value(self, descriptor: str, name: str, value: int, low: int, high: int) -> int:
        """Read or write one value that is not a field. `descriptor` is `ue`, `se` or `u` with a number of bits."""

    def flag(self, owner: object, name: str) -> bool:
        """u(1)."""
        value = bool(self.value("u1", name, getattr(owner, name), 0, 1))
        setattr(owner, name, value)
        return value

    def u(self, owner: object, name: str, bits: int) -> int:
        """u(n)."""
        return self._field(f"u{bits}", owner, name, 0, (1 << bits) - 1)

    def ue(self, owner: object, name: str, high: int = UE_MAX) -> int:
        """ue(v)."""
        return self._field("ue", owner, name, 0, high)

    def se(self, owner: object, name: str, low: int = -SE_MAX, high: int = SE_MAX) -> int:
        """se(v)."""
        return self._field("se", owner, name, low, high)

    def present(self, name: str, is_present: bool) -> bool:
        """A flag that the structure does not store, because it only says whether something follows."""
        return bool(self.value("u1", name, is_present, 0, 1))

    def count(self, name: str, length: int, low: int, high: int) -> int:
        """The length of a list, coded as ue(v) of its excess over `low`."""
        return self.value("ue", name, length - low, 0, high - low) + low

    def each(self, items: list[Item], count: int, new: Callable[[], Item]) -> Iterator[Item]:
        """The first `count` of `items`, which grows by `new()` where it is too short."""
        for index in range(count):
            if index == len(items):
                items.append(new())
            yield items[index]

    def values(self, descriptor: str, name: str, values: list[int], count: int, low: int, high: int) -> None:
        """`count` values of one element."""
        for index, value in enumerate(self.each(values, count, int)):
            values[index] = self.value(descriptor, name, value, low, high)

    def _field(self, descriptor: str, owner: object, name: str, low: int, high: int) -> int:
        value = self.value(descriptor, name, getattr(owner, name), low, high)
        setattr(owner, name, value)
        return value


class SyntaxReader(Syntax):
    """Reads an RBSP."""

    reading = True

    def __init__(self, rbsp: bytes) -> None:
        self._rbsp = rbsp
        self._reader = Reader(Bits.from_bytes(rbsp))

    @property
    def position(self) -> int:
        """The number of bits read."""
        return self._reader.pos

    def value(self, descriptor: str, name: str, value: int, low: int, high: int) -> int:
        try:
            read: int = self._reader.read_value(descriptor)  # type: ignore[assignment]
        except (ReadError, ValueError, OverflowError):
            raise DamagedStreamError(f"a header ends before its {name}") from None
        if not low <= read <= high:
            shown = read if read.bit_length() <= 64 else "huge"
            raise DamagedStreamError(f"{name} is {shown}, outside {low} to {high}")
        return read

    def more_rbsp_data(self) -> bool:
        """Whether anything stands before the trailing bits."""
        return self.position < payload_bits(self._rbsp)


class SyntaxWriter(Syntax):
    """Builds an RBSP."""

    reading = False

    def __init__(self) -> None:
        self._codes: list[Bits] = []

    @property
    def position(self) -> int:
        """The number of bits written."""
        return sum(map(len, self._codes))

    def value(self, descriptor: str, name: str, value: int, low: int, high: int) -> int:
        if not low <= value <= high:
            raise ValueError(f"{name} is {value}, outside {low} to {high}")
        self._codes.append(_code(descriptor, int(value)))
        return value

    def to_bytes(self, padding: int = 0) -> bytes:
        """What was written, filled up to a whole byte with the bit `padding`."""
        return Bits.from_joined(self._codes + [_code("u1", padding)] * (-self.position % 8)).to_bytes()

    def finish(self) -> bytes:
        """What was written, with rbsp_trailing_bits."""
        self._codes.append(_code("u1", 1))
        return self.to_bytes()


def payload_bits(rbsp: bytes) -> int:
    """The number of bits in front of the rbsp_stop_one_bit."""
    body = rbsp.rstrip(b"\0")
    return 8 * len(body) - (body[-1] & -body[-1]).bit_length() if body else 0


@lru_cache(maxsize=4096)
def _code(descriptor: str, value: int) -> Bits:
    return Dtype(descriptor).pack(value)
