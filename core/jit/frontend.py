"""Runs Numba's bytecode analysis, type inference and lowering on one function, giving unoptimised LLVM IR.

Numba's own pipeline would optimise every callee again inside each caller. Here a call is only a symbol, and LLVM
sees each function once for each module that uses it.
"""

import hashlib
import operator
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba.core import compiler, cpu, errors, funcdesc, lowering, targetconfig, typed_passes, types, typing
from numba.core import ir as numba_ir
from numba.core.callconv import create_error_model
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import models, register_model

from mvcodec.core import simd
from mvcodec.core.errors import InputError
from mvcodec.core.jit import memory, vectors
from mvcodec.core.jit.definitions import Inline, Linked
from mvcodec.core.jit.layout import Const, element_type, find_field
from mvcodec.core.jit.values import (
    EMITTERS,
    NOTHING,
    WORD,
    ConstantType,
    Emitter,
    PointerType,
    RecordType,
    Value,
    call_symbol,
    numba_type,
)

_FOLDED = (operator.add, operator.sub, operator.mul, operator.floordiv)


class Lowered(NamedTuple):
    """One function's IR, its result type, and the symbols of the inline functions that it calls."""

    text: str
    result: Any
    inlined: tuple[str, ...]


LOWERED: dict[str, Lowered] = {}
"""The inline functions, by a symbol that includes their parameter types."""


def _scratch_values(kinds: Sequence[Any]) -> tuple[ir.IRBuilder, list[Value]]:
    """Placeholders to run an emitter on. The IR is thrown away: only the type of the result counts."""
    signature = ir.FunctionType(ir.VoidType(), [_target().get_value_type(kind) for kind in kinds])
    function = ir.Function(ir.Module(), signature, "probe")
    return ir.IRBuilder(function.append_basic_block()), list(map(Value, kinds, function.args))


class Operation(types.Callable, types.Dummy):
    """A function or operator with emitters. Where none serves the arguments, Numba's own `fallback` does."""

    def __init__(self, function: Any, emitters: Sequence[Emitter], fallback: Any = None) -> None:
        self.function, self.emitters, self.fallback = function, emitters, fallback
        self.resolved: dict[tuple[Any, ...], tuple[Any, Emitter | None]] = {}
        super().__init__(f"{getattr(function, '__name__', 'shuffle')} at {id(function)}")

    def get_call_type(self, context: Any, args: Sequence[Any], kws: Any) -> Any:
        if kws:
            raise errors.TypingError("kernels take no keyword arguments")
        return self.resolve(tuple(args))[0]

    def resolve(self, kinds: tuple[Any, ...]) -> tuple[Any, Emitter | None]:
        if kinds not in self.resolved:
            try:
                self.resolved[kinds] = self._search(kinds)
            except (TypeError, AttributeError, ValueError) as error:
                raise errors.TypingError(f"{self.name} cannot take {kinds}: {error}") from error
        return self.resolved[kinds]

    def _search(self, kinds: tuple[Any, ...]) -> tuple[Any, Emitter | None]:
        if self.function in _FOLDED and all(isinstance(kind, types.IntegerLiteral) for kind in kinds):
            divisor_missing = self.function is operator.floordiv and kinds[1].literal_value == 0
            number = 0 if divisor_missing else self.function(*(kind.literal_value for kind in kinds))
            folded = Value(types.IntegerLiteral(number), WORD(number))
            return typing.signature(folded.type, *kinds), lambda *_: folded
        for emitter in self.emitters:
            builder, values = _scratch_values(kinds)
            result = emitter(builder, *values)
            if result is not None:
                return typing.signature(result.type, *kinds), emitter
        plain = tuple(map(types.unliteral, kinds))
        return self.fallback.get_call_type(_typing(), plain, {}), None

    def get_call_signatures(self) -> tuple[list[Any], bool]:
        return [], True

    def get_impl_key(self, sig: Any) -> Any:
        return self


register_model(Operation)(models.OpaqueModel)


def _argument(builder: ir.IRBuilder, value: Value, kind: Any) -> Any:
    """Pass a value for a parameter. Truth values travel as 64 bits, as they do from Python."""
    if value.type != kind and not _typing().can_convert(value.type, kind):
        raise TypeError(f"expected {kind}, got {value.type}")
    if isinstance(value.type, types.Float) and not isinstance(kind, types.Float):
        raise TypeError("convert a float with int() before passing it as an integer")
    llvm = _target().cast(builder, value.llvm, value.type, kind)
    return builder.zext(llvm, WORD) if kind == types.boolean else llvm


def _result_type(kind: Any) -> ir.Type:
    if kind == types.none:
        return ir.VoidType()
    return WORD if kind == types.boolean else _target().get_value_type(kind)


def _received(builder: ir.IRBuilder, kind: Any, llvm: Any) -> Value:
    if kind == types.none:
        return NOTHING
    return Value(kind, builder.trunc(llvm, ir.IntType(1)) if kind == types.boolean else llvm)


