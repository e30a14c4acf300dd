"""One data module a board, and the drivers that use them. Only the drivers need MicroPython.

A board's module is the one place that describes it. The installer, the simulator and the wiring drawings read it too.

    NAME, TITLE      The module's name, and the board's as people write it.
    MACHINE          How its `sys.implementation._machine` ends.
    CHIP, PORT       The processor, and MicroPython's port for it, whose drivers are the modules `*_PORT.py`.
    HAS_RADIO        Whether it has Bluetooth.
    DOWNLOAD         Its page under micropython.org/download.
    FILESYSTEM_KIB   What the stock image leaves for files.
    HEAP_KIB         The heap that the stock image leaves free, with the radio on.
    PINS             The default of each `pin_` setting, or None where nothing is wired. A board with a second
                     USB socket that can power it must have `pin_usb_sense_2`.
    PICO_HEADER      Whether its pins are laid out as a Pico's, which the drawing then numbers and powers through VSYS.
    BUILT_IN         Those of its PINS that are on the board itself, and so in no drawing.
    GPIO, ADC_PINS   What a digital and an analogue pin may be set to instead.

An rp2 board also gives the addresses of its chip's ADC and watchdog, and the number of the ADC's DMA request line.
"""

import sys

from phonobeat_device import modules
from phonobeat_device.viper import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import Any

NAMES = ("pico_w", "pico2_w", "pico", "esp32", "esp32_s3")
# With less heap, the firmware fits only if it is compiled compactly and gives back its start-up code.
SMALL_HEAP_KIB = 128


def load(name: str) -> "Any":
    """A module of this package, by name."""
    return modules.load("boards." + name)


def identify(machine: str) -> "str | None":
    """The board that `sys.implementation._machine` describes, if it is supported."""
    for name in NAMES:
        if machine.endswith(load(name).MACHINE):
            return name
    return None


def this_board() -> "tuple[Any, Any]":
    """The data module of the board that this runs on, and its port's module."""
    machine = sys.implementation._machine
    name = identify(machine)
    if not name:
        raise OSError("unsupported board: " + machine)
    board = load(name)
    return board, load("port_" + board.PORT)
