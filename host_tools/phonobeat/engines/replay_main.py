"""Replay standard input to standard output. Runs under MicroPython and CPython, given the firmware's folder."""

import gc
import sys

sys.path[0] = sys.argv[1]

from phonobeat_device import replay  # noqa: E402

if hasattr(gc, "threshold"):
    # MicroPython searches past all earlier garbage at each allocation, which makes long files take quadratic time.
    gc.threshold(1 << 16)

with open(0, "rb") as blocks, open(1, "wb") as records:
    replay.run(blocks.readinto, lambda buffer, size: records.write(buffer[:size]))
