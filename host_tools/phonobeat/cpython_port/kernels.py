"""`micropython.viper` by way of Numba. A kernel is compiled at its first call, and kept in the user's cache folder."""

import hashlib
import importlib.util
import inspect
import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache, update_wrapper
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs

from phonobeat.cpython_port.translation import POINTERS, Translation, Untranslatable

# The firmware keeps a few hundred buffers for life. The limit is for those that it makes and drops.
_MOST_BUFFERS = 4096

_addresses: dict[int, int] = {}
# Holding a buffer keeps its id from passing to another object.
_held: list[object] = []


def address_of(buffer: Any) -> int:
    """Where a buffer's first byte is. As in viper, an integer is already an address."""
    if isinstance(buffer, int):
        return buffer
    if id(buffer) not in _addresses:
        view = np.frombuffer(buffer, np.uint8)
        _held.append((buffer, view))
        _addresses[id(buffer)] = view.ctypes.data
    return _addresses[id(buffer)]


def viper(function: Callable[..., Any], fallback: Callable[..., Any]) -> Callable[..., Any]:
    """The kernel, compiled. One that Numba cannot take is passed to the decorator `fallback` instead."""
    names = list(inspect.signature(function).parameters)
    is_pointer = [getattr(function.__annotations__.get(name), "__name__", "") in POINTERS for name in names]
    scope: dict[str, Any] = {"_addresses": _addresses}

    def slowly(*arguments: Any) -> Any:
        """The first call, and any with a buffer that has not been seen."""
        if "_compiled" not in scope:
            try:
                translation = Translation(function)
            except Untranslatable:
                scope["_slowly"] = fallback(function)
                return scope["_slowly"](*arguments)
            compiled, tables = _load(translation.source), [address_of(table) for table in translation.tables]
            scope["_tables"] = translation.tables
            scope["_compiled"] = (lambda *values: compiled(*values, *tables)) if tables else compiled
        if len(_held) > _MOST_BUFFERS:
            _addresses.clear()
            _held.clear()
        pairs = zip(is_pointer, arguments, strict=True)
        return scope["_compiled"](*[address_of(value) if pointer else value for pointer, value in pairs])

    # Written out for each kernel, since a loop over the arguments would cost more than most kernels do.
    plain = ", ".join(names)
    pairs = zip(is_pointer, names, strict=True)
    converted = ", ".join(f"_addresses[id({name})]" if pointer else name for pointer, name in pairs)
    scope["_slowly"] = slowly
    exec(
        f"def _call({plain}):\n"
        f" try: return _compiled({converted})\n"
        f" except (KeyError, NameError): pass\n"
        f" return _slowly({plain})",
        scope,
    )
    return update_wrapper(scope["_call"], function)


def _load(source: str) -> Callable[..., Any]:
    # Numba's cache needs a file, and does not notice a change to the loads and stores, so they are in the name too.
    digest = hashlib.sha256(source.encode() + Path(__file__).with_name("memory.py").read_bytes())
    name = f"phonobeat_kernel_{digest.hexdigest()[:24]}"
    if name not in sys.modules:
        path = _cache_folder() / f"{name}.py"
        if not path.exists():
            draft = path.with_suffix(f".{os.getpid()}")
            draft.write_text(source, "utf-8")
            # Numba trusts its cache while the time is unchanged, even if two processes each write the file.
            os.utime(draft, (1e9, 1e9))
            draft.replace(path)
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec and spec.loader
        sys.modules[name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules[name])
    kernel: Callable[..., Any] = sys.modules[name].kernel
    return kernel


@cache
def _cache_folder() -> Path:
    folder = platformdirs.user_cache_path("phonobeat") / "kernels"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:  # a read-only home: compile each time
        _cache_folder.scratch = scratch = tempfile.TemporaryDirectory()  # type: ignore[attr-defined]
        return Path(scratch.name)
    return folder


def install(standin: Any) -> None:
    """Take the place of the decorator in the firmware's `viper_standin` module, before any kernel is imported."""
    checking = standin.micropython.viper
    standin.micropython.viper = staticmethod(lambda function: viper(function, checking))
