"""Whether the firmware fits a plain ESP32, the tightest board. `python -m phonobeat.simulator.footprint` prints it.

No ESP32 is emulated. Its drivers run on the fakes, on the emulated Cortex-M0+, whose objects are the same size. An
ESP32 keeps machine code outside its heap, so the heap here is larger by the size of the ARM code. It is smaller by the
tables of names that an ESP32 would need, and that here the fakes have partly paid for.
"""

import hmac
import json
import re
import struct
from pathlib import Path
from typing import Any, NamedTuple

from phonobeat import emulator
from phonobeat.crosscompile import mpy
from phonobeat.emulator.files import Files
from phonobeat.recordings import feed
from phonobeat.synthesis import heart as synthesis
from phonobeat_device.boards import esp32
from phonobeat_device.link import protocol

# MicroPython lists names in tables, each twice as long as the last. An entry's bytes here, and on an ESP32.
_FIRST_TABLE_NAMES = 20
_ENTRY_BYTES, _ESP32_ENTRY_BYTES = 6, 7
# The launcher's loader's names, and those that the firmware shares with the fakes but not with an ESP32. Assumed.
_UNCOUNTED_NAMES = 40
_KEY = bytes(range(16))
# What the emulated port lacks. The challenge is then all zeros.
_STUBS = {
    "os": "def urandom(size): return bytes(size)",
    "select": "POLLIN = 1\nclass poll:\n def register(self, *_): pass\n def poll(self, _): return ()",
}
_SCRIPT = """
import binascii, builtins, gc, hashlib, io, json, micropython, os, sys
import fakes
from fakes.bluetooth import stack
from fakes.body import body

class Memory:
    def __init__(self, size):
        self.data = memoryview(array("i", range(size // 4)))
        sys.stdin.readinto(self.data)
    def seek(self, offset):
        self.start = offset // 4
    def readinto(self, words):
        count = min(len(words), len(self.data) - self.start)
        words[:count] = self.data[self.start : self.start + count]
        return 4 * count

def read_file(path, mode="r"):
    if path != "/settings.json":
        raise OSError(2)
    return io.StringIO({settings!r})

def be_the_client():
    global live
    for message in stack.outbox:
        if message[0] == "register":
            be_connected(message[1][1][1][1][0])
    stack.outbox.clear()
    stack.receive(["write", control, "0300%02x" % (packets & 255)])
    if world.now_ms > 1000 and world.now_ms % 1000 < world.quantum_ms:
        live = max(live, free - free_bytes())
    if world.now_ms > {duration_ms}:
        raise KeyboardInterrupt

def take_packet(handle, data):
    # An uncongested stack copies it outside the heap.
    global packets
    packets += 1
    return True

def be_connected(handle):
    global control
    control = handle
    stack.receive(["connect"])
    stack.receive(["mtu", 247])
    for command in {commands!r}:
        stack.receive(["write", control, command])

def free_bytes():
    gc.collect()
    return gc.mem_free()

from array import array
world = fakes.install("esp32")
body.play(Memory({sound_bytes}), None, {sound_bytes} // 64, True, 0)
builtins.open = read_file
stack._queue = take_packet
world.on_quantum.append(be_the_client)
packets = live = control = 0
free = ballast = None
# The firmware gets one clean piece of heap, as at a board's start, and none of the holes that the fakes left.
reserved = [bytes({heap_bytes} - 1)]
size = 32768
while size:
    try:
        while True:
            ballast = (ballast, bytes(size)) if size > 1 else (ballast,)
    except MemoryError:
        size //= 8
reserved[0] = None
free = free_bytes()
from phonobeat_device import modules
def list_and_load(name, load=modules.load):
    print("loaded", name)
    return load(name)
modules.load = list_and_load
del modules, list_and_load
micropython.qstr_info()
import main
micropython.qstr_info()
print("used", live, packets)
"""


