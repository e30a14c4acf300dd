"""One data module a board, and the drivers that use them. Only the drivers need MicroPython."""

import sys

from phonobeat_device.viper import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import Any

NAMES = ("pico_w", "pico2_w", "pico", "esp32", "esp32_s3")


def load(name: str) -> "Any":
    """A module of this package, by name."""
    return __import__("phonobeat_device.boards." + name, None, None, ("NAME",))


def identify(machine: str) -> "str | None":
    """The board that `sys.implementation._machine` describes, if it is supported."""
    if machine.endswith("ESP32S3"):
        return "esp32_s3"
    if machine.endswith("ESP32"):
        return "esp32"
    if "Pico 2 W with RP2350" in machine:
        return "pico2_w"
    if "Pico W with RP2040" in machine:
        return "pico_w"
    return "pico" if "Pico with RP2040" in machine else None


def this_board() -> "tuple[Any, Any]":
    """The data module of the board that this runs on, and its port's module."""
    machine = sys.implementation._machine
    name = identify(machine)
    if not name:
        raise OSError("unsupported board: " + machine)
    board = load(name)
    return board, load("port_" + board.PORT)
