"""Runs a kernel and its twin on the same random input, and compares the results and all memory around them.

A twin gets a block as a 32-bit array that is rolled so that `block[0, 0]` is its first sample. Negative indices then
reach the neighbours above and to the left, as in the standard, and the twin needs no stride.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.errors import MvcodecError
from mvcodec.core.frame import Frame
from mvcodec.core.jit import Kernel
from mvcodec.core.picture import BORDER_X, BORDER_Y, COMPLETE, Picture

T = TypeVar("T")
Ints = NDArray[Any]

_PADDING = 16


class KernelMismatch(MvcodecError):
    """A kernel and its twin disagree."""


class Argument(NamedTuple):
    """One thing that a kernel and its twin take in different forms."""

    for_kernel: tuple[Any, ...]
    for_twin: Callable[[], tuple[Any, ...]]
    """Makes a copy of its present contents."""


def either(for_kernel: Any, *for_twin: Any) -> Argument:
    """An input, such as a table and the QP that it stands for."""
    return Argument((for_kernel,), lambda: for_twin)


def rolled(memory: NDArray[Any], *origin: int) -> Ints:
    return np.roll(memory, [-start for start in origin], range(memory.ndim)).astype(np.int32)


class Dice:
    """Draws arguments. Without a seed it draws the usual case, for timing: each choice takes its first option."""

    def __init__(self, seed: int | None) -> None:
        self.is_usual = seed is None
        self.random = np.random.default_rng(seed or 0)
        self._texture = "gentle" if seed is None else ("gentle", "any", "extreme", "solid")[seed % 4]

    def pick(self, options: Sequence[T]) -> T:
        return options[0 if self.is_usual else int(self.random.integers(len(options)))]

    def between(self, low: int, high: int, usual: int) -> int:
        return usual if self.is_usual else int(self.random.integers(low, high + 1))

    def samples(self, *shape: int, gentle: bool = False) -> NDArray[np.uint8]:
        """Small steps, noise, black and white, or one of those two alone, which gives the largest sums."""
        if gentle or self._texture == "gentle":
            middle, spread = self.between(0, 255, 128), self.pick([3, 1, 6, 14])
            return (middle + self.random.integers(-spread, spread + 1, shape)).clip(0, 255).astype(np.uint8)
        if self._texture == "any":
            return self.random.integers(0, 256, shape, np.uint8)
        bits = self.random.integers(0, 2, shape if self._texture == "extreme" else 1, np.uint8)
        return np.broadcast_to(255 * bits, shape).copy()

    def block(self, gentle: bool = False, stride: int | None = None) -> Argument:
        """Up to 16x16 samples amid others. The kernel gets an address and, unless it is fixed here, a stride."""
        width = stride or 3 * _PADDING + 2 * self.between(0, 9, 8)
        memory, left = self.samples(3 * _PADDING, width, gentle=gentle), _PADDING if width > _PADDING else 0
        words = (memory[_PADDING:, left:], width)
        return Argument(words[:1] if stride else words, lambda: (rolled(memory, _PADDING, left),))

    def numbers(self, values: Any, dtype: type = np.int16) -> Argument:
        """An array amid other numbers."""
        padding = self.random.integers(100, 200, _PADDING)
        memory: NDArray[Any] = np.concatenate([padding, np.ravel(values), padding]).astype(dtype)
        return Argument((memory[_PADDING:],), lambda: (np.roll(memory, -_PADDING).astype(np.int64),))

    def picture(self, columns: int, rows: int, half_planes: bool = False, gentle: bool = False) -> Picture:
        """A finished picture of that many macroblocks."""
        picture = Picture.allocate(columns, rows, half_planes)
        luma, chroma = (16 * rows, 16 * columns), (8 * rows, 8 * columns)
        picture.fill(Frame(*(self.samples(*shape, gentle=gentle) for shape in (luma, chroma, chroma))))
        picture.rows_done[0] = COMPLETE
        return picture


def planes_of(picture: Picture) -> list[Ints]:
    """All of a picture's memory: luma, any half-sample planes, and the interleaved chroma, each with its border."""
    luma: Any = picture.luma
    rows = picture.height + 2 * BORDER_Y
    *planes, chroma = np.split(luma.base, range(rows, len(luma.base), rows))
    return [*(rolled(plane, BORDER_Y, BORDER_X) for plane in planes), rolled(chroma, BORDER_Y // 2, BORDER_X)]


def whole(picture: Picture) -> Argument:
    """The twin gets `planes_of`, then the width and the height."""
    return Argument((picture,), lambda: (*planes_of(picture), picture.width, picture.height))


class Case(NamedTuple):
    name: str
    kernel: Kernel
    draw: Callable[[Dice], Sequence[Argument | int]]
    twin: Callable[..., Any]
    """Plain loops, which run as Python and which Numba can compile."""
    with_numpy: Callable[..., Any] | None = None
    """The twin as array operations, where those suit it."""
    x264: tuple[str, ...] = ()
    """The names, in x264's checkasm, of the steps that add up to the usual case."""
    tolerance: int = 0

    def arguments(self, seed: int | None) -> Argument:
        drawn = [each if isinstance(each, Argument) else either(each, each) for each in self.draw(Dice(seed))]
        words = tuple(word for each in drawn for word in each.for_kernel)
        return Argument(words, lambda: tuple(value for each in drawn for value in each.for_twin()))

    def check(self, seed: int | None) -> None:
        """Raises `KernelMismatch`."""
        arguments = self.arguments(seed)
        twins = [(twin, arguments.for_twin()) for twin in (self.twin, self.with_numpy) if twin]
        found = [self.kernel(*arguments.for_kernel), *arguments.for_twin()]
        for twin, given in twins:
            for index, (ours, plain) in enumerate(zip(found, [twin(*given), *given], strict=True)):
                if difference := _difference(ours, plain, self.tolerance):
                    what = f"argument {index}" if index else "the result"
                    raise KernelMismatch(f"{self.name}, seed {seed}: {what} of {twin.__name__} {difference}")


def _difference(ours: Any, plain: Any, tolerance: int) -> str | None:
    if isinstance(ours, np.ndarray):
        wrong = np.argwhere(abs(ours - plain) > tolerance).tolist()
        return f"is {plain[*wrong[0]]} at {wrong[0]}, where the kernel has {ours[*wrong[0]]}" if wrong else None
    same = np.isclose(ours, plain, rtol=1e-4) if isinstance(plain, float) else ours == plain
    return None if same else f"is {plain}, where the kernel has {ours}"
