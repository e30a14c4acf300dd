"""The firmware's .mpy files on the emulated Cortex-M0+."""

from collections.abc import Iterable

from phonobeat import emulator

_SCRIPT = """
import sys
from phonobeat_device import replay
replay.run(sys.stdin.readinto, sys.stdout.write)
"""


def run(stream: Iterable[bytes], thumb: bool = True) -> bytes:
    """The records that the firmware makes of a replay stream. Without `thumb`, viper replaces the assembly."""
    return emulator.run(_SCRIPT, stream, thumb=thumb).stdout
