"""The built-in modules of MicroPython on a PC that differ from CPython's, as far as the firmware and fakes use them."""

import ctypes
import json
import os
import sys
import time
import traceback
from functools import partial
from types import SimpleNamespace
from typing import Any

from phonobeat.cpython_port.filesystems import Root, VfsLfs2, VfsPosix
from phonobeat.cpython_port.kernels import address_of
from phonobeat.cpython_port.streams import Parent, Stream, ring_io
from phonobeat_device import viper_standin

# Those of the MicroPython that it stands in for, so that `flash` installs the same files: .mpy 6.3 for x86-64.
_VERSION = (1, 28, 0, "")
_MPY = 6 | 3 << 8 | 2 << 10
_POLLIN, _POLLOUT = 1, 4
_FILE_CALLS = ("stat", "statvfs", "ilistdir", "remove", "rename", "mkdir", "rmdir")


def built_in_modules(root: Root, parent: Parent, heap_bytes: int) -> dict[str, Any]:
    """By name. There is no heap to measure, so `gc` always has all of `heap_bytes` free."""
    console = Stream(parent.usb, text=True)
    console.buffer = Stream(parent.usb)  # type: ignore[attr-defined]
    modules: dict[str, dict[str, Any]] = {
        "sys": {
            "implementation": SimpleNamespace(name="micropython", version=_VERSION, _mpy=_MPY, _machine="CPython"),
            "platform": sys.platform,
            "maxsize": sys.maxsize,
            "stdin": console,
            "stdout": console,
            "stderr": sys.stderr,
            "exit": sys.exit,
            "print_exception": lambda error, file=console: file.write("".join(traceback.format_exception(error))),
        },
        "os": {name: partial(root.call, name) for name in _FILE_CALLS}
        | {
            "listdir": lambda path="": [entry[0] for entry in root.call("ilistdir", path)],
            "chdir": partial(root.call, "stat"),
            "getenv": os.getenv,
            "urandom": os.urandom,
        },
        "vfs": {"VfsPosix": VfsPosix, "VfsLfs2": VfsLfs2, "mount": root.mount, "umount": root.umount},
        "json": {name: getattr(json, name) for name in ("load", "loads")}
        | {name: partial(getattr(json, name), ensure_ascii=False, default=list) for name in ("dump", "dumps")},
        "gc": {"mem_free": lambda: heap_bytes, "mem_alloc": lambda: 0}
        | dict.fromkeys(("collect", "threshold", "enable", "disable"), _nothing),
        "micropython": {"RingIO": ring_io, "const": viper_standin.const}
        | {name: getattr(viper_standin.micropython, name) for name in ("native", "viper")}
        | dict.fromkeys(("heap_lock", "heap_unlock", "kbd_intr"), _nothing),
        "select": {"POLLIN": _POLLIN, "POLLOUT": _POLLOUT, "poll": partial(_ConsolePoll, parent)},
        "time": {"sleep": time.sleep},
        "uctypes": {"addressof": address_of, "bytearray_at": _memory_at},
    }
    return {name: SimpleNamespace(__name__=name, **members) for name, members in modules.items()}


class _ConsolePoll:
    """`select.poll`, for the one real stream that a simulated board has."""

    def __init__(self, parent: Parent) -> None:
        self._usb = parent.usb

    def register(self, stream: object, events: int = _POLLIN) -> None:
        self._ready = [(stream, _POLLIN)]

    def poll(self, timeout_ms: int = -1) -> list[tuple[object, int]]:
        return self._ready if self._usb.wait(None if timeout_ms < 0 else timeout_ms / 1000) else []


def _nothing(*_: object) -> None:
    pass


def _memory_at(address: int, size: int) -> memoryview:
    return memoryview((ctypes.c_ubyte * size).from_address(address)).cast("B")
