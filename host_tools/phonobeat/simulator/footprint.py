"""The heap that the whole firmware needs on the 32-bit build. `python -m phonobeat.simulator.footprint` prints it."""

import hmac
import json
import struct
from pathlib import Path
from typing import Any

from phonobeat import emulator
from phonobeat.recordings import feed
from phonobeat.synthesis import heart as synthesis
from phonobeat_device.link import protocol

_KEY = bytes(range(16))
# What the emulated port lacks. The challenge is then all zeros.
_STUBS = {
    "os": "def urandom(size): return bytes(size)",
    "select": "POLLIN = 1\nclass poll:\n def register(self, *_): pass\n def poll(self, _): return ()",
}
_SCRIPT = """
import binascii, builtins, gc, hashlib, io, json, os, sys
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
world = fakes.install({board!r})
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
import main
print(live, packets)
"""


def measure(board: str, settings: dict[str, Any], heap_bytes: int = 200 * 1024, duration_s: int = 12) -> int:
    """The most heap in use once started, from main.py down, while a BLE client takes raw samples and holds a breath.

    Only `heap_bytes` are free at the start, so this also shows that loading and running fit. If not, ChipError.
    """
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
        board=board,
        settings=json.dumps({"key": _KEY.hex(), **settings}),
        commands=[command.hex() for command in commands],
        sound_bytes=len(sound),
        heap_bytes=heap_bytes,
        duration_ms=1000 * duration_s,
    )
    run = emulator.run(script, stdin=sound, modules=_STUBS, folders=[Path(__file__).parent], heap_bytes=640 * 1024)
    live_bytes, packets = map(int, run.text.split()[-2:])
    if packets < 20 * (duration_s - 1):
        raise emulator.ChipError(f"the firmware did not keep running: {' '.join(run.text.split())[-200:]}")
    return live_bytes


if __name__ == "__main__":
    for name in ("pico_w", "esp32"):
        for changes in ({}, {"split": False}, {"split": False, "segmenter": "stmht"}, {"mode": "fetal"}):
            print(f"{name:<7} {measure(name, changes) / 1024:5.1f} KB  {json.dumps(changes)}")