class Footprint(NamedTuple):
    """The most heap in use once started, what that leaves, and what the firmware said that it went without."""

    used_bytes: int
    spare_bytes: int
    remarks: list[str]


def measure(settings: dict[str, Any], duration_s: int = 6) -> Footprint:
    """From main.py down, while a BLE client takes raw samples and holds a breath. ChipError if it does not fit."""
    heap_bytes = esp32.HEAP_KIB * 1024
    # A first start shows what is loaded. The split, which the firmware may leave out, makes little difference.
    outside_bytes = _outside_bytes(_run(settings | {"split": False}, 2 * heap_bytes, 0))
    lines = _run(settings, heap_bytes + outside_bytes, duration_s)
    used_bytes = int(lines[-1].split()[1]) - _outside_bytes(lines)
    return Footprint(used_bytes, heap_bytes - used_bytes, [line for line in lines if line.startswith("phonobeat:")])


def _outside_bytes(lines: list[str]) -> int:
    """How much less an ESP32's heap would hold than it did in the run that printed these."""
    listed = {name for line in lines if line.startswith("loaded") for name in line.split()[1:]}
    files = Files({}, [], thumb=True, compact=True)
    paths = [f"phonobeat_device/{name.replace('.', '/')}.mpy" for name in listed]
    code_bytes = sum(machine_code_bytes(files.read(path)) for path in paths if files.stat(path))
    before, after = map(int, re.findall(r"n_qstr=(\d+)", " ".join(lines)))
    paid_bytes = _ENTRY_BYTES * (_table_entries(after) - _table_entries(before))
    return code_bytes + paid_bytes - _ESP32_ENTRY_BYTES * _table_entries(after - before + _UNCOUNTED_NAMES)


def _table_entries(names: int) -> int:
    return _FIRST_TABLE_NAMES * (2 ** (-(-names // _FIRST_TABLE_NAMES)).bit_length() - 1)


def machine_code_bytes(compiled: bytes) -> int:
    """The size of the functions in an .mpy file that are not bytecode."""
    return sum(len(code.data) for code in mpy.File.read(compiled).code.walk() if code.kind != mpy.BYTECODE)


def _run(settings: dict[str, Any], heap_bytes: int, duration_s: int) -> list[str]:
    heart = synthesis.synthesize(
        5.0, 144 if settings.get("mode") == "fetal" else 72, mode=settings.get("mode", "adult")
    )
    sound = b"".join(blocks["microphone"].tobytes() for blocks in feed.block_arrays(heart.recording()))
    commands = [
        bytes([protocol.PROVE]) + hmac.digest(_KEY, bytes(16), "sha256")[:16],
        struct.pack(protocol.COMMAND_FORMATS[protocol.SUBSCRIBE], protocol.SUBSCRIBE, protocol.VERSION, 0, 0, 0, 3),
        bytes([protocol.BREATH_HOLD]),
    ]
    script = _SCRIPT.format(
        settings=json.dumps({"key": _KEY.hex(), **settings}),
        commands=[command.hex() for command in commands],
        sound_bytes=len(sound),
        heap_bytes=heap_bytes,
        duration_ms=1000 * duration_s,
    )
    run = emulator.run(
        script, stdin=sound, modules=_STUBS, folders=[Path(__file__).parent], heap_bytes=640 * 1024, compact=True
    )
    lines = run.text.splitlines()
    if not lines[-1].startswith("used") or int(lines[-1].split()[2]) < 20 * (duration_s - 1):
        raise emulator.ChipError(f"the firmware did not keep running: {' '.join(run.text.split())[-200:]}")
    return lines


if __name__ == "__main__":
    for changes in ({}, {"history_s": 14400}, {"split": False}, {"segmenter": "stmht"}, {"mode": "fetal"}):
        used, spare, remarks = measure(changes)
        print(f"{used:7,} bytes used, {spare:6,} spare  {json.dumps(changes)}", *remarks)
