"""Joining modules that are only ever loaded together, for the plain ESP32.

Each module takes some 150 bytes beyond its code, for its name and its tables. A module that only one other imports, and
at once, goes into that one. A traceback can then no longer tell them apart, so no other board's build does this.
"""

import ast
import builtins
from graphlib import TopologicalSorter
from pathlib import Path

from phonobeat.crosscompile.lines import unparse
from phonobeat.crosscompile.specialise import Specialiser

# These are run by the host, in place of the app. They may as well load a copy of their own.
_TOOLS = ("replay", "selftest")


class Joiner:
    """`members` gives the files that go into each one, in the order that they would load, with itself last."""

    def __init__(self, specialiser: Specialiser, paths: list[Path]) -> None:
        self._specialiser = specialiser
        self._trees = {path: ast.parse(specialiser.source(path.read_text("utf-8"))) for path in paths}
        importers: dict[Path, set[Path]] = {path: set() for path in paths}
        apart = {path for path in paths if path.stem == "__init__"}
        for path, tree in self._trees.items():
            for node in ast.walk(tree) if path.stem not in _TOOLS else ():
                for imported in importers.keys() & self._mentioned(node):
                    if node in tree.body and imported == self._source_of(node):
                        importers[imported].add(path)
                    else:
                        apart.add(imported)
        self.members = {path: [path] for path in paths}
        hosts: dict[Path, Path] = {}
        for path in TopologicalSorter({path: sorted(found) for path, found in importers.items()}).static_order():
            first, *others = {hosts[importer] for importer in importers[path]} or {path}
            hosts[path] = path if others or path in apart or self._clashes(path, first) else first
            if hosts[path] != path:
                self.members[first].insert(0, path)

    def source(self, path: Path) -> str:
        """Of all its members."""
        members = self.members[path]
        statements = (node for member in members for node in self._trees[member].body)
        return unparse(ast.Module([node for node in statements if self._source_of(node) not in members], []))

    def globals(self, path: Path) -> set[str]:
        """The names that a module and its members define or import."""
        return {name for member in self.members[path] for name in self._meanings(member)}

    def _source_of(self, node: ast.AST) -> Path | None:
        """The module of a `from module import names` that renames none."""
        if isinstance(node, ast.ImportFrom) and not any(alias.asname for alias in node.names):
            return self._specialiser.path(node.module or "")
        return None

    def _mentioned(self, node: ast.AST) -> set[Path | None]:
        """The modules that this imports, or names as `modules.load` takes them."""
        match node:
            case ast.ImportFrom(str(module), aliases):
                names = [module, *(f"{module}.{alias.name}" for alias in aliases)]
            case ast.Import(aliases):
                names = [alias.name for alias in aliases]
            case ast.Call(ast.Name("load") | ast.Attribute(_, "load"), [ast.Constant(str(name))]):
                names = [f"{self._specialiser.name}.{name}"]
            case _:
                names = []
        return set(map(self._specialiser.path, names))

    def _clashes(self, path: Path, host: Path) -> bool:
        own = self._meanings(path)
        others = (item for member in self.members[host] for item in self._meanings(member).items())
        return any(own.get(name, meaning) != meaning for name, meaning in others) or bool(own.keys() & vars(builtins))

    def _meanings(self, path: Path) -> dict[str, object]:
        """Each of a module's globals, with where it comes from."""
        meanings: dict[str, object] = {}
        pending: list[ast.AST] = [self._trees[path]]
        for node in pending:
            match node:
                case ast.FunctionDef(name) | ast.ClassDef(name) | ast.Name(name, ast.Store()):
                    meanings[name] = path, name
                case ast.ImportFrom(module, aliases):
                    source = self._specialiser.path(module or "") or module
                    meanings |= {alias.asname or alias.name: (source, alias.name) for alias in aliases}
                case ast.alias(name, other):
                    meanings[other or name] = name
                case _:
                    pending += ast.iter_child_nodes(node)
        return meanings
