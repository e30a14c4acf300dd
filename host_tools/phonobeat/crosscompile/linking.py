"""Leaving out what MicroPython would keep only to tell modules and classes apart.

`import` keeps three names for each module, for good: its path, its full name and its last part. The firmware's
`modules.load` keeps none, so imports within the package become calls of that. The name that it is given is the one in
the module's tracebacks, which the board holds anyway.
"""

from collections.abc import Callable, Collection

from phonobeat.crosscompile import opcodes as op
from phonobeat.crosscompile.bytecode import Function, Module
from phonobeat.crosscompile.opcodes import Instruction
from phonobeat.sources import PACKAGE

_PREFIX = f"{PACKAGE.name}."
_LOADER = f"{_PREFIX}modules"
_START_UP = "_start_up"
# `load` and its argument, in place of the module.
_CALL_WORDS = 3
_CLASS_HEADER = [op.LOAD_NAME, op.STORE_NAME, op.LOAD_STRING, op.STORE_NAME]


def short_name(module: str) -> str:
    """As tracebacks show it, and `modules.load` takes it."""
    return module.removeprefix(_PREFIX)


def link(module: Module, is_module: Callable[[str], bool]) -> None:
    """`is_module` says whether a full name is that of a file in the package. Folders are left to `import`."""
    for function in module.body.walk():
        starts = [index for index, step in enumerate(function.code) if step.op == op.IMPORT_NAME]
        # From the end, so that each change leaves the earlier places as they were.
        changed = [_link_import(function, start, module, is_module) for start in reversed(starts)]
        function.words += _CALL_WORDS * any(changed)
        header = function.code[: len(_CLASS_HEADER)]
        if [step.op for step in header] == _CLASS_HEADER and header[-1].value == op.QUALNAME:
            del function.code[: len(header)]


def forget_own_name(module: Module) -> None:
    """A module begins with `__name__` and `__file__` among its globals. A package needs them."""
    steps = (step for function in module.body.walk() for step in function.code)
    if not any(step.op in op.WITH_NAME and step.value in (op.NAME, "__file__") for step in steps):
        clear = (op.LOAD_NAME, "globals"), (op.CALL_FUNCTION, 0), (op.LOAD_METHOD, "clear"), (op.CALL_METHOD, 0)
        module.body.code[:0] = [Instruction(*step) for step in (*clear, (op.POP, None))]
        module.body.words += 2


def list_start_up_globals(module: Module, used_elsewhere: Collection[str]) -> None:
    """Give the module a list of the globals that only its body and its constructors use, for `small_heap.py`."""
    body = module.body
    # A function may be called from anywhere, so what it uses stays, even if its own name goes.
    constructors = {inner for function in body.walk() if function.name == op.INIT for inner in function.walk()}
    steps = (step for function in body.walk() if function not in constructors for step in function.code)
    needed = {step.value for step in steps if step.op in (op.LOAD_GLOBAL, op.STORE_GLOBAL)}.union(used_elsewhere)
    # A name that MicroPython has built in is known only by its number, and so may be among those used elsewhere.
    stored = (step.value for step in body.code if step.op == op.STORE_NAME and isinstance(step.value, str))
    names = [name for name in dict.fromkeys(stored) if name not in needed]
    listing = [*((op.LOAD_STRING, name) for name in names), (op.BUILD_LIST, len(names)), (op.STORE_NAME, _START_UP)]
    if names and [step.op for step in body.code[-2:]] == [op.LOAD_NONE, op.RETURN]:
        body.code[-2:-2] = [Instruction(*step) for step in listing]
        body.words += len(names)


def _link_import(function: Function, at: int, module: Module, is_module: Callable[[str], bool]) -> bool:
    """`from a import b, c` is: 0, "b", "c", a tuple of those two, IMPORT_NAME a, IMPORT_FROM and a store each, POP."""
    code, (_, source, line, _) = function.code, function.code[at]
    if code[at - 1].op != op.BUILD_TUPLE or source == _LOADER or not f"{source}.".startswith(_PREFIX):
        return False
    count = code[at - 1].value
    first, end = at - count - 2, at + 2 * count + 1
    if is_module(source):
        code[first : at + 1] = _load(source, line)
        module.dropped_names.add(source)
        return True
    members = {index: f"{source}.{code[index].value}" for index in range(at + 1, end, 2)}
    modules = [index for index, member in members.items() if member != _LOADER and is_module(member)]
    only_modules = len(modules) == count
    if only_modules:
        del code[end]
    for index in reversed(modules):
        code[index : index + 1] = _load(members[index], line)
    if only_modules:
        del code[first : at + 1]
    return bool(modules)


def _load(name: str, line: int) -> list[Instruction]:
    find = (op.LOAD_ZERO, None), (op.LOAD_TRUE, None), (op.IMPORT_NAME, _LOADER)
    call = (op.LOAD_METHOD, "load"), (op.LOAD_STRING, short_name(name)), (op.CALL_METHOD, 1)
    return [Instruction(code, value, line) for code, value in (*find, *call)]
