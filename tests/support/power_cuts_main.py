"""For MicroPython: start a board from its flash as it stood at every instant of an update.

The journal holds the update's writes and erases. Power fails half-way through each, and after each. Prints a
line of JSON for each cut.
"""

import hashlib
import io
import json
import os
import struct
import sys

image_path, journal_path, board, *folders = sys.argv[1:]
sys.path[:1] = folders  # in place of this script's own, which has another `fakes`

import fakes  # noqa: E402
import flash_chip  # noqa: E402

with open(image_path, "rb") as file:
    image = bytearray(file.read())
with open(journal_path, "rb") as file:
    journal = file.read()
world = fakes.install(board)
resident = set(sys.modules)
outcomes = {}
blocks_read = set()


class WatchedChip(flash_chip.Chip):
    def readblocks(self, block, buffer, offset=0):
        blocks_read.add(block)
        super().readblocks(block, buffer, offset)


class Monitoring(BaseException):
    pass


def read(path):
    with open(path, "rb") as file:
        return file.read()


def stop_once_monitoring():
    """Past the trial, and still feeding the watchdog."""
    if world.now_ms - world.started_ms > 4500 and world.now_ms - world.fed_ms < 100:
        raise Monitoring


def start():
    """The version that boot.py and main.py get running."""
    world.reset("power")
    for name in set(sys.modules) - resident:
        del sys.modules[name]
    names = {}
    try:
        exec(read("/boot.py"), names)
        exec(read("/main.py"), names)
    except Monitoring:
        # The firmware may forget its package once started; the path that boot.py chose finds it again.
        return __import__("phonobeat_device").VERSION
    return None


def is_whole(slot):
    hashes = json.loads(read(f"/slot_{slot}/manifest.json"))["hashes"]
    return all(hashlib.sha256(read(f"/slot_{slot}/{path}")).digest().hex() == hashes[path] for path in hashes)


def examine(flash):
    blocks_read.clear()
    world.reset("power")
    flash_chip.start(WatchedChip(io.BytesIO(flash), world), world)
    inputs = tuple(read(path) for path in ("/slots.json", "/settings.json", "/boot.py", "/main.py"))
    slots = json.loads(inputs[0])
    whole = all(is_whole(slot) for slot in (slots["active"], slots["previous"]) if slot)
    # Off trial a start only reads, so a whole slot and the same four files give the same outcome.
    if slots["trial"] is not None or not whole or inputs not in outcomes:
        outcomes[inputs] = start()
    world.reset("power")
    with open("/scratch.new", "wb") as file:
        file.write(b"still writable")
    os.rename("/scratch.new", "/scratch")
    found = {"started": outcomes[inputs], "whole": whole, "writable": read("/scratch") == b"still writable"}
    return json.dumps(found | {"settings": json.loads(read("/settings.json"))})


world.on_quantum[:] = [stop_once_monitoring]
verdict = examine(image)
offset = 0
while offset < len(journal):
    address, size = struct.unpack_from("<II", journal, offset)
    data = journal[offset + 8 : offset + 8 + size]
    offset += 8 + size
    for length in (size // 2, size):
        image[address : address + length] = data[:length]
        # A change to a block that the last examination never read cannot alter its course.
        if address // flash_chip.BLOCK_BYTES in blocks_read:
            verdict = examine(image)
        print(verdict)
