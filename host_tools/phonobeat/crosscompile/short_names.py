"""Sharing a few names among the firmware's variables, classes, kernels and private functions.

MicroPython keeps each distinct name on the heap for good, and a plain ESP32 has no room for them all. No other board
needs this. Public functions keep theirs, for tracebacks. So does a public name of one plain word, which may well be
one of MicroPython's too. Arguments lose theirs, unless the firmware passes them by keyword.
"""

import ast
import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from phonobeat.crosscompile import opcodes as op
from phonobeat.crosscompile.bytecode import Module

# The host's scripts read the capitals in these.
_DESCRIPTIONS = ("__init__.py", "boards/*.py")
_OURS = re.compile("(_[A-Za-z]|[A-Z]|[a-z0-9]+_).*(?<!Error)")


class ShortNames:
    """One renaming for a whole package. Each of `namespaces` is the globals of modules that have been joined."""

    def __init__(self, package: Path, namespaces: Iterable[set[str]]) -> None:
        modules = [list(ast.walk(ast.parse(path.read_bytes(), path))) for path in sorted(package.rglob("*.py"))]
        nodes, namespaces = list(itertools.chain(*modules)), list(namespaces)
        self._keywords = {node.arg for node in nodes if isinstance(node, ast.keyword)}
        stored = _names(node for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store))
        stored = stored.union(_names(node for node in nodes if isinstance(node, ast.FunctionDef)), *namespaces)
        ours = set(filter(_OURS.fullmatch, stored)) - self._keywords - set(_fixed(nodes, package))
        taken = _names(nodes) - ours

        # Two names can become one unless they meet in a module, or in a class and one that it extends.
        classes = [node for node in nodes if isinstance(node, ast.ClassDef)]
        families = [ours & names for names in (*namespaces, *(_names(_with_bases(each, classes)) for each in modules))]
        self._short: dict[str | int, str] = {}
        for name in sorted(ours):
            used = {self._short.get(other) for family in families if name in family for other in family}
            candidates = (f"_{number}" for number in itertools.count())
            self._short[name] = next(short for short in candidates if short not in used and short not in taken)

    def apply(self, module: Module) -> None:
        """Rename in one of the package's modules."""
        module.renamed = self._short
        for function in module.body.walk():
            # A built-in name costs nothing.
            kept = (name if isinstance(name, int) or name in self._keywords else None for name in function.arguments)
            function.arguments = [name or op.EMPTY_NAME for name in kept]


def _names(nodes: Iterable[ast.AST]) -> set[str]:
    fields = {ast.Name: "id", ast.Attribute: "attr", ast.FunctionDef: "name", ast.ClassDef: "name", ast.alias: "name"}
    return {getattr(node, fields[type(node)]) for node in nodes if type(node) in fields}


def _fixed(nodes: Iterable[ast.AST], package: Path) -> Iterator[str]:
    """What is also text, or a module, or a public function, or is known outside the package."""
    for path in (path for pattern in _DESCRIPTIONS for path in package.glob(pattern)):
        yield from re.findall(r"^[A-Z]\w*", path.read_text("utf-8"), re.MULTILINE)
    yield from (path.stem for path in package.rglob("*"))
    for node in nodes:
        match node:
            case ast.Constant(str(name)):
                yield name
            case ast.FunctionDef(name, decorator_list=[]) if not name.startswith("_"):
                yield name
            case ast.Import(aliases):
                yield from (alias.name for alias in aliases)
            case ast.ImportFrom(str(module), aliases) if not module.startswith(package.name) or "viper" in module:
                yield from (alias.name for alias in aliases)


def _with_bases(module: list[ast.AST], classes: list[ast.ClassDef]) -> list[ast.AST]:
    """A module's nodes, and those of every class with the name of one that it extends, however remotely."""
    found = list(module)
    for node in found:
        if isinstance(node, ast.ClassDef):
            names = _names(node.bases)
            found += (part for base in classes if base.name in names and base not in found for part in ast.walk(base))
    return found
