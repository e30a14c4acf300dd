"""Keeping compiled modules in the user's cache folder, as compiling the firmware takes seconds."""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from importlib import metadata
from pathlib import Path

import platformdirs

_KEPT_VERSIONS = 32


def root() -> Path:
    """The user's cache folder, for all that is built or fetched once."""
    return Path(os.environ.get("PHONOBEAT_CACHE") or platformdirs.user_cache_dir("phonobeat")).absolute()


class Cache:
    """For a package as it is now. A module's code depends on the others, so any change to one begins a new folder."""

    def __init__(self, package: Path) -> None:
        digest = hashlib.sha256(metadata.version("mpy-cross").encode())
        for folder in package, Path(__file__).parent:
            for path in sorted(folder.rglob("*.py")):
                digest.update(f"\0{path.relative_to(folder).as_posix()}\0".encode() + path.read_bytes())
        self._folder = root() / "compiled" / digest.hexdigest()[:16]
        with suppress(OSError):
            os.utime(self._folder)

    def get(self, key: object, make: Callable[[], bytes]) -> bytes:
        """What `make` returned for this key. A folder that cannot be written, or a damaged entry, costs only time."""
        path = self._folder / hashlib.sha256(repr(key).encode()).hexdigest()[:32]
        with suppress(OSError):
            digest, _, code = path.read_bytes().partition(b"\n")
            if digest == _digest(code):
                return code
        code = make()
        with suppress(OSError):
            if not self._folder.exists():
                self._folder.mkdir(parents=True, exist_ok=True)
                for old in sorted(self._folder.parent.iterdir(), key=os.path.getmtime)[:-_KEPT_VERSIONS]:
                    shutil.rmtree(old, ignore_errors=True)
            with tempfile.NamedTemporaryFile(dir=self._folder, delete=False) as file:
                file.write(_digest(code) + b"\n" + code)
            os.replace(file.name, path)
        return code


def _digest(code: bytes) -> bytes:
    return hashlib.sha256(code).hexdigest().encode()
