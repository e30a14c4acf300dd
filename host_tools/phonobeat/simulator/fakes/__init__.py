"""A board made of software, for real MicroPython on a PC. Each fake refuses and fails as the port's own module does.

The fakes state the hardware independently, so that they can disagree with it.
"""

import sys

from . import bluetooth, console, esp32, heap, machine, poller, rp2, ticks
from .world import Reset, Violation, World, world

__all__ = ["Reset", "Violation", "install"]


def install(
    board: str, real_time: bool = False, usb_power: bool = False, unique_id: bytes = b"Simula\x51\x3d"
) -> World:
    """Put the board's modules in place of this machine's."""
    world.choose(board, real_time, usb_power, unique_id)
    console.attach()
    modules = {"machine": machine, "time": ticks, "select": poller, "sys": console, "gc": heap}
    modules[world.spec.port] = rp2 if world.spec.port == "rp2" else esp32
    if world.spec.radio:
        modules["bluetooth"] = bluetooth
    sys.modules.update(modules)
    world.on_soft_reset.append(lambda: sys.modules.update(modules))  # the program may have dropped one
    return world
