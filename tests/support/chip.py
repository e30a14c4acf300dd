"""The emulated Cortex-M0+, from tests."""

import copy
import os
from importlib import import_module
from typing import NamedTuple

import numpy as np
import pytest

from phonobeat.emulator import build
from phonobeat.emulator.calls import call_kernel, distinct_buffers

# Continuous integration must fail, not skip, where the chip cannot be built.
needs_chip = pytest.mark.skipif(
    bool(build.unavailable()) and os.environ.get("CI") != "true", reason=build.unavailable() or ""
)


class TwinCycles(NamedTuple):
    viper: list[int]
    thumb: list[int]


def assert_twins(module, name, cases):
    """Hold a kernel of `phonobeat_device.dsp` identical under CPython, as viper on the chip, and as assembly.

    Each case is a tuple of integers and buffers (arrays, or NumPy's). Returns the cycles of each call.
    """
    module = f"phonobeat_device.dsp.{module}"
    cases = [tuple(int(value) if isinstance(value, np.integer) else value for value in case) for case in cases]
    assert cases
    viper = call_kernel(module, name, cases, thumb=False)
    thumb = call_kernel(module, name, cases)
    for number, case in enumerate(copy.deepcopy(case) for case in cases):
        result = getattr(import_module(module), name)(*case)
        for engine, call in ("viper", viper[number]), ("assembly", thumb[number]):
            where = f"{name} as {engine}, case {number}"
            # Assembly always returns r0, even where its twin returns nothing.
            assert result is None or call.result == result, f"{where}: returned {call.result}, CPython {result}"
            assert not call.allocated_bytes, f"{where}: allocated; is the result, or r0, outside +-2^30?"
            for index, buffer in enumerate(distinct_buffers(case)):
                expected = np.asarray(memoryview(buffer)).ravel()
                found = np.frombuffer(call.buffers[index], expected.dtype)
                np.testing.assert_array_equal(found, expected, f"{where}, buffer {index}")
    cycles = TwinCycles([call.cycles for call in viper], [call.cycles for call in thumb])
    assert sum(cycles.thumb) < 0.9 * sum(cycles.viper), f"{name}'s twin is not picked where THUMB is true, or is slow"
    return cycles
