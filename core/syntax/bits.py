"""Reading and writing header syntax (7.2).

Each syntax structure is written down once, as a function that walks a `Syntax`. A `SyntaxReader` fills the structure's
fields from the bits, a `SyntaxWriter` turns the same fields into bits, and both hold every value to its range.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import TypeVar

from mvcodec.core.errors import DamagedStreamError

UE_MAX = 2**32 - 2
SE_MAX = 2**31 - 1
_LONGEST_CODE = 63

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
    """Reads an RBSP.

    It spells the bits out as text, where finding the end of an Exp-Golomb code is five times as fast as in a
    `bitstring.Reader`, and only as far as it reads, since a slice's header is a small part of its RBSP.
    """

    reading = True

    def __init__(self, rbsp: bytes) -> None:
        self.position = 0
        """The number of bits read."""
        self._rbsp = rbsp
        self._text = ""

    def value(self, descriptor: str, name: str, value: int, low: int, high: int) -> int:
        start = self.position
        if start + _LONGEST_CODE > len(self._text):
            self._spell_further()
        text = self._text
        if descriptor[1] == "e":
            one = text.find("1", start, start + _LONGEST_CODE // 2 + 1)
            start, end = one, 2 * one - start + 1
        else:
            end = start + int(descriptor[1:])
        if start < 0 or end > len(text):
            raise DamagedStreamError(f"a header has no valid {name}")
        self.position, value = end, int(text[start:end], 2)
        if descriptor == "ue":
            value -= 1
        elif descriptor == "se":
            value = -(value >> 1) if value & 1 else value >> 1
        if not low <= value <= high:
            raise DamagedStreamError(f"{name} is {value}, outside {low} to {high}")
        return value

    def more_rbsp_data(self) -> bool:
        """Whether anything stands before the trailing bits."""
        return self.position < payload_bits(self._rbsp)

    def _spell_further(self) -> None:
        done = len(self._text) // 8
        if more := self._rbsp[done : 2 * done + 32]:
            self._text += f"{int.from_bytes(more):0{8 * len(more)}b}"


class SyntaxWriter(Syntax):
    """Builds an RBSP. It imports `bitstring` on first use, which a decoder's start is spared."""

    reading = False

    def __init__(self) -> None:
        self._codes: list[str] = []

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
        text = "".join(self._codes)
        text += str(padding) * (-len(text) % 8)
        return int(text or "0", 2).to_bytes(len(text) // 8)

    def finish(self) -> bytes:
        """What was written, with rbsp_trailing_bits."""
        self._codes.append(_code("u1", 1))
        return self.to_bytes()


def payload_bits(rbsp: bytes) -> int:
    """The number of bits in front of the rbsp_stop_one_bit."""
    body = rbsp.rstrip(b"\0")
    return 8 * len(body) - (body[-1] & -body[-1]).bit_length() if body else 0


@lru_cache(maxsize=4096)
def _code(descriptor: str, value: int) -> str:
    """As text, which joins much faster than `Bits`."""
    from bitstring import Dtype

    return Dtype(descriptor).pack(value).bin
