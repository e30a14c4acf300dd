"""Settling at build time what a board would otherwise keep on its heap and work out as it runs.

MicroPython folds a constant only inside its own module, and keeps every name that it loads. So constants are replaced
by their values across modules, a kernel is replaced by its assembly twin, and whatever only served type checking or
the 64-bit host goes. No arithmetic changes: the cortex-m0 engine runs the result, and must match the other engines.
"""

import ast
import re
from functools import cached_property
from pathlib import Path

from phonobeat.crosscompile.kernels import as_assembly
from phonobeat.crosscompile.lines import unparse_in_place

# Spellings that the compiler knows without an import.
_VIPER_TYPES = {"ptr8", "ptr16", "ptr32", "uint"}
_EMITTERS = {"micropython.viper", "micropython.asm_thumb"}
_PRIVATE = re.compile(r"\b_[a-z]\w*")
_ARITHMETIC = (ast.Constant, ast.BinOp, ast.UnaryOp, ast.operator, ast.unaryop)


class Specialiser:
    """Rewrites a package's modules, and scripts that import it, for one kind of processor."""

    def __init__(self, package: Path, thumb: bool, word_bits: int = 32) -> None:
        self.name, self.thumb = package.name, thumb
        self._package = package
        self._constants = {f"{self.name}.viper": {"TYPE_CHECKING": 0, "THUMB": int(thumb), "WORD_PAD": word_bits - 32}}
        self._sources = {path: path.read_text("utf-8") for path in package.rglob("*.py")}
        modules = {path.stem for path in self._sources}
        written = "\n".join(source for path, source in self._sources.items() if path.parent.name != "generated")
        reads = re.findall(r"\b(\w*)\.([A-Z][A-Z0-9_]*)\b", written)
        # Such as `port.I2S_ID`, where the module is chosen at run time: these keep their definitions.
        self.read_indirectly = {name for owner, name in reads if owner not in modules}

    def source(self, source: str) -> str:
        """Each statement stays on its line."""
        return unparse_in_place(_Module(source, self).rewritten())

    def shared_names(self, path: Path) -> set[str]:
        """The private names by which other modules may reach into this one."""
        relatives = self._relatives - {path} if path in self._relatives else ()
        return self._reached_into.union(*(_PRIVATE.findall(self._sources[other]) for other in relatives))

    @cached_property
    def attributes(self) -> set[str]:
        """The names that the package may look up in a module once it has started, which a class's are not."""
        code = re.sub(r"from \S+ import|\b(self|np|numpy)\.", "", "\n".join(self._sources.values()))
        return set(re.findall(r"\.([a-z]\w*|[A-Z_0-9]+\b)", code))

    @cached_property
    def _reached_into(self) -> set[str]:
        """Those that are imported, or are attributes of anything but `self`."""
        text = "\n".join(self._sources.values())
        imports = " ".join(re.findall(r" import (?:\([^)]*|.*)", text))
        return {*_PRIVATE.findall(imports), *re.findall(r"\.(?<!\bself\.)(_[a-z]\w*)", text)}

    @cached_property
    def _relatives(self) -> set[Path]:
        """The modules with a class that extends another, or is extended."""
        classes = {path: re.findall(r"^class (\w+)(.*)", source, re.M) for path, source in self._sources.items()}
        bases = {name for found in classes.values() for _, rest in found for name in re.findall(r"\w+", rest)}
        return {path for path, found in classes.items() if any(name in bases or "(" in rest for name, rest in found)}

    def constants(self, module: str) -> dict[str, int]:
        """The integers that a module of the package defines. Empty for any other name."""
        if module not in self._constants:
            path = self.path(module)
            self._constants[module] = _Module(path.read_text("utf-8"), self).constants if path else {}
        return self._constants[module]

    def path(self, module: str) -> Path | None:
        """The file of a module of the package, or None for any other name."""
        path = self._package.parent.joinpath(*module.split("."))
        path = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
        # Some filesystems ignore case, and would take the class Signals for the module signals.
        return path if module.islower() and path.is_file() else None


