"""32-bit MicroPython, set up as on a Pico, running on an emulated Cortex-M0+ that counts cycles."""

from phonobeat.emulator.core import ChipError
from phonobeat.emulator.machine import CLOCK_HZ, Mark, Run, run

__all__ = ["CLOCK_HZ", "ChipError", "Mark", "Run", "run"]
