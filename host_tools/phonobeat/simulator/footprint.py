"""Whether the firmware fits a plain ESP32, the tightest board. `python -m phonobeat.simulator.footprint` prints it.

No ESP32 is emulated. Its drivers run on the fakes, on the emulated Cortex-M0+, whose objects are the same size, with
the machine code outside the heap as an ESP32 keeps it. The heap is smaller by the tables of names that an ESP32 would
need, which here are paid for beforehand, and while the firmware loads by a slot's loader too.
"""

import argparse
import hmac
import json
import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from phonobeat import emulator
from phonobeat.recordings import feed
from phonobeat.synthesis import heart as synthesis
from phonobeat_device import room
from phonobeat_device.boards import esp32
from phonobeat_device.link import protocol

# What must stay free at every moment of the loading, for all that this model does not know.
HEADROOM_BYTES = 2048
_HEAP_BYTES = esp32.HEAP_KIB * 1024
_ROOM_FOR_ANY_BYTES = 16 * 1024
# MicroPython lists names in tables, each twice as long as the last, with entries of this size on an ESP32.
_FIRST_TABLE_NAMES = 20
_ENTRY_BYTES = 7
# The names of the launcher and the loader, and those that the fakes have already paid for, as counted once.
_UNCOUNTED_NAMES, _UNCOUNTED_TEXT_BYTES = 75, 720
# The loader's code, the archive's keys and the open file. Assumed.
_LOADER_BYTES = 2560
# What the firmware usually comes to, so that one run is usually enough.
_USUAL_NAMES = 600
# With the fakes' own, enough to begin a table of 1,280.
_PADDING_NAMES = 700
# Enough for the fakes and the sound.
_FAKES_BYTES = 290 * 1024
_KEY = bytes(range(16))
# What the emulated port lacks. The challenge is then all zeros.
_STUBS = {
    "os": "def urandom(size): return bytes(size)\ndef listdir(path): return []\ndef mkdir(path): pass\n"
    "def statvfs(path): return (4096, 4096, 512, 400)",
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

class LogFile:
    def __init__(self): self.cache = bytearray(200)  # about what littlefs takes
    def __enter__(self): return self
    def __exit__(self, *_): pass
    def write(self, *_): pass
    def seek(self, *_): return 0
    def flush(self): pass
    close = flush

def read_file(path, mode="r"):
    if path.startswith("/log/"):
        return LogFile()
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

def mem_free(count=fakes.heap.mem_free):
    # The headroom is hidden from the allocator, but not from the firmware's reckoning.
    return count() + {headroom_bytes} * bool(held)

def take_features(settings, has_log, spare_bytes):
    print("spare", spare_bytes)
    return {features}

def hold():
    # In a function, so that no stale word of this script's frame keeps it.
    held.append(bytes({held_bytes}))

def unmount():
    held.clear()

from array import array
world = fakes.install("esp32")
body.play(Memory({sound_bytes}), None, {sound_bytes} // 64, True, 0)
builtins.open = read_file
stack._queue = take_packet
world.on_quantum.append(be_the_client)
packets = live = control = 0
free = ballast = None
held = []
fakes.heap.mem_free = mem_free
# Fill the present table of names, so that the firmware's all go into the next.
for number in range({padding_names}):
    hasattr(held, "pad%d" % number)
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
hold()
import phonobeat_device
phonobeat_device.unmount = unmount
del phonobeat_device
if {features} is not None:
    __import__("phonobeat_device.room").room.affordable = take_features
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


def measure(settings: dict[str, Any], duration_s: int = 6, headroom_bytes: int = 0) -> Footprint:
    """From main.py down, while a BLE client takes raw samples and holds a breath.

    ChipError if it does not fit, or if at any moment of its loading it would leave less than `headroom_bytes`.
    """
    names_bytes, needed_bytes = 0, _names_bytes(_USUAL_NAMES)
    while names_bytes < needed_bytes:
        names_bytes = needed_bytes
        lines = _run(settings, _HEAP_BYTES - names_bytes, duration_s, headroom_bytes)
        before, after = map(int, re.findall(r"n_qstr=(\d+)", " ".join(lines)))
        needed_bytes = _names_bytes(after - before + _UNCOUNTED_NAMES)
    used_bytes = int(lines[-1].split()[1]) + names_bytes
    return Footprint(used_bytes, _HEAP_BYTES - used_bytes, [line for line in lines if line.startswith("phonobeat:")])


def feature_bytes() -> Iterator[tuple[str, int]]:
    """The sizes that the firmware's room.py reckons with."""

    def taken_bytes(features: list[str], **settings: object) -> int:
        lines = _run({"history_s": 60} | settings, _HEAP_BYTES + _ROOM_FOR_ANY_BYTES, 2, features=features)
        spare_bytes = next(int(line.split()[1]) for line in lines if line.startswith("spare"))
        return spare_bytes - (_HEAP_BYTES + _ROOM_FOR_ANY_BYTES - int(lines[-1].split()[1]))

    base_bytes, with_ecg_bytes = taken_bytes([], ecg=False), taken_bytes([])
    ecg_bytes = with_ecg_bytes - base_bytes
    yield from (("learned", base_bytes), ("light ECG", ecg_bytes))
    yield "stmht", taken_bytes([], segmenter="stmht") - ecg_bytes
    yield "fetal", taken_bytes([], mode="fetal") - ecg_bytes
    for name, *_ in room.FEATURES:
        yield name, taken_bytes([name]) - with_ecg_bytes


def _names_bytes(names: int) -> int:
    entries = _FIRST_TABLE_NAMES * (2 ** (-(-names // _FIRST_TABLE_NAMES)).bit_length() - 1)
    return _ENTRY_BYTES * entries + _UNCOUNTED_TEXT_BYTES


def _run(
    settings: dict[str, Any],
    heap_bytes: int,
    duration_s: int,
    headroom_bytes: int = 0,
    features: list[str] | None = None,
) -> list[str]:
    heart = synthesis.synthesize(
        2.5, 144 if settings.get("mode") == "fetal" else 72, mode=settings.get("mode", "adult")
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
        features=features,
        headroom_bytes=headroom_bytes,
        held_bytes=headroom_bytes + _LOADER_BYTES,
        padding_names=_PADDING_NAMES,
        duration_ms=1000 * duration_s,
    )
    run = emulator.run(
        script,
        stdin=sound,
        modules=_STUBS,
        folders=[Path(__file__).parent],
        heap_bytes=heap_bytes + _FAKES_BYTES,
        thumb=False,
        compact=True,
    )
    lines = run.text.splitlines()
    if not lines[-1].startswith("used") or int(lines[-1].split()[2]) < 20 * (duration_s - 1):
        raise emulator.ChipError(f"the firmware did not keep running: {' '.join(run.text.split())[-200:]}")
    return lines


def main() -> None:
    """Print one or the other."""
    parser = argparse.ArgumentParser("python -m phonobeat.simulator.footprint", description="A plain ESP32's heap.")
    parser.add_argument("--features", action="store_true", help="weigh each feature instead")
    if parser.parse_args().features:
        for name, size in feature_bytes():
            print(f"{size:7,} bytes  {name}", flush=True)
        return
    for changes in ({}, {"split": False}, {"ecg": False}, {"segmenter": "stmht"}, {"mode": "fetal"}):
        used, spare, remarks = measure(changes, headroom_bytes=HEADROOM_BYTES)
        print(f"{used:7,} bytes used, {spare:6,} spare  {json.dumps(changes)}", *remarks, sep="\n    ", flush=True)


if __name__ == "__main__":
    main()
