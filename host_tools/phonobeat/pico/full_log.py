"""The log at its most costly: a flash that it has filled, and a client that has it written and read without pause.

Within seconds littlefs has then searched the whole filesystem for a free block, copied a nearly full one, compacted
the folder, dropped the oldest file and begun another, which would otherwise take hours.
"""

import struct

from phonobeat.client.device import Device, pack_command
from phonobeat.client.log import log_state
from phonobeat.flashing import simulated, slots
from phonobeat_device import boards
from phonobeat_device.link import protocol
from phonobeat_device.log import store

# What log/start.py leaves free, and two for each of the three folders, which MicroPython's `statvfs` counts twice.
_RESERVED_BLOCKS = 20 + 6
_DATA_BYTES_PER_BLOCK = 4088
# The newest file is this far short of its blocks' end, which is some small pieces short of being full.
_SHORT_BYTES = 1400
_READ_BYTES = 1024


def fill(flash: bytes, board_name: str) -> bytes:
    """The same chip with a second slot, and a log that has no room left."""
    start = len(flash) - 1024 * boards.load(board_name).FILESYSTEM_KIB
    image = bytearray(flash[start:])
    files = simulated.littlefs_on(image, board_name)
    files.mkdir(slots.folder("b"))
    copies = {
        name: simulated.read_file(files, f"{slots.folder('a')}/{name}") for name in files.listdir(slots.folder("a"))
    }
    contents = {f"{slots.folder('b')}/{name}": data for name, data in copies.items()}
    contents[store.STATE_NAME] = struct.pack(store.STATE_FORMAT, store.STATE_VERSION, 1, 1, 0)
    if files.listdir("/").count(store.FOLDER[1:]):
        files.remove(store.FOLDER, recursive=True)
    files.mkdir(store.FOLDER)
    simulated.write_files(files, contents)
    size = (files.block_count - files.used_block_count - _RESERVED_BLOCKS) // store.FILES * _DATA_BYTES_PER_BLOCK
    size -= _SHORT_BYTES
    simulated.write_files(files, {store.FILE_NAME % (index * size): bytes(size) for index in range(store.FILES)})
    return flash[:start] + image


async def churn(device: Device) -> None:
    """Until cancelled."""
    while True:
        state = await log_state(device)
        await device.relay(pack_command(protocol.LOG_READ, state.first, _READ_BYTES), [])
