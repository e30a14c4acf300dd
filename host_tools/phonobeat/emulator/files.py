"""What the chip can import: .mpy files, compiled as they are asked for."""

from collections.abc import Iterable, Mapping
from functools import cache, lru_cache
from pathlib import Path

from phonobeat import crosscompile
from phonobeat.sources import PACKAGE

ABSENT, FOLDER, FILE = range(3)
# What a slot's loader adds to the package, so that the firmware's `modules.load` takes as little heap here as there.
CHOOSE = b"choose "
_ROOT, _CHOSEN = f"{PACKAGE.name}/__init__", f"{PACKAGE.name}/_"
_LOADER = f"\nfrom emulator import ask\ndef choose(name): ask({CHOOSE!r} + name)\n"


class Files:
    """The given modules, then those in the given folders, then the firmware."""

    def __init__(self, modules: Mapping[str, str], folders: Iterable[Path], thumb: bool, compact: bool) -> None:
        self._build = thumb, compact
        self._modules = modules
        self._folders = [*folders, PACKAGE.parent]
        self._chosen = _CHOSEN

    def choose(self, name: str) -> None:
        """Make `phonobeat_device._` stand for this module, such as "link.usb"."""
        self._chosen = f"{PACKAGE.name}/{name.replace('.', '/')}"

    def stat(self, path: str) -> int:
        """ABSENT, FOLDER or FILE."""
        if path.endswith(".mpy"):
            name = self._name(path)
            return FILE if name in self._modules or self._find(name) else ABSENT
        is_folder = path not in self._modules and any((folder / path).is_dir() for folder in self._folders)
        return FOLDER if is_folder else ABSENT

    def read(self, path: str) -> bytes:
        """A file that `stat` has found."""
        name = self._name(path)
        found = None if name in self._modules else self._find(name)
        if found and name != _ROOT and found.is_relative_to(PACKAGE):
            return _compiler(*self._build).module(found)
        source = found.read_text("utf-8") if found else self._modules[name]
        return _compile(source + _LOADER * (name == _ROOT), f"{name}.py", *self._build)

    def _name(self, path: str) -> str:
        return self._chosen if path == f"{_CHOSEN}.mpy" else path.removesuffix(".mpy")

    def _find(self, name: str) -> Path | None:
        return next((path for folder in self._folders if (path := folder / f"{name}.py").is_file()), None)


@lru_cache(maxsize=512)
def _compile(source: str, name: str, thumb: bool, compact: bool) -> bytes:
    if PACKAGE.name in source:
        # The firmware's constants exist only at build time. Compiling first gives a syntax error its usual words.
        crosscompile.compile_source(source, name, "armv6m")
        source = _compiler(thumb, compact).specialiser.source(source)
    return crosscompile.compile_source(source, name, "armv6m")


@cache
def _compiler(thumb: bool, compact: bool) -> crosscompile.Compiler:
    return crosscompile.Compiler("armv6m", thumb, compact)
