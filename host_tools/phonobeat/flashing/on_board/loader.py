"""What a slot holds as `phonobeat_device.mpy`: importing it makes the archive beside it the package.

MicroPython loads compiled code from a filesystem only, so the archive is mounted as one that can do just what `import`
asks. The loader travels with its archive, so every launcher, however old, can start every slot. The format is
described in `phonobeat.flashing.archive`.
"""

import sys

from micropython import const

_FORMAT = const(1)
_HEADER_BYTES = const(10)
_ENTRY_BYTES = const(4)
_MODE_FOLDER = const(0x4000)
_MODE_FILE = const(0x8000)
_ASK_BUFFER_SIZE = const(11)
# The most that MicroPython's reader takes at once.
_BUFFER_BYTES = const(255)

# Short, because MicroPython keeps the path of every module that it has ever loaded.
__path__ = "/_fw"  # type: ignore[assignment]
_chosen: "dict[str, str]" = {}


def _remember_built_ins() -> None:
    """A file may override any of these, so each import of one would search the flash. Now none does."""
    path = sys.path[:]
    try:
        sys.path[:] = [".frozen"]
        for name in "array binascii bluetooth hashlib io json machine os select struct time".split():  # noqa: SIM905
            try:  # noqa: SIM105
                sys.modules[name] = __import__(name)
            except ImportError:  # a board with no radio
                pass
    finally:
        sys.path[:] = path


_remember_built_ins()
del _remember_built_ins
# An rp2's own start leaves this there, which would keep a kilobyte after the firmware has forgotten it.
__import__("__main__").__dict__.pop("rp2", None)

import binascii  # noqa: E402
import io  # noqa: E402
import struct  # noqa: E402

import vfs  # noqa: E402


class _Member(io.IOBase):
    """The archive from its present position. A compiled module says where it ends, and closing it does nothing."""

    def __init__(self, file: "io.BufferedReader") -> None:
        self.readinto = file.readinto

    def ioctl(self, request: int, _: int) -> int:
        return _BUFFER_BYTES if request == _ASK_BUFFER_SIZE else 0


class _Archive:
    """The file stays open, as finding it again would take more flash reads than most modules do."""

    def __init__(self, path: str) -> None:
        self.file = file = open(path, "rb")  # noqa: SIM115
        magic, version, self.folders, modules = struct.unpack("<4sHHH", file.read(_HEADER_BYTES))
        if magic != b"PBAR" or version != _FORMAT:
            raise ImportError("damaged archive")
        self.keys = file.read(_ENTRY_BYTES * (self.folders + modules))
        self.member = _Member(file)

    def find(self, path: str) -> int:
        """The module's number, or a negative one for a folder. Raises ValueError if there is neither."""
        key = struct.pack("<I", binascii.crc32(_chosen.get(path, path)))  # type: ignore[arg-type]
        return self.keys.index(key) // _ENTRY_BYTES - self.folders

    def stat(self, path: str) -> "tuple[int, ...]":
        # `import` takes any exception from here to mean "absent", even Ctrl-C, and the launcher would then roll a
        # good version back. MicroPython raises Ctrl-C only at a jump, so neither this nor `find` may branch or loop.
        return ((_MODE_FILE, _MODE_FOLDER)[self.find(path) < 0],) * 10

    def open(self, path: str, _: str) -> _Member:
        file = self.file
        file.seek(_HEADER_BYTES + len(self.keys) + _ENTRY_BYTES * self.find(path))
        file.seek(struct.unpack("<I", file.read(_ENTRY_BYTES))[0])
        return self.member

    def mount(self, *_: bool) -> None:
        pass

    def umount(self) -> None:
        self.file.close()
        # A closed file keeps its kilobyte of cache, and the collector may take some stale word for a pointer to us.
        self.file = self.member.readinto = None  # type: ignore[assignment]


def choose(name: str) -> None:
    """Make `phonobeat_device._` stand for this module, such as "link.usb". The firmware's modules.py says why."""
    _chosen["/_.mpy"] = "/" + name.replace(".", "/") + ".mpy"


def unmount() -> None:
    """Give the loader's heap back, for firmware that is about to forget its package. Importing it again remounts."""
    try:  # noqa: SIM105
        vfs.umount(__path__)
    except OSError:  # it was not mounted
        pass


unmount()
vfs.mount(_Archive(__file__.rpartition("/")[0] + "/package.bin"), __path__)

TYPE_CHECKING = False
if not TYPE_CHECKING:  # mypy refuses to see the package's own module under a second name
    from phonobeat_device.__init__ import *  # noqa: F403
