"""The primitives that kernels are written with: vectors, scratch memory and bit tricks.

They exist only in compiled code. `core/jit/vectors.py` and `core/jit/memory.py` give each its portable LLVM IR.
"""

# mypy: disable-error-code="empty-body"

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, TypeVar

from mvcodec.core.jit.layout import Ptr, Record

if TYPE_CHECKING:
    Vec = Any
else:

    class Vec:
        """Lanes of one number type. Operators, `abs`, `min` and `max` work lane by lane and wrap around.

        A plain number beside a vector is repeated in every lane. A comparison gives a mask.
        """


T = TypeVar("T")


def _primitive(function: T) -> T:
    """Marks a function whose body the compiler supplies."""

    def refuse(*_: object) -> None:
        raise TypeError(f"{function.__name__} works only inside a kernel")  # type: ignore[attr-defined]

    refuse.__doc__ = function.__doc__
    return refuse  # type: ignore[return-value]


class Shuffle:
    """A fixed rearrangement of one vector, or of two laid end to end. `lanes(n)` lists the sources for n lanes."""

    def __init__(self, lanes: Callable[[int], Iterable[int]]) -> None:
        self.lanes = lanes

    def __call__(self, first: Vec, second: Vec = None) -> Vec:
        raise TypeError("a shuffle works only inside a kernel")


def pick(lanes: Iterable[int]) -> Shuffle:
    """The shuffle that takes exactly these lanes."""
    sources = [int(lane) for lane in lanes]
    return Shuffle(lambda _: sources)


def zipper(unit: int, group: int, upper: bool) -> Shuffle:
    """Alternates runs of `unit` lanes of two vectors, from the lower or upper half of every `group` lanes."""
    half = group // 2
    return Shuffle(
        lambda n: [
            source * n + start + upper * half + run + lane
            for start in range(0, n, group)
            for run in range(0, half, unit)
            for source in (0, 1)
            for lane in range(unit)
        ]
    )


low = Shuffle(lambda n: range(n // 2))
high = Shuffle(lambda n: range(n // 2, n))
even = Shuffle(lambda n: range(0, n, 2))
odd = Shuffle(lambda n: range(1, n, 2))
concat = Shuffle(lambda n: range(2 * n))
interleave = Shuffle(lambda n: [lane + source * n for lane in range(n) for source in (0, 1)])


@_primitive
def load(source: Ptr[Any], lanes: int) -> Vec:
    """A vector of the `lanes` elements at `source`. `lanes` is a constant."""


@_primitive
def load_rows(source: Ptr[Any], stride: int, width: int, rows: int) -> Vec:
    """A block as one vector, row after row. `width` and `rows` are constant powers of two."""


@_primitive
def store(target: Ptr[Any], vector: Vec) -> None:
    """Write a vector of the pointer's element type."""


@_primitive
def store_rows(target: Ptr[Any], stride: int, width: int, vector: Vec) -> None:
    """Write a vector as rows of `width` elements: the inverse of `load_rows`."""


@_primitive
def splat(value: float, element: Any, lanes: int) -> Vec:
    """A vector of `lanes` copies of `value` as type `element`, such as `I16`."""


@_primitive
def lane(vector: Vec, index: int) -> Any:
    """One lane as a number."""


@_primitive
def u8(value: Any) -> Any:
    """Convert a vector's lanes or a number to unsigned 8 bits, wrapping around."""


@_primitive
def i8(value: Any) -> Any:
    """Convert a vector's lanes or a number to signed 8 bits, wrapping around."""


@_primitive
def u16(value: Any) -> Any:
    """Convert a vector's lanes or a number to unsigned 16 bits, wrapping around."""


@_primitive
def i16(value: Any) -> Any:
    """Convert a vector's lanes or a number to signed 16 bits, wrapping around."""


@_primitive
def u32(value: Any) -> Any:
    """Convert a vector's lanes or a number to unsigned 32 bits, wrapping around."""


@_primitive
def i32(value: Any) -> Any:
    """Convert a vector's lanes or a number to signed 32 bits, wrapping around."""


@_primitive
def f32(value: Any) -> Any:
    """Convert a vector's lanes or a number to 32-bit floating point."""


@_primitive
def view(value: Any, element: Any) -> Any:
    """The same bits of a vector, or the same address, with elements of type `element`."""


@_primitive
def clip_u8(vector: Vec) -> Vec:
    """Saturate signed lanes to 0..255, as bytes."""


@_primitive
def average(a: Vec, b: Vec) -> Vec:
    """(a + b + 1) >> 1 without overflow."""


@_primitive
def multiply_high(a: Vec, b: Vec) -> Vec:
    """The upper half of each lane's full product."""


@_primitive
def multiply_pairs(a: Vec, b: Vec) -> Vec:
    """The 32-bit products of 16-bit lanes, with neighbours added: half as many lanes."""


@_primitive
def total_difference(a: Vec, b: Vec) -> int:
    """The sum of the absolute differences of two vectors of 16 or more bytes."""


@_primitive
def total(vector: Vec) -> Any:
    """The sum of the lanes, in the lanes' own type: widen first where it may overflow."""


@_primitive
def smallest(vector: Vec) -> Any:
    """The least lane."""


@_primitive
def largest(vector: Vec) -> Any:
    """The greatest lane."""


@_primitive
def where(condition: Any, a: Any, b: Any) -> Any:
    """`a` where a mask or a truth value holds, else `b`, without a branch."""


@_primitive
def bitmask(mask: Vec) -> int:
    """A mask of up to 64 lanes as a number, lane 0 in bit 0."""


@_primitive
def lane_mask(bits: int, lanes: int) -> Vec:
    """The inverse of `bitmask`."""


@_primitive
def scratch(element: Any, count: int) -> Ptr[Any]:
    """Uninitialised stack memory for a constant `count` of numbers or records, valid until the function returns."""


@_primitive
def copy_record(target: Record, source: Record) -> None:
    """Copy a whole record."""


@_primitive
def clear_record(record: Record) -> None:
    """Set a whole record to zeros."""


@_primitive
def leading_zeros(value: int) -> int:
    """The zero bits above the highest set bit of 64."""


@_primitive
def trailing_zeros(value: int) -> int:
    """The zero bits below the lowest set bit of 64."""


@_primitive
def count_ones(value: int) -> int:
    """The number of set bits."""


@_primitive
def swap_bytes(value: int) -> int:
    """The eight bytes in reverse order."""


@_primitive
def shift_down(value: int, count: int) -> int:
    """`value >> count` with zeros shifted in."""


@_primitive
def unlikely(condition: Any) -> bool:
    """The truth of `condition`, with a hint that it is rarely true."""


@_primitive
def prefetch(address: Ptr[Any]) -> None:
    """Start loading a cache line. Any address is allowed."""


@_primitive
def publish(counter: Ptr[int], value: int) -> None:
    """Store a counter so that a thread that observes it also sees all that was written before."""


@_primitive
def observe(counter: Ptr[int]) -> int:
    """Read a counter that another thread publishes."""


@_primitive
def pause() -> None:
    """Sleep for about a tenth of a millisecond."""
