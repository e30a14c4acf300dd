"""Numba's kernels give what viper's do."""

import pkgutil
from array import array
from importlib import import_module

import pytest

from phonobeat import engines
from phonobeat.cpython_port import kernels
from phonobeat.cpython_port.translation import Translation, Untranslatable
from phonobeat.engines import numba
from phonobeat.engines.job import Job
from phonobeat.errors import PhonobeatError
from phonobeat.synthesis.heart import synthesize
from phonobeat_device import dsp
from phonobeat_device.viper import micropython, ptr8, ptr16, ptr32, uint

_BIAS = -3
_TABLE = b"\1\2\xff"


@micropython.viper
def look_up(index: int) -> int:
    return ptr8(_TABLE)[index]


def mix(words: ptr32, halves: ptr16, count: int) -> int:
    low = ptr8(words)
    for index in range(count):
        words[index] += halves[index] * int(look_up(index)) + _BIAS**2
        halves[index] = (words[index] >> 1) & 0xFFFF
    halves[0] = low[4] = low[5] + 1 & 0xFF
    return low[0] + int(uint(words[0]) >> 28)


def on_objects(items, count: int) -> int:
    return len(items) + count


def compiled(function):
    return kernels.viper(function, micropython.viper)


def test_widths_signs_tables_and_calls_are_vipers():
    results = []
    for kernel in compiled(mix), micropython.viper(mix):
        words, halves = array("i", (-100_000, 7, -1)), array("h", (-2, 3, 4))
        results.append((kernel(words, halves, 3), kernel(words, halves, 2), words, halves))
    assert results[0] == results[1]


def test_a_buffer_that_is_dropped_is_not_taken_for_the_next():
    kernel = compiled(mix)
    for value in range(kernels._MOST_BUFFERS + 2):
        words = array("i", [value, 0])
        kernel(words, array("h", [0]), 1)
        assert words[0] == value + 9


def test_a_function_of_objects_runs_uncompiled():
    with pytest.raises(Untranslatable, match="items is an object"):
        Translation(on_objects)
    assert compiled(on_objects)([1, 2], 3) == 5


def test_no_kernel_of_the_firmware_is_left_uncompiled():
    names = [found.name for found in pkgutil.walk_packages(dsp.__path__, f"{dsp.__name__}.")]
    modules = [import_module(name) for name in names if "thumb" not in name and "ulab" not in name]
    found = {
        value.__wrapped__ for module in modules for value in vars(module).values() if hasattr(value, "__wrapped__")
    }
    assert len(found) > 25
    assert all("def kernel(" in Translation(function).source for function in found)


@pytest.mark.parametrize("job", [Job(pressure=True), Job(segmenter="stmht"), Job("fetal")], ids=str)
def test_the_records_are_the_other_engines(job):
    heart = synthesize(9, 140 if job.mode == "fetal" else 70, mode=job.mode, split_ms=45, ecg=True)
    stream = list(engines.replay_stream(heart.recording(), job))
    expected = engines.run("cpython" if engines.fastest() == "numba" else None, stream)
    assert len(expected) > 300
    assert [numba.run(stream), numba.run(stream)] == [expected, expected]  # the second is by the same worker


def test_a_worker_that_stops_says_why():
    with pytest.raises(PhonobeatError, match="not a version 1 replay stream"):
        numba.run([b"\x09\x00"])
