"""The firmware under CPython, with a stand-in for viper. Slow, but it runs anywhere and checks every index."""

import sys
from collections.abc import Iterable

from phonobeat.engines.process import REPLAY_ARGUMENTS, pipe_through


def run(stream: Iterable[bytes]) -> bytes:
    """The records that the firmware makes of a replay stream."""
    return pipe_through([sys.executable, "-E", "-S", *REPLAY_ARGUMENTS], stream)