class _Module(ast.NodeTransformer):
    """Making one visits the top level, which finds the constants. Functions may use those from below them."""

    def __init__(self, source: str, package: Specialiser) -> None:
        self.constants: dict[str, int] = {}
        self._package = package
        self._aliases: dict[str, str] = {}
        self._enter_functions = False
        # These are finished, and a label in one may be spelled like one of this module's constants.
        self._from_twins: set[ast.stmt] = set()
        self.tree = ast.parse(source)
        self._top_level = set(self.tree.body)
        names = [node for node in ast.walk(self.tree) if isinstance(node, ast.Name)]
        self._mentioned = {name.id for name in names}
        self._stores = [name.id for name in names if isinstance(name.ctx, ast.Store)]
        self.visit(self.tree)

    def rewritten(self) -> ast.Module:
        self._enter_functions = True
        self.visit(self.tree)
        self._keep_last_definitions()
        if self._package.thumb:
            self._compile_kernels()
        _ImportPruner(self._mentioned - _needed_names(self.tree)).visit(self.tree)
        return ast.fix_missing_locations(self.tree)

    def generic_visit(self, node: ast.AST) -> ast.AST:
        return _filled(super().generic_visit(node))

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST | list[ast.stmt] | None:
        source = node.module or ""
        if node.level or not source.startswith(self._package.name):
            return node
        if ".thumb." in source and (twin := self._package.path(source)):
            body = _Module(twin.read_text("utf-8"), self._package).rewritten().body
            self._from_twins.update(body)
            return body
        kept = []
        for alias in node.names:
            name = alias.asname or alias.name
            if self._package.path(f"{source}.{alias.name}"):
                self._aliases[name] = f"{source}.{alias.name}"
            elif alias.name.isupper() and alias.name in (constants := self._package.constants(source)):
                self.constants[name] = constants[alias.name]
                continue
            kept.append(alias)
        node.names = kept
        return node if kept else None

    def visit_Assign(self, node: ast.Assign) -> ast.AST | None:
        self.generic_visit(node)
        target, value = node.targets[0], node.value
        if node not in self._top_level or len(node.targets) > 1 or not isinstance(target, ast.Name):
            return node
        declared = isinstance(value, ast.Call) and ast.unparse(value.func) == "const"
        number = _integer(value.args[0] if isinstance(value, ast.Call) and declared else value)
        if number is None or not target.id.isupper() or self._stores.count(target.id) > 1:
            return node
        self.constants[target.id] = number
        return node if target.id in self._package.read_indirectly else None

    def visit_Name(self, node: ast.Name) -> ast.AST:
        known = isinstance(node.ctx, ast.Load) and node.id in self.constants
        return _literal(self.constants[node.id]) if known else node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if isinstance(node.value, ast.Name) and node.value.id in self._aliases and node.attr.isupper():
            constants = self._package.constants(self._aliases[node.value.id])
            if node.attr in constants and isinstance(node.ctx, ast.Load):
                return _literal(constants[node.attr])
        return self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        match node:
            case ast.Call(ast.Name("array"), [_, ast.Tuple(items)]):
                # A tuple of constants would stay on the heap beside the array. A list is garbage.
                node.args[1] = ast.List(items, ast.Load())
        return self.generic_visit(node)

    def visit_If(self, node: ast.If) -> ast.AST | list[ast.stmt]:
        condition = _integer(self.visit(node.test)) if isinstance(node.test, ast.Name) else None
        if condition is None:
            return self.generic_visit(node)
        chosen = ast.Module(node.body if condition else node.orelse, [])
        super().generic_visit(chosen)
        return chosen.body

    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        return None if isinstance(node.value, ast.Constant) else self.generic_visit(node)  # a docstring

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST | None:
        return self.generic_visit(ast.Assign([node.target], node.value, lineno=node.lineno)) if node.value else None

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        if not self._enter_functions or node in self._from_twins:
            return node
        self.generic_visit(node)
        if _is_compiled(node):
            if "pad = int(0)" in map(ast.unparse, node.body):
                _ZeroPadRemover().visit(node)
            return _SumReorderer().visit(node)
        node.returns = None
        for argument in ast.walk(node.args):
            if isinstance(argument, ast.arg):
                argument.annotation = None
        return node

    def _compile_kernels(self) -> None:
        tables = {}
        for index, node in enumerate(self.tree.body):
            match node:
                case ast.Assign([ast.Name(name)], ast.Constant(bytes(table))) if self._stores.count(name) == 1:
                    tables[name] = table
                case ast.FunctionDef(decorator_list=[ast.Attribute(_, "viper")]):
                    self.tree.body[index] = as_assembly(node, tables)

    def _keep_last_definitions(self) -> None:
        """An assembly twin comes after the viper kernel of the same name."""
        kernels = [node for node in self.tree.body if isinstance(node, ast.FunctionDef) and _is_compiled(node)]
        last = {node.name: node for node in kernels}
        self.tree.body = [node for node in self.tree.body if node not in kernels or node in last.values()]


