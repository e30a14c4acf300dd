"""What the chip can import: .mpy files, compiled as they are asked for."""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from pathlib import Path

from phonobeat import crosscompile
from phonobeat.sources import PACKAGE

ABSENT, FOLDER, FILE = range(3)

_compile = lru_cache(maxsize=512)(crosscompile.compile_source)


class Files:
    """The given modules, then those in the given folders, then the firmware."""

    def __init__(self, modules: Mapping[str, str], folders: Iterable[Path]) -> None:
        self._modules = modules
        self._folders = [*folders, PACKAGE.parent]

    def stat(self, path: str) -> int:
        if path.endswith(".mpy"):
            name = path.removesuffix(".mpy")
            return FILE if name in self._modules or self._find(name) else ABSENT
        is_folder = path not in self._modules and any((folder / path).is_dir() for folder in self._folders)
        return FOLDER if is_folder else ABSENT

    def read(self, path: str) -> bytes:
        name = path.removesuffix(".mpy")
        found = None if name in self._modules else self._find(name)
        source = found.read_text("utf-8") if found else self._modules[name]
        # Named as compile_package names it, so that the bytes are the ones a board gets.
        return _compile(source, f"{name.removeprefix(f'{PACKAGE.name}/')}.py", "armv6m")

    def _find(self, name: str) -> Path | None:
        return next((path for folder in self._folders if (path := folder / f"{name}.py").is_file()), None)
