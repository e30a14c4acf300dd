"""One source, the same bytes out: on CPython, 64-bit MicroPython, and the 32-bit chip with and without assembly."""

import itertools

import numpy as np
import pytest

from phonobeat import engines
from phonobeat.engines import analysis, cortex_m0, cpython, micropython, numba
from phonobeat.engines.job import Job
from phonobeat.recordings import feed
from phonobeat.synthesis import heart as synthesis
from phonobeat_device import events
from phonobeat_device.link import records
from support.chip import needs_chip

pytestmark = [needs_chip, pytest.mark.figure]

JOBS = {"adult": Job(), "stmht": Job(segmenter="stmht"), "fetal": Job("fetal")}
BLOCK = np.dtype([("status", "u1"), ("microphone", "<i4", 320), ("ecg", "<i2", 10)])


def decoded(data):
    found, offset = [], 0
    while offset < len(data):
        found.append(records.decode(data, offset))
        offset += records.record_size(data, offset)
    return found


def identical_records(stream, desktop=numba):
    """Plain CPython is slow, so it is kept for the inputs that might overflow, where its integers would not wrap."""
    expected = decoded(desktop.run(stream))
    assert decoded(cortex_m0.run(stream)) == expected
    assert decoded(cortex_m0.run(stream, thumb=False)) == expected
    if micropython.has_viper():
        assert decoded(micropython.run(stream)) == expected
    return expected


def rates(found):
    return [fields[0] for kind, _, fields in found if kind == events.READING and fields[0]]


@pytest.mark.parametrize(
    ("file", "job"),
    [
        ("cinc-test/a0032.hea", "adult"),
        ("circor-test/31737_PV.wav", "adult"),
        ("split-teaching/michigan18_single.wav", "adult"),
        ("cinc-train/a0004.wav", "stmht"),
        ("fetal/fpcgdb_p01.wav", "fetal"),
    ],
)
def test_real_recordings(corpus, file, job):
    recording = analysis.open_for(corpus / file, JOBS[job])
    first_10_s = list(itertools.islice(engines.replay_stream(recording, JOBS[job]), 3))
    assert rates(identical_records(first_10_s))


def extremes(rate_hz, limit, random):
    """Half a second each of what drives filters, sums and logarithms to their bounds."""
    time_s = np.arange(rate_hz // 2) / rate_hz
    square = [np.sign(np.sin(2 * np.pi * hz * time_s + 0.1)) for hz in (2, 12, 25, 50, 100, 200, 350)]
    sweep = np.sign(np.sin(2 * np.pi * 500 * time_s**2 + 0.1))
    steady = [np.full(len(time_s), level) for level in (1, -1, 0, 0, 0)]
    noise = [random.choice([-1, 1], len(time_s)), np.repeat(random.choice([-1, 1], 100), len(time_s) // 100 + 1)]
    faint_on_offset = 0.95 + random.normal(0, 1e-5, len(time_s))
    pieces = [*square, sweep, *steady, *(values[: len(time_s)] for values in noise), faint_on_offset]
    return np.clip(
        np.concatenate([pieces[index] for index in random.permutation(len(pieces))]) * limit, -limit, limit - 1
    )


def header(job):
    heart = synthesis.synthesize(1, ecg=True)
    return next(engines.replay_stream(heart.recording(), job))


@pytest.mark.parametrize(("job", "seed"), [("adult", 1), ("adult", 2), ("stmht", 3), ("fetal", 4)])
def test_extreme_inputs(job, seed):
    random = np.random.default_rng(seed)
    blocks = np.zeros(8 * feed.BLOCKS_PER_SECOND, BLOCK)
    blocks["microphone"] = extremes(feed.MICROPHONE_RATE_HZ, 2.0**31, random).reshape(-1, 320)
    blocks["ecg"] = extremes(feed.ECG_RATE_HZ, 2.0**15, random).reshape(-1, 10)
    blocks["status"][random.integers(len(blocks), size=3)] = (
        events.STATUS_GAP,
        events.STATUS_LEAD_OFF,
        events.STATUS_ECG_OFF,
    )
    found = identical_records([header(JOBS[job]), blocks.tobytes()], cpython)
    assert sum(kind == events.READING for kind, _, _ in found) == 8


@pytest.mark.parametrize(("job", "gain"), [("adult", 12), ("adult", 1e-3), ("stmht", 12), ("fetal", 12)])
def test_a_heart_that_clips_or_is_barely_there(job, gain):
    """Noise leaves most of the code idle. This takes the paths that follow a beat to their bounds as well."""
    heart = synthesis.synthesize(8, 140 if job == "fetal" else 80, mode=JOBS[job].mode, split_ms=45, ecg=True)
    heart.sound[:] *= gain
    heart.ecg[:] *= max(3 * gain, 0.2)
    stream = list(engines.replay_stream(heart.recording(), JOBS[job]))
    assert rates(identical_records(stream, cpython if gain > 1 else numba))
