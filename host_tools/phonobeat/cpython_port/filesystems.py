"""MicroPython's `vfs`: a folder of this computer, littlefs on a block device, and the one that is mounted at `/`."""

import errno
import os
import posixpath
import stat
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from phonobeat.cpython_port.streams import Stream

_COUNT_BLOCKS, _SIZE_BLOCK, _ERASE_BLOCK = 4, 5, 6
_LITTLEFS_FOLDER = 2
_LITTLEFS_IO_ERROR = -5


def _binary(mode: str) -> str:
    return mode.replace("t", "").replace("b", "") + "b"


class VfsPosix:
    """A folder, or with no folder all of this computer's files."""

    def __init__(self, folder: str = "") -> None:
        self._folder = folder

    def open(self, path: str, mode: str = "r") -> Stream:
        """Unbuffered, so that a killed process has written what it said it had."""
        return Stream(open(self._folder + path, _binary(mode), buffering=0), "b" not in mode)

    def rename(self, old: str, new: str) -> None:
        """Replaces a file of the new name."""
        os.replace(self._folder + old, self._folder + new)

    def stat(self, path: str) -> tuple[int, ...]:
        """As `os.stat`, in a plain tuple."""
        return tuple(map(int, os.stat(self._folder + path)))

    def statvfs(self, path: str) -> tuple[int, ...]:
        """A folder has no size of its own."""
        raise OSError(errno.EINVAL, "a folder has no blocks")

    def ilistdir(self, path: str) -> Iterator[tuple[str, int, int]]:
        """Each entry's name and type."""
        for entry in list(os.scandir(self._folder + path)):
            yield entry.name, stat.S_IFDIR if entry.is_dir() else stat.S_IFREG, 0

    def __getattr__(self, name: str) -> Callable[[str], None]:
        if name not in ("remove", "mkdir", "rmdir"):
            raise AttributeError(name)
        return lambda path: getattr(os, name)(self._folder + path)


class _Device:
    """A MicroPython block device as littlefs-python calls one. An exception cannot cross its C code, so it waits."""

    def __init__(self, device: Any) -> None:
        self._device = device
        self.raised: BaseException | None = None

    def read(self, _: object, block: int, offset: int, size: int) -> bytearray:
        buffer = bytearray(size)
        self._call(self._device.readblocks, block, buffer, offset)
        return buffer

    def prog(self, _: object, block: int, offset: int, data: bytes) -> int:
        return self._call(self._device.writeblocks, block, data, offset)

    def erase(self, _: object, block: int) -> int:
        return self._call(self._device.ioctl, _ERASE_BLOCK, block)

    def sync(self, _: object) -> int:
        return 0

    def _call(self, method: Callable[..., object], *arguments: object) -> int:
        try:
            if not self.raised:
                method(*arguments)
        except BaseException as error:
            self.raised = error
        return _LITTLEFS_IO_ERROR if self.raised else 0


class _Guarded:
    """An object of littlefs-python whose methods raise what MicroPython's would."""

    def __init__(self, target: Any, device: _Device) -> None:
        self._target, self._device = target, device

    def __getattr__(self, name: str) -> Callable[..., Any]:
        from littlefs import LittleFSError

        def call(*arguments: Any) -> Any:
            try:
                result = getattr(self._target, name)(*arguments)
                return list(result) if name == "scandir" else result
            except (LittleFSError, OSError) as error:
                # littlefs's codes are negative error numbers.
                code = getattr(error, "code", None) or getattr(error.__cause__, "code", -errno.EIO)
                raise OSError(-code, os.strerror(-code)) from None
            finally:
                raised, self._device.raised = self._device.raised, None
                if raised:
                    raise raised

        return call


class VfsLfs2:
    """The same library and layout as a board's, so either interpreter opens the other's flash."""

    def __init__(self, device: Any, progsize: int = 32, *, blank: bool = False) -> None:
        from littlefs import LittleFS

        self._device = _Device(device)
        self._block_bytes, self._blocks = device.ioctl(_SIZE_BLOCK, 0), device.ioctl(_COUNT_BLOCKS, 0)
        self._littlefs = LittleFS(
            self._device,  # type: ignore[arg-type]
            mount=False,
            block_size=self._block_bytes,
            block_count=self._blocks,
            read_size=32,
            prog_size=progsize,
            cache_size=4 * progsize,
            lookahead_size=32,
            block_cycles=100,
        )
        self._files = _Guarded(self._littlefs, self._device)
        self._files.format() if blank else self._files.mount()
        self.remove = self.rmdir = self._files.remove
        self.mkdir, self.rename = self._files.mkdir, self._files.rename

    @classmethod
    def mkfs(cls, device: Any, progsize: int = 32) -> None:
        """Format the device."""
        cls(device, progsize, blank=True)

    def open(self, path: str, mode: str = "r") -> Stream:
        """What is written is kept only once the file is closed or flushed."""
        if "a" in mode:  # littlefs-python, unlike MicroPython, does not make a file that is to be appended to
            with suppress(FileExistsError):
                self._files.open(path, "xb", 0).close()
        return Stream(_Guarded(self._files.open(path, _binary(mode), 0), self._device), "b" not in mode)

    def stat(self, path: str) -> tuple[int, ...]:
        """The type and, seventh, the size."""
        found = self._files.stat(path)
        return _mode(found), 0, 0, 0, 0, 0, found.size, 0, 0, 0

    def statvfs(self, path: str) -> tuple[int, ...]:
        """The size of a block, and how many there are and are free."""
        free = self._blocks - self._littlefs.used_block_count
        return self._block_bytes, self._block_bytes, self._blocks, free, free, 0, 0, 0, 0, 255

    def ilistdir(self, path: str) -> Iterator[tuple[str, int, int, int]]:
        """Each entry's name, type and size."""
        return ((found.name, _mode(found), 0, found.size) for found in self._files.scandir(path))


def _mode(found: Any) -> int:
    return stat.S_IFDIR if found.type == _LITTLEFS_FOLDER else stat.S_IFREG


class Root:
    """What `open` and `os` reach: this computer's files, until a script mounts something else."""

    def __init__(self) -> None:
        self._mounted: Any = None
        self._computer = VfsPosix()

    def mount(self, filesystem: Any = None, place: str = "/") -> list[tuple[Any, str]]:
        """With no arguments, only lists the mounts."""
        if place != "/":
            raise OSError(errno.EPERM, "only the root can be mounted")
        self._mounted = filesystem or self._mounted
        return [(self._mounted, place)]

    def umount(self, place: str) -> None:
        """Back to this computer's files."""
        self._mounted = None

    def call(self, name: str, path: str = "", *others: str) -> Any:
        """A method of the mounted filesystem. The working folder is always the root."""
        if not self._mounted:
            return getattr(self._computer, name)(path, *others)
        others = tuple(posixpath.join("/", other) for other in others) if name == "rename" else others
        return getattr(self._mounted, name)(posixpath.join("/", path), *others)
