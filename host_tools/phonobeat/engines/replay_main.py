"""Replay standard input to standard output. Runs under MicroPython and CPython, given the firmware's folder.

A second argument, `numba`, has CPython compile the kernels.
"""

import gc
import sys

sys.path.insert(0, sys.argv[1])

if "numba" in sys.argv[2:]:
    from phonobeat.cpython_port import kernels
    from phonobeat_device import viper_standin

    kernels.install(viper_standin)

from phonobeat_device import replay

if hasattr(gc, "threshold"):
    # MicroPython searches past all earlier garbage at each allocation, which makes long files take quadratic time.
    gc.threshold(1 << 16)

with open(0, "rb") as blocks, open(1, "wb") as records:
    replay.run(blocks.readinto, lambda buffer, size: records.write(buffer[:size]))
