"""The firmware on real MicroPython, built for this machine."""

import subprocess
import sys
from collections.abc import Iterable
from functools import cache

from phonobeat.engines.process import REPLAY_ARGUMENTS, pipe_through
from phonobeat.errors import PhonobeatError

# Not the `micropython` command: installing Blinka replaces the module that it imports.
_LAUNCHER = "import sys, micropython_module; sys.exit(micropython_module.run_main(['micropython', *sys.argv[1:]]))"
_VIPER_PROBE = "@micropython.viper\ndef f(x: int) -> int:\n return x\nprint(f(7))"


def command(*arguments: str) -> list[str]:
    """The command line that starts MicroPython with these arguments."""
    return [sys.executable, "-P", "-c", _LAUNCHER, *arguments]


@cache
def has_viper() -> bool:
    """False too where MicroPython is not installed."""
    return subprocess.run(command("-c", _VIPER_PROBE), capture_output=True, check=False).stdout.strip() == b"7"


def run(stream: Iterable[bytes]) -> bytes:
    """The records that the firmware makes of a replay stream."""
    if not has_viper():
        raise PhonobeatError("this machine's MicroPython is missing or has no viper; leave out --engine")
    return pipe_through(command("-X", "heapsize=8M", *REPLAY_ARGUMENTS), stream)
