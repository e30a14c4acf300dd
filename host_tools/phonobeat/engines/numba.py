"""The firmware under CPython, with its viper kernels compiled by Numba. About as fast as MicroPython, anywhere."""

import sys
from collections.abc import Iterable
from importlib.util import find_spec

from phonobeat.engines.process import REPLAY_ARGUMENTS, pipe_through
from phonobeat.errors import PhonobeatError


def is_installed() -> bool:
    """Whether Numba is there, found without the half second that importing it takes."""
    return find_spec("numba") is not None


def run(stream: Iterable[bytes]) -> bytes:
    """The records that the firmware makes of a replay stream."""
    if not is_installed():
        raise PhonobeatError("the numba engine needs Numba: pip install numba")
    return pipe_through([sys.executable, "-P", *REPLAY_ARGUMENTS, "numba"], stream)
