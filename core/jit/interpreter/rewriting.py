"""Gives a kernel's source the meaning that it has when compiled, where Python's differs: 64-bit integers above all.

Lines and file names stay as they are, so tracebacks and debuggers show the source that was written.
"""

import ast
import ctypes
import linecache
import math
import operator
from collections.abc import Callable
from functools import cache
from types import CodeType
from typing import Any

import numpy as np

from mvcodec.core import simd
from mvcodec.core.errors import InputError
from mvcodec.core.jit.interpreter import arithmetic
from mvcodec.core.jit.interpreter.pointers import address
from mvcodec.core.jit.layout import element_type

HELPERS: dict[str, Callable[..., Any]] = {
    ".wrapped": arithmetic.wrapped,
    ".address": address,
    ".Invert": arithmetic.inverted,
    ".Div": arithmetic.without_exceptions(operator.truediv, np.divide),
    ".FloorDiv": arithmetic.without_exceptions(operator.floordiv, np.floor_divide),
    ".Mod": arithmetic.without_exceptions(operator.mod, np.mod),
    ".Pow": arithmetic.MATH[math.pow],
    **{f".{name}": function for name, function in arithmetic.BUILTINS.items()},
}
"""The globals that rewritten code calls. The dot keeps them apart from any name in the source."""

_MAY_OVERFLOW = (ast.Add, ast.Sub, ast.Mult, ast.LShift)
_CONVERSIONS = {ctypes.c_bool: "bool", ctypes.c_float: "float", ctypes.c_double: "float"}


def rewritten(function: Any) -> CodeType:
    """The code of a kernel or an inline function, to be run with `HELPERS` among its globals."""
    code = function.__code__
    source = "".join(linecache.getlines(code.co_filename))
    definition = _definitions(source).get(code.co_firstlineno)
    if definition is None or definition.name != code.co_name:
        raise InputError(f"the source of {code.co_name} cannot be found, so it cannot be interpreted; put it in a file")
    if definition.returns is not None:  # else it has been rewritten already, for another variant
        ast.fix_missing_locations(_Rewriter(function).visit(definition))
    module = compile(ast.Module([definition], []), code.co_filename, "exec")
    return next(each for each in module.co_consts if isinstance(each, CodeType))


@cache
def _definitions(source: str) -> dict[int, ast.FunctionDef]:
    """A file's functions by their first line."""
    functions = [node for node in ast.parse(source).body if isinstance(node, ast.FunctionDef)]
    return {(node.decorator_list[0] if node.decorator_list else node).lineno: node for node in functions}


def _name(name: str) -> ast.Name:
    return ast.Name(name, ast.Load())


def _call(helper: str, *arguments: ast.expr) -> ast.Call:
    return ast.Call(_name(f".{helper}"), list(arguments), [])


def _kept_as(name: str, value: ast.expr) -> ast.NamedExpr:
    return ast.NamedExpr(ast.Name(name, ast.Store()), value)


def _within_64_bits(value: ast.expr) -> ast.expr:
    """`wrapped(x) if (x := value).__class__ is int and not LOWEST <= x <= HIGHEST else x`, which seldom calls."""
    is_integer = ast.Compare(ast.Attribute(_kept_as(".x", value), "__class__", ast.Load()), [ast.Is()], [_name("int")])
    low, high = ast.Constant(arithmetic.LOWEST), ast.Constant(arithmetic.HIGHEST)
    is_outside = ast.UnaryOp(ast.Not(), ast.Compare(low, [ast.LtE(), ast.LtE()], [_name(".x"), high]))
    return ast.IfExp(ast.BoolOp(ast.And(), [is_integer, is_outside]), _call("wrapped", _name(".x")), _name(".x"))


def _conversion(annotation: Any) -> str | None:
    """The built-in function that gives a number the type of a parameter or a result."""
    storage = element_type(annotation)
    return None if storage is None or issubclass(storage, ctypes.Structure) else _CONVERSIONS.get(storage, "int")


class _Rewriter(ast.NodeTransformer):
    def __init__(self, function: Any) -> None:
        self._annotations, self._globals = function.__annotations__, function.__globals__

    def visit(self, node: ast.AST) -> Any:
        """Operands are rewritten before the operation on them."""
        self.generic_visit(node)
        rewrite = getattr(type(self), f"visit_{type(node).__name__}", None)
        return (
            node if rewrite is None or isinstance(node, ast.Constant) else ast.copy_location(rewrite(self, node), node)
        )

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        """An argument takes its parameter's type. Truth values serve as integers as they are."""
        node.decorator_list, node.returns = [], None
        for parameter in node.args.args:
            parameter.annotation = None
            if (kind := _conversion(self._annotations.get(parameter.arg))) in ("bool", "float"):
                assignment = ast.Assign([ast.Name(parameter.arg, ast.Store())], _call(kind, _name(parameter.arg)))
                node.body.insert(0, assignment)
        return node

    def visit_Return(self, node: ast.Return) -> ast.AST:
        kind = _conversion(self._annotations.get("return"))
        return ast.Return(_call(kind, node.value)) if kind and node.value else node

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        if f".{type(node.op).__name__}" in HELPERS:
            return _call(type(node.op).__name__, node.left, node.right)
        return _within_64_bits(node) if isinstance(node.op, _MAY_OVERFLOW) else node

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.AST:
        """Fields and elements wrap around when they are stored."""
        if not isinstance(node.target, ast.Name):
            return node
        return ast.Assign([node.target], self.visit_BinOp(ast.BinOp(_name(node.target.id), node.op, node.value)))

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        if isinstance(node.op, ast.Invert):
            return _call("Invert", node.operand)
        is_negation = isinstance(node.op, ast.USub) and not isinstance(node.operand, ast.Constant)
        return _within_64_bits(node) if is_negation else node

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        """`is` compares addresses."""
        if not all(isinstance(each, ast.Is | ast.IsNot) for each in node.ops):
            return node
        left, *others = (_call("address", each) for each in (node.left, *node.comparators))
        return ast.Compare(left, [ast.Eq() if isinstance(op, ast.Is) else ast.NotEq() for op in node.ops], [*others])

    def visit_Call(self, node: ast.Call) -> ast.AST:
        """Scratch memory is kept in a variable of its own, so that it lives until the function returns."""
        name = getattr(node.func, "id", None) or getattr(node.func, "attr", "")
        if self._globals.get(name, getattr(simd, name, None)) is simd.scratch:
            return _kept_as(f".scratch at {node.lineno}:{node.col_offset}", node)
        if isinstance(node.func, ast.Name) and name in arithmetic.BUILTINS and len(node.args) > (name[0] == "m"):
            return _call(name, *node.args)
        return node
