"""A Pico W's Bluetooth stack leaks what it had queued when a connection ends, and crashes on an empty heap."""

import json

from support.fakes import on_fakes
from support.wearable import LIGHT

# A client that takes raw samples, subscribing again and again for credit, while nothing gets onto the air.
SOURCE = """
import struct
from fakes.heap import gc  # the interpreter's own, which costs the board no time
from fakes.bluetooth import stack
from phonobeat_device import app
from phonobeat_device.link import protocol
monitor, ballast, drops = app.Monitor(), None, 0
subscribe = struct.pack(protocol.COMMAND_FORMATS[protocol.SUBSCRIBE], protocol.SUBSCRIBE, protocol.VERSION, 0, 0, 0, 3)

def be_the_client():
    global ballast, drops
    stack.outbox.clear()
    turn, ble = world.now_ms // world.quantum_ms % 40, monitor.ble
    if world.now_ms < 1600:
        return
    if not ballast:
        gc.collect()
        while (free_bytes := gc.mem_free()) > 24_000:  # the last of it lies in small gaps
            ballast = ballast, bytes(free_bytes // 16 if free_bytes > 200_000 else 200)
    if turn == 0:
        stack.receive(["connect"])
        stack.receive(["write", ble._control, ble._proof.hex()])
    elif turn < 30:
        stack.receive(["write", ble._control, subscribe.hex()])
    elif turn == 30:
        drops += 1
        stack.receive(["disconnect"])
    assert drops < 20

world.inject("congestion", 1 << 30)
world.on_quantum.append(be_the_client)
monitor.start()
try:
    monitor.loop(None)
except fakes.Reset as reset:
    print(reset.cause, drops, stack.leaks)
"""


def test_it_leaks_little_and_restarts_before_the_heap_runs_out(tmp_path):
    (tmp_path / "settings.json").write_text(json.dumps(LIGHT | {"key": "00" * 16}))
    *said, last = on_fakes("pico_w", SOURCE, tmp_path).splitlines()
    cause, drops, leaks = last.split()
    assert any("restarting" in line for line in said) and cause == "reset"
    assert int(drops) >= 2 and 0 < int(leaks) < 45 * int(drops)
