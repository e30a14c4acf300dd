"""Replay standard input to standard output. Runs under MicroPython and CPython, given the firmware's folder."""

import sys

sys.path[0] = sys.argv[1]

from phonobeat_device import replay  # noqa: E402

with open(0, "rb") as blocks, open(1, "wb") as records:
    replay.run(blocks.readinto, lambda buffer, size: records.write(buffer[:size]))