def _parameters(callee: Inline, given: Sequence[Any]) -> list[Any]:
    annotations = [annotation for name, annotation in callee.function.__annotations__.items() if name != "return"]
    if len(annotations) != len(given):
        raise TypeError(f"it has {len(annotations)} annotated parameters")
    return [
        kind if annotation == Const else numba_type(annotation) or types.unliteral(kind)
        for annotation, kind in zip(annotations, given, strict=True)
    ]


def _call(callee: Inline, builder: ir.IRBuilder, *values: Value) -> Value:
    parameters = _parameters(callee, [value.type for value in values])
    arguments = [_argument(builder, value, kind) for value, kind in zip(values, parameters, strict=True)]
    symbol, result = callee.symbol, numba_type(callee.function.__annotations__["return"])
    if not isinstance(callee, Linked):
        symbol += "." + hashlib.sha256(repr(parameters).encode()).hexdigest()[:8]
        if symbol not in LOWERED:
            LOWERED[symbol] = _lower(callee, symbol, parameters)
        result = LOWERED[symbol].result
    return _received(builder, result, call_symbol(builder, symbol, _result_type(result), *arguments))


def _call_back(builder: ir.IRBuilder, callback: Value, *values: Value) -> Value:
    kind = callback.type
    arguments = [_argument(builder, value, each) for value, each in zip(values, kind.parameters, strict=True)]
    signature = ir.FunctionType(_result_type(kind.result), [argument.type for argument in arguments])
    return _received(
        builder, kind.result, builder.call(builder.bitcast(callback.llvm, signature.as_pointer()), arguments)
    )


_CALL_BACK = Operation(_call_back, [_call_back])


