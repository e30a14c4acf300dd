"""From a viper kernel's source to a module that Numba can compile.

Every value becomes a 64-bit integer. `samples[i]` becomes `load_ptr16(samples, i)`, constants are written in, and
tables become further arguments. So the text says all that the machine code depends on, and can be its cache key.
"""

import ast
import inspect
import linecache
import textwrap
from array import array
from collections.abc import Callable
from types import ModuleType
from typing import Any

POINTERS = ("ptr8", "ptr16", "ptr32")
_HEADER = """from numba import njit
from phonobeat.cpython_port.memory import load_ptr8, load_ptr16, load_ptr32, store_ptr8, store_ptr16, store_ptr32
"""
_BUFFERS = (bytes, bytearray, memoryview, array)
_SHARED = "_assigned"
_BUILT_IN = ("int", "bool", "range")


class Untranslatable(Exception):
    """The function works on Python objects, which viper allows and Numba does not."""


class Translation:
    """`source` defines `kernel`, which takes the function's own arguments and then the address of each of `tables`."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.tables: list[Any] = []
        self._names: dict[Callable[..., Any], str] = {}
        self._definitions: list[ast.FunctionDef] = []
        self.name_of(function)
        self.source = _HEADER + "".join(map(self._finished, self._definitions))

    def name_of(self, function: Callable[..., Any]) -> str:
        """Translate a kernel, if that is still to do, ahead of the one that calls it."""
        if function not in self._names:
            self._names[function] = f"kernel_{len(self._names)}" if self._names else "kernel"
            definition = _Kernel(function, self).definition
            definition.name = self._names[function]
            self._definitions.append(definition)
        return self._names[function]

    def argument_for(self, table: Any) -> str:
        """The name under which every kernel of this module is given a table."""
        if not any(known is table for known in self.tables):
            self.tables.append(table)
        return f"table_{[id(known) for known in self.tables].index(id(table))}"

    def _finished(self, definition: ast.FunctionDef) -> str:
        tables = [self.argument_for(table) for table in self.tables]
        definition.args.args += map(ast.arg, tables)
        for node in ast.walk(definition):
            if isinstance(node, ast.Call) and ast.unparse(node.func) in self._names.values():
                node.args += map(ast.Name, tables)
        signature = f"({'int64,' * len(definition.args.args)})"
        return f"\n@njit({signature!r}, cache=True)\n{ast.unparse(ast.fix_missing_locations(definition))}\n"


def _parse(function: Callable[..., Any]) -> ast.FunctionDef:
    code = function.__code__
    lines = inspect.getblock(linecache.getlines(code.co_filename)[code.co_firstlineno - 1 :])
    try:
        (definition,) = ast.parse(textwrap.dedent("".join(lines))).body
    except (SyntaxError, ValueError):
        raise Untranslatable("its source is not at hand") from None
    assert isinstance(definition, ast.FunctionDef)
    return definition


class _Kernel(ast.NodeTransformer):
    """Rewrites one function. Like viper's compiler, it learns a variable's type from its first assignment."""

    def __init__(self, function: Callable[..., Any], module: Translation) -> None:
        self._module, self._globals, self._locals = (
            module,
            function.__globals__,
            {*function.__code__.co_varnames, _SHARED},
        )
        self._pointers: dict[str, str] = {}
        self.definition = definition = _parse(function)
        for argument in definition.args.args:
            kind = argument.annotation and ast.unparse(argument.annotation)
            if kind in POINTERS:
                self._pointers[argument.arg] = str(kind)
            elif kind not in ("int", "bool"):
                raise Untranslatable(f"{argument.arg} is an object")
            argument.annotation = None
        definition.decorator_list, definition.returns = [], None
        definition.body = definition.body[ast.get_docstring(definition) is not None :]
        self.generic_visit(definition)

    def _pointer_type(self, node: ast.expr) -> str | None:
        match node:
            case ast.Name(name):
                return self._pointers.get(name)
            case ast.Call(ast.Name(name)) if name in POINTERS:
                return name
        return None

    def _access(self, verb: str, element: ast.Subscript, *value: ast.expr) -> ast.Call:
        if not (kind := self._pointer_type(element.value)):
            raise Untranslatable(f"{ast.unparse(element.value)} is not a pointer")
        return ast.Call(ast.Name(f"{verb}_{kind}"), [self.visit(element.value), self.visit(element.slice), *value], [])

    def _global(self, node: ast.Name | ast.Attribute) -> Any:
        match node:
            case ast.Name(name) if name not in self._locals and name in self._globals:
                return self._globals[name]
            case ast.Attribute(ast.Name(name), attribute) if isinstance(self._globals.get(name), ModuleType):
                return getattr(self._globals[name], attribute)
        raise Untranslatable(f"{ast.unparse(node)} is neither a constant, a table nor a kernel")

    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        if not isinstance(node.ctx, ast.Load):
            raise Untranslatable("it unpacks into a pointer")
        return self._access("load", node)

    def visit_Assign(self, node: ast.Assign) -> Any:
        match node.targets:
            case [_, _, *_]:  # `a[0] = a[1] = value`
                shared = [ast.Assign([target], ast.Name(_SHARED)) for target in node.targets]
                first = ast.Assign([ast.Name(_SHARED)], self.visit(node.value))
                return [first, *map(self.visit_Assign, shared)]
            case [ast.Subscript() as element]:
                return ast.Expr(self._access("store", element, self.visit(node.value)))
            case [ast.Name(name)] if kind := self._pointer_type(node.value):
                self._pointers[name] = kind
        return self.generic_visit(node)

    def visit_AugAssign(self, node: ast.AugAssign) -> Any:
        old = ast.parse(ast.unparse(node.target), mode="eval").body
        return self.visit_Assign(ast.Assign([node.target], ast.BinOp(old, node.op, node.value)))

    def visit_Call(self, node: ast.Call) -> ast.AST:
        name, arguments = ast.unparse(node.func), [self.visit(argument) for argument in node.args]
        if name in POINTERS:
            return ast.Call(ast.Name("int"), arguments, [])
        if name == "uint":
            return ast.BinOp(arguments[0], ast.BitAnd(), ast.Constant(0xFFFFFFFF))
        if name not in _BUILT_IN:
            callee: Any = self._global(node.func) if isinstance(node.func, ast.Name | ast.Attribute) else None
            if not hasattr(callee, "__wrapped__"):
                raise Untranslatable(f"{name} is not a kernel")
            name = self._module.name_of(callee.__wrapped__)
        return ast.Call(ast.Name(name), arguments, [])

    def visit_Name(self, node: ast.Name | ast.Attribute) -> ast.AST:
        if isinstance(node, ast.Name) and node.id in self._locals:
            return node
        value = self._global(node)
        if isinstance(value, int):
            return ast.parse(repr(int(value)), mode="eval").body
        if isinstance(value, _BUFFERS):
            return ast.Name(self._module.argument_for(value))
        raise Untranslatable(f"{ast.unparse(node)} is neither a constant nor a table")

    visit_Attribute = visit_Name
