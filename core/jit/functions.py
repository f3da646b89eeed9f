"""The decorators that mark functions for compilation, and calls from Python into compiled code."""

import ctypes
from collections.abc import Callable
from typing import Any, get_args, get_origin

from mvcodec.core.jit import sources, variants
from mvcodec.core.jit.definitions import Inline, Linked, P, R
from mvcodec.core.jit.layout import POINTER_WORDS, Ptr, Record, element_type, pointer_words


class Kernel(Linked[P, R]):
    """A linked function that Python can call too. Such a call releases the GIL."""

    def __init__(self, function: Callable[P, R], suffix: str = "") -> None:
        super().__init__(function, suffix)
        self._call: Callable[..., R] | None = None

    @property
    def address(self) -> int:
        """Where the machine code is, compiling or loading it first if need be."""
        from mvcodec.core.jit import cache

        if sources.is_interpreted(self.function.__module__):
            from mvcodec.core.jit.interpreter import calls

            return calls.address_of(self)
        return cache.address_of(self)

    def variant(self, *switches: variants.Switch) -> "Kernel[P, R]":
        """This kernel with these switches on, in itself and in all that it calls by name."""
        return variants.variant(self, variants.suffix_of(switches))

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        if self._call is None:
            self._call = self._bind()
        return self._call(*args, **kwargs)

    def _bind(self) -> Callable[..., R]:
        annotations = dict(self.function.__annotations__)
        result = element_type(annotations.pop("return"))
        parameters = [_parameter(annotation) for annotation in annotations.values()]
        native: Any = ctypes.CFUNCTYPE(result, *(word for words, _ in parameters for word in words))(self.address)
        if sources.is_interpreting():
            from mvcodec.core.jit.interpreter.calls import with_failures

            native = with_failures(native)

        def call(*args: Any) -> R:
            return native(*[word for (_, convert), arg in zip(parameters, args, strict=True) for word in convert(arg)])

        return call


def _parameter(annotation: Any) -> tuple[list[Any], Callable[[Any], tuple[Any, ...]]]:
    """The machine words that an argument travels in, and the function that makes them."""
    if get_origin(annotation) is Ptr:
        element = element_type(get_args(annotation)[0])
        return [ctypes.c_void_p] * POINTER_WORDS, lambda values: pointer_words(values, element)
    storage = element_type(annotation)
    if issubclass(storage, Record):
        return [ctypes.POINTER(storage)], lambda record: (record,)
    if storage in (ctypes.c_float, ctypes.c_double):
        return [ctypes.c_double], lambda number: (number,)
    return [ctypes.c_int64], lambda number: (int(number),)


def kernel(function: Callable[P, R]) -> Kernel[P, R]:
    """Compile `function` as a stage with one signature, which its annotations give."""
    return Kernel(function)


def inline(function: Callable[P, R]) -> Callable[P, R]:
    """Compile `function` into its callers. It may take and return vectors and return tuples."""
    return Inline(function)
