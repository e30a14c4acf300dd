"""Runs a script as MicroPython would: `python -m phonobeat.cpython_port.interpreter HEAP_BYTES SCRIPT`.

The script and all that it imports get built-ins of their own, whose `import` and `open` see MicroPython's modules
and the mounted filesystem. So the fakes can replace `time` and `sys`, and CPython's own libraries never notice.
"""

import builtins
import importlib
import linecache
import os
import stat
import sys
from functools import partial
from importlib.util import find_spec, resolve_name
from pathlib import Path
from types import ModuleType
from typing import Any

from phonobeat.cpython_port.filesystems import Root, VfsPosix
from phonobeat.cpython_port.modules import built_in_modules
from phonobeat.cpython_port.streams import Parent, Stream
from phonobeat.sources import PACKAGE
from phonobeat_device import viper, viper_standin

# These behave the same in both interpreters, as far as firmware uses them.
_SHARED = ("array", "binascii", "collections", "errno", "hashlib", "io", "math", "random", "struct")
_KNOWN_TO_THE_COMPILER = ("micropython", "const", "ptr8", "ptr16", "ptr32", "uint")


class Interpreter:
    """The state that MicroPython would hold: its modules, its path and its filesystem."""

    def __init__(self, script: Path, heap_bytes: int, parent: Parent) -> None:
        self._root, self._channel = Root(), Stream(parent.channel)
        self._built_in = built_in_modules(self._root, parent, heap_bytes)
        self._sys = self._built_in["sys"]
        # The script's argument stands for the channel's file descriptor.
        self._sys.argv, self._sys.path = [str(script), "3"], [str(script.parent)]
        self._sys.modules = {}
        self._builtins = vars(builtins) | {
            **{name: getattr(viper_standin, name) for name in _KNOWN_TO_THE_COMPILER},
            "__import__": self._import_statement,
            "open": self._open,
            "exec": self._exec,
            "execfile": self.run_file,
        }

    def run_file(self, path: str, names: dict[str, Any], files: Any = None) -> None:
        """`execfile`."""
        with (files or self._root.call)("open", path, "r") as file:
            source = file.read()
        # Where Numba's translation and tracebacks look for it.
        linecache.cache[path] = (len(source), None, source.splitlines(True), path)
        self._exec(compile(source, path, "exec"), names)

    def _exec(self, code: Any, names: dict[str, Any]) -> None:
        names["__builtins__"] = self._builtins
        exec(code, names)

    def _open(self, path: str | int, mode: str = "r") -> Any:
        return self._channel if isinstance(path, int) else self._root.call("open", path, mode)

    def _import_statement(self, name: str, names: Any = None, _: Any = None, wanted: Any = (), level: int = 0) -> Any:
        name = resolve_name("." * level + name, names["__package__"]) if level else name
        module = self._import(name)
        for child in wanted or ():
            if hasattr(module, "__path__") and child != "*" and not hasattr(module, child):
                self._import(f"{name}.{child}")
        return module if wanted else self._import(name.partition(".")[0])

    def _import(self, name: str) -> Any:
        if found := self._sys.modules.get(name) or self._built_in.get(name):
            return found
        if name in _SHARED:
            return importlib.import_module(name)
        if name == viper.__name__:
            return viper  # as CPython sees it, with the stand-ins
        parent_name, _, last = name.rpartition(".")
        parent = self._import(parent_name) if parent_name else None
        files = getattr(parent, "__files__", self._root.call)
        for folder in [parent.__path__] if parent else self._sys.path:
            if module := self._load(name, f"{folder}/{last}", files):
                if parent:
                    setattr(parent, last, module)
                return module
        raise ImportError(f"no module named '{name}'")

    def _load(self, name: str, stem: str, files: Any) -> ModuleType | None:
        if name == PACKAGE.name and (_mode(files, f"{stem}.mpy") or _mode(files, f"{stem}/__init__.mpy")):
            # An installed slot is machine code for MicroPython. This computer's source runs in its place.
            stem, files = str(PACKAGE), partial(_call, VfsPosix())
        is_package = stat.S_ISDIR(_mode(files, stem))
        path = f"{stem}/__init__.py" if is_package else f"{stem}.py"
        if not _mode(files, path):
            return None
        module = self._sys.modules[name] = ModuleType(name)
        vars(module).update(__file__=path, __package__=name if is_package else name.rpartition(".")[0])
        if is_package:
            vars(module).update(__path__=stem, __files__=files)
        try:
            self.run_file(path, vars(module), files)
        except BaseException:
            del self._sys.modules[name]
            raise
        return module


def _call(filesystem: Any, name: str, *arguments: str) -> Any:
    return getattr(filesystem, name)(*arguments)


def _mode(files: Any, path: str) -> int:
    try:
        return int(files("stat", path)[0])
    except OSError:
        return 0


def main() -> None:
    """Run the script, and end with its exit status."""
    if find_spec("numba"):
        from phonobeat.cpython_port import kernels

        kernels.install(viper_standin)
    parent, script = Parent(sys.stdin.buffer, sys.stdout.buffer), Path(sys.argv[2])
    sys.stdout = Stream(parent.usb)  # for `print`
    status = 0
    try:
        Interpreter(script, int(sys.argv[1]), parent).run_file(str(script), {"__name__": "__main__"})
    except SystemExit as request:
        status = int(request.code or 0)
    except BaseException as error:
        sys.excepthook(type(error), error, error.__traceback__)
        status = 1
    # A board does not tidy up: CPython would close, and so keep, the files that a reset should lose.
    sys.stderr.flush()
    os._exit(status)


if __name__ == "__main__":
    main()
