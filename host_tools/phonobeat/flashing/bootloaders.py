"""Writing a MicroPython image through a chip's own bootloader: a Pico's UF2 drive, or esptool."""

import errno
import hashlib
import os
import re
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from phonobeat.errors import PhonobeatError
from phonobeat.flashing.images import Image
from phonobeat.transports.usb import explain_port_error
from phonobeat.wording import printable

_DRIVE_CHIPS = {"RPI-RP2": "RP2040", "RP2350": "RP2350"}
_FAST_BAUD = 460800
# Where an ESP32's filesystem shows itself: littlefs in either of its first two blocks, and FAT in its boot sector.
_FILESYSTEM_MARKS = ((0x200008, b"littlefs"), (0x201008, b"littlefs"), (0x2001FC, b"\0\0\x55\xaa"))


def drive_chip(drive: Path) -> str | None:
    """The chip behind a folder, if that is a Pico's boot drive."""
    with suppress(OSError):
        found = re.search(r"Board-ID: (RPI-RP2|RP2350)", (drive / "INFO_UF2.TXT").read_text("latin-1"))
        return _DRIVE_CHIPS[found[1]] if found else None
    return None


def find_drives() -> list[Path]:
    """The mounted boot drives of Picos."""
    removable = (part for part in psutil.disk_partitions() if re.search("fat|msdos", part.fstype.lower()))
    return [drive for part in removable if drive_chip(drive := Path(part.mountpoint))]


def wait_for_drive(given: Path | None, wait_s: float) -> Path | None:
    """The given folder, or else the lone boot drive, once it is there. None if it does not come in time."""
    deadline_s = time.monotonic() + wait_s
    while True:
        drives = [given] * bool(drive_chip(given)) if given else find_drives()
        if len(drives) > 1:
            raise PhonobeatError(f"several Picos are waiting; choose with --drive: {', '.join(map(str, drives))}")
        if drives or time.monotonic() >= deadline_s:
            return drives[0] if drives else None
        time.sleep(0.2)


def write_uf2(image: Image, drive: Path) -> None:
    """Copy an image to a Pico's boot drive. The chip then restarts by itself."""
    image.require_chip(drive_chip(drive) or "unknown chip")
    handed_over = False
    try:
        with (drive / "micropython.uf2").open("wb") as file:
            file.write(image.data)
            file.flush()
            handed_over = True
            os.fsync(file.fileno())
    except OSError as error:
        if error.errno in (errno.EACCES, errno.EROFS):
            raise PhonobeatError(f"no permission to write to {drive}; mount it as your own user") from None
        # The chip restarts at the last block, so the drive may vanish before the system has finished with it.
        if not handed_over:
            raise PhonobeatError(
                f"copying to {drive} failed ({error.strerror}); plug the Pico in again holding BOOTSEL, and retry"
            ) from None


def write_esp(image: Image, port: str, erase: bool, answered: bool = True) -> None:
    """Without `erase` the filesystem, and so the settings, are left alone.

    MicroPython will not start over another program's data. So a board on which none `answered` is erased too, unless
    it holds a filesystem, as one that is merely hung or in its bootloader does.
    """
    import esptool  # slow to import
    import serial

    try:
        serial.Serial(port, exclusive=True).close()
    except OSError as error:
        raise PhonobeatError(explain_port_error(port, error)) from None
    try:
        with esptool.detect_chip(port) as rom:
            image.require_chip(rom.CHIP_NAME)
            loader = esptool.run_stub(rom)
            loader.change_baud(_FAST_BAUD)
            esptool.attach_flash(loader)
            erase = erase or not (answered or _has_filesystem(loader))
            esptool.write_flash(loader, [(image.address, image.data)], erase_all=erase)
            esptool.reset_chip(loader)
    except (esptool.FatalError, OSError, StopIteration) as error:
        cause = printable(str(error).partition("\n")[0])
        raise PhonobeatError(
            f"esptool failed ({cause}); check the cable, hold BOOT while you press RESET, and run the command again"
        ) from None


def _has_filesystem(loader: Any) -> bool:
    """The loader hashes flash in one command, where reading it takes a conversation."""
    return any(
        loader.flash_md5sum(address, len(mark)) == hashlib.md5(mark, usedforsecurity=False).hexdigest()
        for address, mark in _FILESYSTEM_MARKS
    )