class _Typing(typing.Context):
    """Teaches type inference the globals, operators and fields that kernels use."""

    def resolve_value_type(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return PointerType(memory.table_element(value))
        if value not in (int, float, bool) and element_type(value) is not None:
            return ConstantType(value)
        return _operation(value) if callable(value) else super().resolve_value_type(value)

    def numba_function(self, value: Any) -> Any:
        try:
            return super().resolve_value_type(value)
        except ValueError:
            return None

    def resolve_function_type(self, func: Any, args: Any, kws: Any) -> Any:
        if func in EMITTERS:
            func = _operation(func)
        if isinstance(func, Operation):
            return func.get_call_type(self, args, kws)
        return super().resolve_function_type(func, args, kws)

    def resolve_getattr(self, typ: Any, attr: str) -> Any:
        return _field_type(typ, attr) if isinstance(typ, RecordType) else super().resolve_getattr(typ, attr)

    def resolve_setattr(self, target: Any, attr: str, value: Any) -> Any:
        kind = _field_type(target, attr)
        if isinstance(value, types.Float) and not isinstance(kind, types.Float):
            return None
        return kind and typing.signature(types.none, target, kind)


@cache
def _operation(function: Any) -> Any:
    if isinstance(function, Inline):
        return Operation(function, [partial(_call, function)])
    if isinstance(function, simd.Shuffle):
        return Operation(function, [partial(vectors.shuffle, function)])
    if function is _call_back:
        return _CALL_BACK
    fallback = _typing().numba_function(function)
    if fallback is None and function not in EMITTERS:
        raise errors.TypingError(f"{function} is neither a kernel nor inline")
    return Operation(function, EMITTERS.get(function, []), fallback)


@cache
def _field_type(record: RecordType, name: str) -> Any:
    if find_field(record.record, name) is None:
        return None
    builder, (value,) = _scratch_values([record])
    return memory.get_field(builder, value, name).type


class _Target(cpu.CPUContext):
    """Routes the lowering of operations, fields and tables to their emitters."""

    def get_function(self, fn: Any, sig: Any, _firstcall: bool = True) -> Callable[..., Any]:
        if not isinstance(fn, Operation):
            return super().get_function(fn, sig, _firstcall)
        emitter: Any = fn.resolve(sig.args)[1]
        if emitter is None:
            return super().get_function(fn.fallback, sig, _firstcall)
        return lambda builder, args, loc=None: emitter(builder, *map(Value, sig.args, args)).llvm

    def get_getattr(self, typ: Any, attr: str) -> Callable[..., Any]:
        if not isinstance(typ, RecordType):
            return super().get_getattr(typ, attr)
        return lambda context, builder, kind, record, name: memory.get_field(builder, Value(kind, record), name).llvm

    def get_setattr(self, attr: str, sig: Any) -> Callable[..., Any]:
        def assign(builder: ir.IRBuilder, args: Sequence[Any]) -> None:
            record, value = map(Value, sig.args, args)
            memory.set_field(builder, record, attr, value)

        return assign

    def get_constant_generic(self, builder: ir.IRBuilder, ty: Any, val: Any) -> Any:
        if isinstance(val, np.ndarray):
            return memory.table_pointer(builder, val).llvm
        if isinstance(ty, Operation | ConstantType):
            return NOTHING.llvm
        return super().get_constant_generic(builder, ty, val)

    def post_lowering(self, mod: ir.Module, library: Any) -> None:
        """Kernels allocate nothing, so Numba's runtime is not linked in."""


@cache
def _typing() -> _Typing:
    return _Typing()


@cache
def _target() -> _Target:
    target = _Target(_typing(), "cpu")
    target.enable_nrt = False
    target.error_model = create_error_model("numpy", target)
    target.refresh()
    _typing().refresh()
    return target


class _Library:
    """Stands where Numba expects a code library, and keeps the IR as it is."""

    def create_ir_module(self, name: str) -> ir.Module:
        return ir.Module(name)

    def add_ir_module(self, module: ir.Module) -> None:
        self.module = module

    def add_linking_library(self, library: Any) -> None:
        raise errors.TypingError(f"kernels cannot use {library.name}")


def _prepare(function_ir: Any) -> None:
    """Turn global integers into constants, and route calls of fields through `_call_back`."""
    for block in function_ir.blocks.values():
        for position, statement in reversed(list(enumerate(block.body))):
            value = getattr(statement, "value", None)
            if isinstance(value, numba_ir.Global | numba_ir.FreeVar):
                if isinstance(value.value, int | np.integer) and not isinstance(value.value, bool):
                    statement.value = numba_ir.Const(int(value.value), value.loc)
            elif isinstance(value, numba_ir.Expr) and value.op == "call" and _is_field(function_ir, value.func):
                caller = block.scope.redefine("$call_back", value.loc)
                global_ = numba_ir.Global("_call_back", _call_back, value.loc)
                block.body.insert(position, numba_ir.Assign(global_, caller, value.loc))
                value.args, value.func = [value.func, *value.args], caller


def _refuse_debugging(function: Any, function_ir: Any) -> None:
    for block in function_ir.blocks.values():
        for statement in block.body:
            value = getattr(statement, "value", None)
            if isinstance(value, numba_ir.Global) and (value.value is print or value.value is breakpoint):
                raise InputError(
                    f"{value.loc.filename}, line {value.loc.line}: {value.name} cannot be compiled; take it out, "
                    f"or set MVCODEC_INTERPRET={function.__module__.removeprefix('mvcodec.')}"
                )


def _is_field(function_ir: Any, variable: Any) -> bool:
    definition = function_ir.get_definition(variable)
    if not (isinstance(definition, numba_ir.Expr) and definition.op == "getattr"):
        return False
    owners = function_ir._definitions[definition.value.name]
    return not isinstance(owners[0], numba_ir.Global)


def _add_entry(module: ir.Module, symbol: str, description: Any, inline: bool) -> None:
    """Wrap Numba's calling convention, which has a status and a result slot, in the plain C one."""
    target, kinds, result = _target(), description.argtypes, description.restype
    body = module.get_global(description.llvm_func_name)
    body.linkage = "internal"
    body.attributes.add("alwaysinline")
    entry = ir.Function(module, ir.FunctionType(_result_type(result), list(map(_result_type, kinds))), symbol)
    entry.attributes.add("alwaysinline" if inline else "noinline")
    entry.attributes.add("nounwind")
    builder = ir.IRBuilder(entry.append_basic_block())
    arguments = [_received(builder, kind, llvm).llvm for kind, llvm in zip(kinds, entry.args, strict=True)]
    _, value = target.call_conv.call_function(builder, body, result, kinds, arguments)
    if result == types.none:
        builder.ret_void()
    else:
        builder.ret(_argument(builder, Value(result, value), result))


def _lower(callee: Inline, symbol: str, parameters: Sequence[Any]) -> Lowered:
    target, library, flags = _target(), _Library(), compiler.Flags()
    with global_compiler_lock, targetconfig.ConfigStack().enter(flags), target.push_code_library(library):
        function_ir = compiler.run_frontend(callee.function)
        _refuse_debugging(callee.function, function_ir)
        _prepare(function_ir)
        declared = numba_type(callee.function.__annotations__["return"])
        typed = typed_passes.type_inference_stage(_typing(), target, function_ir, parameters, declared)
        description = funcdesc.PythonFunctionDescriptor.from_specialized_function(
            function_ir, typed.typemap, typed.return_type, typed.calltypes, target.mangler, False, False, ()
        )
        lowering.Lower(target, library, description, function_ir, metadata={}).lower()
        _add_entry(library.module, symbol, description, not isinstance(callee, Linked))
    called = tuple(name for name in library.module.globals if name in LOWERED)
    return Lowered(str(library.module), typed.return_type, called)


def lower_kernel(kernel: Linked) -> Lowered:
    """The IR of a kernel. That of the inline functions it calls is in `LOWERED`."""
    count = kernel.function.__code__.co_argcount
    return _lower(kernel, kernel.symbol, _parameters(kernel, [types.none] * count))
