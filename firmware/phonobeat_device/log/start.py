"""Finding the log, and how much room it may have. This runs once, and its code is then freed."""

import os
import struct

from machine import Pin

from phonobeat_device.log.keeper import Keeper
from phonobeat_device.log.piece import BEATS, FETAL, HAS_ECG, Piece
from phonobeat_device.log.store import FILE_NAME, FILES, FOLDER, STATE_FORMAT, STATE_NAME, STATE_VERSION, Store
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

# A littlefs block of 4096 bytes begins with pointers to earlier ones: two, on average.
_BLOCK_BYTES = const(4088)
# Left free: the ten that the installer asks for, two for an append to copy into, and some for the next version to be
# larger. A slot that is not there yet is allowed for in full.
_SPARE_BLOCKS = const(12)
_GROWTH_BLOCKS = const(8)
# A slot's archive, on a board that runs from source and has none to go by; and its folder, loader and manifest.
_ARCHIVE_BLOCKS = const(31)
_SLOT_BLOCKS = const(4)
# A log with files of this many blocks can afford every beat's details, and needs a larger piece to hold a minute.
_ROOMY_BLOCKS = const(24)
_PIECE_BYTES = const(640)


def attach(monitor: "Any", settings: "dict[str, Any]") -> None:
    """Give the monitor its log. One that is switched off can still be downloaded and erased, if it holds anything."""
    try:
        if FOLDER[1:] not in os.listdir("/"):
            os.mkdir(FOLDER)
        names = [name for name in os.listdir(FOLDER) if len(name) == 8 and not name.strip("0123456789abcdef")]
        starts = sorted(int(name, 16) for name in names)
        sizes = [os.stat(FILE_NAME % start)[6] for start in starts]
        if not settings["log"] and not any(sizes):
            return
        blocks = max(0, _affordable_blocks(sizes)) // FILES
        size = _PIECE_BYTES * (2 if blocks >= _ROOMY_BLOCKS else 1)
        store = _open_store(starts, sizes, blocks * _BLOCK_BYTES - size)
    except OSError as error:
        print("phonobeat: not keeping a log:", repr(error))
        return
    recording = settings["log"] and blocks > 0
    if not blocks:
        print("phonobeat: not adding to the log, for want of flash")
    piece = Piece(size, store.number, monitor.fetal * FETAL | monitor.has_ecg * HAS_ECG | BEATS)
    pin = settings["pin_button"]
    is_up = int if pin is None else Pin(pin, Pin.IN, Pin.PULL_UP).value  # a button that is never up is never pressed
    # When the last file is full the oldest goes.
    room = max(0, store.file_bytes * (FILES - 1))
    monitor.log = monitor.server.log = Keeper(monitor, store, piece, room, is_up, recording)
    monitor.parts.append(monitor.log)
    if recording:
        try:
            store.resume()  # now, while the heap has room in one piece
        except OSError:  # the first append tries again, and says what is wrong
            pass


def _affordable_blocks(sizes: "list[int]") -> int:
    """Those that the log has, and all that are free but for what an update needs."""
    slots = ["/" + name for name in os.listdir("/") if name.startswith("slot_")]
    archives = [_blocks(os.stat(slot + "/package.bin")[6]) for slot in slots if "package.bin" in os.listdir(slot)]
    reserved = _SPARE_BLOCKS + _GROWTH_BLOCKS
    if any("phonobeat_device" in os.listdir(slot) for slot in slots):
        reserved = _SPARE_BLOCKS  # release 1's loose modules take so much that any version fits in their place
    elif len(archives) < 2:
        reserved += (2 - len(archives)) * (max(archives or [_ARCHIVE_BLOCKS]) + _SLOT_BLOCKS)
    return os.statvfs(FOLDER)[3] + sum(map(_blocks, sizes)) - reserved


def _blocks(size: int) -> int:
    return -(-size // _BLOCK_BYTES)


def _open_store(starts: "list[int]", sizes: "list[int]", file_bytes: int) -> Store:
    """Carry on with the log that is there, or begin one, and count this switching-on."""
    state = b""
    if starts and STATE_NAME[len(FOLDER) + 1 :] in os.listdir(FOLDER):
        with open(STATE_NAME, "rb") as file:
            state = file.read()
    if len(state) >= struct.calcsize(STATE_FORMAT) and state[0] == STATE_VERSION:
        _, log_id, number, saved = struct.unpack_from(STATE_FORMAT, state)
    else:
        log_id, number, saved = int.from_bytes(os.urandom(3), "little"), 0, starts[0] if starts else 0
    end = starts[-1] + sizes[-1] if starts else 0
    store = Store(starts or [0], end, file_bytes, log_id, number + 1 & 0xFFFF, saved)
    store.save(saved)
    return store
