"""The process behind the numba engine: it replays one stream after another until its input ends."""

import io
import sys
from typing import Any

from phonobeat.cpython_port import kernels
from phonobeat.engines.numba import LENGTH
from phonobeat_device import viper_standin


class _Pieces(io.RawIOBase):
    """One stream, from the pieces on standard input."""

    _left = 0
    _ended = False

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self._left and not self._ended:
            (self._left,) = LENGTH.unpack(sys.stdin.buffer.read(LENGTH.size) or sys.exit())
            self._ended = not self._left
        data = sys.stdin.buffer.read(min(self._left, len(buffer)))
        buffer[: len(data)] = data
        self._left -= len(data)
        return len(data)


def _replay_one() -> bytearray:
    from phonobeat_device import replay  # only now, as importing a kernel decides how it is run

    records = bytearray()
    replay.run(io.BufferedReader(_Pieces(), 1 << 16).readinto, lambda buffer, size: records.extend(buffer[:size]))
    return records


if __name__ == "__main__":
    kernels.install(viper_standin)
    while True:
        found = _replay_one()
        sys.stdout.buffer.write(LENGTH.pack(len(found)) + found)
        sys.stdout.buffer.flush()
