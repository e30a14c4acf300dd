"""A simulated board's NOR flash, kept in a file, with the littlefs that its port would put on it."""

import os
import sys

import vfs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

BLOCK_BYTES = 4096
ERASED = b"\xff" * BLOCK_BYTES
_COUNT_BLOCKS, _SIZE_BLOCK, _ERASE_BLOCK = 4, 5, 6


class Chip:
    """A block device over a seekable file. `before_change(address, data)` sees every write and erase coming.

    After `changes_left` more of them, unless that is None, the power fails half-way through the next.
    """

    def __init__(self, file: "Any", world: "Any") -> None:
        self._file, self._world = file, world
        self._blocks = file.seek(0, 2) // BLOCK_BYTES
        self.before_change: Callable[[int, bytes], object] | None = None
        self.changes_left: int | None = None

    def readblocks(self, block: int, buffer: bytearray, offset: int = 0) -> None:
        """Fill the buffer."""
        self._world.flash_read()
        self._file.seek(block * BLOCK_BYTES + offset)
        self._file.readinto(buffer)

    def writeblocks(self, block: int, data: bytearray, offset: int = 0) -> None:
        """Program bytes, without erasing first."""
        if self._takes_time():
            self._world.flash_program(len(data))
        elif self._world.microphone:
            self._world.microphone.mask_interrupts(0)
        self._file.seek(block * BLOCK_BYTES + offset)
        old = self._file.read(len(data))
        # Programming can only clear bits.
        new = bytes(data) if old == ERASED[: len(old)] else bytes(old[i] & data[i] for i in range(len(old)))
        self._change(block * BLOCK_BYTES + offset, new)

    def ioctl(self, operation: int, block: int) -> int:
        """Erase a block, or give the geometry."""
        if operation == _ERASE_BLOCK:
            if self._takes_time():
                self._world.flash_erase()
            self._change(block * BLOCK_BYTES, ERASED)
        return self._blocks if operation == _COUNT_BLOCKS else BLOCK_BYTES if operation == _SIZE_BLOCK else 0

    def store(self, address: int, data: bytes) -> None:
        """Set the bytes directly, as no real chip can."""
        self._file.seek(address)
        self._file.write(data)

    def _takes_time(self) -> bool:
        """Not while the firmware loads, so that a recording can start with it."""
        if self._world.halted:
            raise self._world.halted
        return self._world.awake

    def _change(self, address: int, data: bytes) -> None:
        if self.before_change:
            self.before_change(address, data)
        if self.changes_left == 0:
            self.store(address, data[: len(data) // 2])
            self._world.cut_power()
        if self.changes_left:
            self.changes_left -= 1
        self.store(address, data)


def littlefs(chip: Chip, world: "Any") -> "Any":
    """The filesystem on this chip. Like rp2, it formats a flash that will not mount."""
    program_bytes = 256 if world.spec.port == "rp2" else 32
    try:
        return vfs.VfsLfs2(chip, progsize=program_bytes)
    except OSError:
        vfs.VfsLfs2.mkfs(chip, progsize=program_bytes)
        return vfs.VfsLfs2(chip, progsize=program_bytes)


def start(chip: Chip, world: "Any") -> None:
    """What the port does before boot.py: make this flash the root, in place of the host's."""
    filesystem = littlefs(chip, world)
    for _, mount_point in vfs.mount():
        vfs.umount(mount_point)
    vfs.mount(filesystem, "/")
    os.chdir("/")
    sys.path[:] = ["", ".frozen", "/lib"]
