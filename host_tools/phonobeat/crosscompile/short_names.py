"""Sharing a few names among the firmware's private variables, functions and arguments.

MicroPython keeps each distinct name on the heap for good, and a plain ESP32 has no room for them all. No other board
needs this. Public functions keep theirs, for tracebacks.
"""

import ast
import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path


class ShortNames:
    """One renaming for a whole package."""

    def __init__(self, package: Path) -> None:
        modules = [list(ast.walk(ast.parse(path.read_bytes(), path))) for path in sorted(package.rglob("*.py"))]
        nodes = list(itertools.chain(*modules))
        # What is written where renaming does not reach.
        fixed = set(_spelled_out(nodes))
        self._keywords = {node.arg for node in nodes if isinstance(node, ast.keyword)}
        stored = _variables(node for node in nodes if isinstance(getattr(node, "ctx", None), ast.Store))
        stored |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        private = {name for name in stored - fixed if re.match("_[A-Za-z]", name)}
        private -= {node.arg for node in nodes if isinstance(node, ast.arg | ast.keyword)}
        self._taken = fixed | _variables(nodes)

        # Two names can become one unless they meet in a module, or in a class and one that it extends.
        classes = [node for node in nodes if isinstance(node, ast.ClassDef)]
        families = [private & _variables(_with_bases(module, classes)) for module in modules]
        self._short: dict[str, str] = {}
        for name in sorted(private, key=lambda name: (name.isupper(), name)):
            used = {self._short.get(other) for family in families if name in family for other in family}
            candidates = (f"_{number}" for number in itertools.count())
            self._short[name] = next(short for short in candidates if short not in used and short not in self._taken)

    def of(self, name: str) -> str:
        """What a variable or function is called afterwards."""
        return self._short.get(name, name)

    def apply(self, tree: ast.AST) -> None:
        """Rename, in place, in one of the package's modules."""
        for node in ast.walk(tree):
            if isinstance(node, ast.Name):
                node.id = self.of(node.id)
            elif isinstance(node, ast.Attribute):
                node.attr = self.of(node.attr)
            elif isinstance(node, ast.FunctionDef):
                node.name = self.of(node.name)
                if not node.decorator_list:
                    self._shorten_arguments(node)

    def _shorten_arguments(self, function: ast.FunctionDef) -> None:
        body = [node for statement in function.body for node in ast.walk(statement)]
        if any(isinstance(node, ast.FunctionDef | ast.Lambda | ast.ClassDef | ast.Nonlocal) for node in body):
            return
        kept = {"self", *self._keywords, *_spelled_out(node for node in body if not isinstance(node, ast.Constant))}
        short = {}
        for position, argument in enumerate(function.args.args):
            if argument.arg not in kept and f"_{position}a" not in self._taken:
                short[argument.arg] = f"_{position}a"
                argument.arg = short[argument.arg]
        for node in body:
            if isinstance(node, ast.Name):
                node.id = short.get(node.id, node.id)


def _variables(nodes: Iterable[ast.AST]) -> set[str]:
    fields = {ast.Name: "id", ast.Attribute: "attr", ast.FunctionDef: "name"}
    return {getattr(node, fields[type(node)]) for node in nodes if type(node) in fields}


def _spelled_out(nodes: Iterable[ast.AST]) -> Iterator[str]:
    for node in nodes:
        match node:
            case ast.ClassDef(name) | ast.Constant(str(name)) | ast.ExceptHandler(_, str(name)):
                yield name
            case ast.alias(name, alias):
                yield from (name, alias or name)
            case ast.Global(names) | ast.Nonlocal(names):
                yield from names


def _with_bases(module: list[ast.AST], classes: list[ast.ClassDef]) -> list[ast.AST]:
    """A module's nodes, and those of every class with the name of one that it extends, however remotely."""
    found = list(module)
    for node in found:
        if isinstance(node, ast.ClassDef):
            names = _variables(node.bases)
            found += (part for base in classes if base.name in names and base not in found for part in ast.walk(base))
    return found