class _ZeroPadRemover(ast.NodeTransformer):
    """On a 32-bit processor a kernel's `pad` is 0, and viper would still shift by it."""

    def visit_Assign(self, node: ast.Assign) -> ast.AST | None:
        return None if ast.unparse(node) == "pad = int(0)" else self.generic_visit(node)

    def visit_Name(self, node: ast.Name) -> ast.AST:
        return ast.Constant(0) if node.id == "pad" else node

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        return node.left if isinstance(node.op, ast.LShift | ast.RShift) and _integer(node.right) == 0 else node


class _SumReorderer(ast.NodeTransformer):
    """For `total += a * b` viper loads the total first, then has to put it aside. Adding it last saves that."""

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.AST:
        match node:
            case ast.AugAssign(ast.Name(name), ast.Add(), ast.BinOp() | ast.Subscript()):
                total = ast.BinOp(node.value, node.op, ast.Name(name, ast.Load()))
                return ast.Assign([node.target], total, lineno=node.lineno)
        return node


class _ImportPruner(ast.NodeTransformer):
    def __init__(self, unused: set[str]) -> None:
        self._unused = unused

    def generic_visit(self, node: ast.AST) -> ast.AST:
        return _filled(super().generic_visit(node))

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST | None:
        node.names = [alias for alias in node.names if (alias.asname or alias.name) not in self._unused]
        return node if node.names else None


def _needed_names(tree: ast.Module) -> set[str]:
    """Those that are looked up as the code runs."""
    nodes = list(ast.walk(tree))
    spelled: set[ast.AST] = set()
    for node in nodes:
        if isinstance(node, ast.FunctionDef) and _is_compiled(node):
            spelled.update(part for decorator in node.decorator_list for part in ast.walk(decorator))
            spelled.update(part for part in ast.walk(node) if isinstance(part, ast.Name) and part.id in _VIPER_TYPES)
    return {node.id for node in nodes if isinstance(node, ast.Name) and node not in spelled}


def _is_compiled(function: ast.FunctionDef) -> bool:
    return any(ast.unparse(decorator) in _EMITTERS for decorator in function.decorator_list)


def _integer(node: ast.expr) -> int | None:
    """The value of arithmetic on integer literals."""
    parts = list(ast.walk(node))
    if not all(isinstance(part, _ARITHMETIC) and type(getattr(part, "value", 0)) is int for part in parts):
        return None
    value = eval(ast.unparse(node))
    return value if type(value) is int else None


def _literal(value: int) -> ast.expr:
    return ast.Constant(value) if value >= 0 else ast.UnaryOp(ast.USub(), ast.Constant(-value))


def _filled(node: ast.AST) -> ast.AST:
    """A block that has lost all its statements still needs one."""
    if getattr(node, "body", None) == [] and not isinstance(node, ast.Module):
        node.body = [ast.Pass()]  # type: ignore[attr-defined]
    return node
