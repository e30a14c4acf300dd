"""What the chip can import: .mpy files, compiled as they are asked for."""

from collections.abc import Iterable, Mapping
from functools import cache, lru_cache
from pathlib import Path

from phonobeat import crosscompile
from phonobeat.crosscompile.specialise import Specialiser
from phonobeat.sources import PACKAGE

ABSENT, FOLDER, FILE = range(3)


class Files:
    """The given modules, then those in the given folders, then the firmware."""

    def __init__(self, modules: Mapping[str, str], folders: Iterable[Path], thumb: bool, compact: bool) -> None:
        self._build = thumb, compact
        self._modules = modules
        self._folders = [*folders, PACKAGE.parent]

    def stat(self, path: str) -> int:
        """ABSENT, FOLDER or FILE."""
        if path.endswith(".mpy"):
            name = path.removesuffix(".mpy")
            return FILE if name in self._modules or self._find(name) else ABSENT
        is_folder = path not in self._modules and any((folder / path).is_dir() for folder in self._folders)
        return FOLDER if is_folder else ABSENT

    def read(self, path: str) -> bytes:
        """A file that `stat` has found."""
        name = path.removesuffix(".mpy")
        found = None if name in self._modules else self._find(name)
        return _compile(found.read_text("utf-8") if found else self._modules[name], f"{name}.py", *self._build)

    def _find(self, name: str) -> Path | None:
        return next((path for folder in self._folders if (path := folder / f"{name}.py").is_file()), None)


@lru_cache(maxsize=512)
def _compile(source: str, name: str, thumb: bool, compact: bool) -> bytes:
    if name.startswith(f"{PACKAGE.name}/"):
        return crosscompile.compile_module(source, Path(name), "armv6m", _specialiser(thumb), compact)
    if PACKAGE.name in source:
        # The firmware's constants exist only at build time. Compiling first gives a syntax error its usual words.
        crosscompile.compile_source(source, name, "armv6m")
        source = _specialiser(thumb).source(source)
    return crosscompile.compile_source(source, name, "armv6m")


@cache
def _specialiser(thumb: bool) -> Specialiser:
    return Specialiser(PACKAGE, thumb)
