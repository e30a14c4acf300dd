"""A week is 30 million blocks, too many to run. So find every number that grows, and move it on by a week."""

import pytest

from phonobeat import emulator, engines
from phonobeat.engines import micropython
from phonobeat.engines.job import Job
from phonobeat.engines.process import pipe_through
from phonobeat.sources import PACKAGE
from phonobeat.synthesis import heart as synthesis
from phonobeat_device import clock, events
from phonobeat_device.link import records
from support.chip import needs_chip

WEEK_S = 7 * 24 * 3600
SMALL_INT_LIMIT = 2**30
JOBS = {"adult": Job(), "stmht": Job(segmenter="stmht"), "fetal": Job("fetal")}

# At three times, STEP seconds apart, read every integer that the analyzer can reach.
SCRIPT = """
import sys
from array import array
from phonobeat_device import replay

def cells(value, name, seen):
    if id(value) in seen:
        return
    seen.add(id(value))
    if isinstance(value, (list, tuple, array)):
        keys, read = range(len(value)), lambda index: value[index]
    elif hasattr(value, "__dict__") and type(value).__name__ not in ("type", "module"):
        keys, read = sorted(value.__dict__), value.__dict__.get
    else:
        return
    for key in keys:
        item = read(key)
        if type(item) is int:
            yield value, key, item, name
        else:
            yield from cells(item, name + "." + str(key), seen)

blocks, readings = 0, []

def after_block(analyzer):
    global blocks
    blocks += 1
    if blocks in (50 * (END - 2 * STEP), 50 * (END - STEP)):
        readings.append(array("i", (cell[2] for cell in cells(analyzer, "", set()))))
    elif blocks == 50 * END:
        for index, (owner, key, value, name) in enumerate(cells(analyzer, "", set())):
            first, second = readings[0][index], readings[1][index]
            if value - second == second - first != 0:
                grown(owner, key, value, value - second, name + "." + str(key))

def grown(owner, key, value, growth, name):
    print(name, value, growth, file=sys.stderr)
    if growth == 1000 * STEP:
        value = (value + 1000 * JUMP) & CLOCK_MASK
    elif growth == STEP and type(owner).__name__ == "Encoder":
        value += JUMP
    if isinstance(key, str):
        setattr(owner, key, value)
    elif not isinstance(owner, tuple):
        owner[key] = value
"""


def script(end_s, step_s, jump_s=0):
    return f"END, STEP, JUMP, CLOCK_MASK = {end_s}, {step_s}, {jump_s}, {clock.MASK_MS}\n" + SCRIPT


@needs_chip
@pytest.mark.figure
@pytest.mark.parametrize("job", JOBS)
def test_no_counter_outgrows_a_small_integer(job):
    heart = synthesis.synthesize(19, 120, mode=JOBS[job].mode, split_ms=40, ecg=True, variability=0, maternal_bpm=60)
    source = script(18, 4) + "replay.run(sys.stdin.readinto, sys.stdout.write, after_block)"
    run = emulator.run(source, engines.replay_stream(heart.recording(), JOBS[job]), heap_bytes=600_000)
    counters = [line.split() for line in run.stderr.splitlines()]
    after_a_week = {name: int(value) + int(growth) * WEEK_S // 4 for name, value, growth in counters}
    assert any(name.endswith("now_ms") for name in after_a_week)
    assert {name: value for name, value in after_a_week.items() if abs(value) >= SMALL_INT_LIMIT} == {}


def after(data, start_s):
    """Records from this second on, timed from it."""
    found, offset = [], 0
    while offset < len(data):
        kind, time_ms, fields = records.decode(data, offset)
        offset += records.record_size(data, offset)
        if time_ms > 1000 * start_s:
            found.append((kind, time_ms - 1000 * start_s, fields))
    return found


def records_with_a_jump(heart, job, at_s, jump_s):
    """From the computer's MicroPython, which wraps the clock as the chip does and is much faster."""
    source = (
        f"import sys\nsys.path[0] = {str(PACKAGE.parent)!r}\n{script(at_s, 1, jump_s)}"
        "with open(0, 'rb') as stdin, open(1, 'wb') as stdout:\n"
        "    replay.run(stdin.readinto, lambda buffer, size: stdout.write(buffer[:size]), after_block)"
    )
    stream = engines.replay_stream(heart.recording(), job)
    return after(pipe_through(micropython.command("-X", "heapsize=8M", "-c", source), stream), at_s + jump_s)


@pytest.mark.skipif(not micropython.has_viper(), reason="needs a MicroPython with viper")
@pytest.mark.parametrize("job", JOBS)
def test_a_heart_is_found_as_well_after_a_silent_week(job):
    """The clock has wrapped 36 times, and any time stamp kept from before the silence now lies in the future."""
    jump_s = WEEK_S + 3 * 3600
    assert clock.elapsed_ms(1000 * jump_s, 0) < 0
    heart = synthesis.synthesize(42, mode=JOBS[job].mode, split_ms=40, ecg=True)
    heart.sound[8 * synthesis.SOUND_RATE_HZ : 32 * synthesis.SOUND_RATE_HZ] = 0
    heart.ecg[8 * synthesis.ECG_RATE_HZ : 32 * synthesis.ECG_RATE_HZ] = 0
    expected = records_with_a_jump(heart, JOBS[job], 30, 0)
    assert any(kind == events.READING and fields[0] for kind, _, fields in expected)
    assert records_with_a_jump(heart, JOBS[job], 30, jump_s) == expected
