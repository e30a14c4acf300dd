"""Every budget, by cycle count and heap block on the emulated Cortex-M0+."""

import numpy as np
import pytest

from phonobeat.engines import analysis
from phonobeat.engines.job import Job
from phonobeat.profiling import budgets
from phonobeat.profiling.measure import Profiler
from phonobeat.synthesis import heart as synthesis
from support.chip import needs_chip

pytestmark = [needs_chip, pytest.mark.figure]


def assert_within_budgets(profiler, cycles_per_second):
    totals = profiler.totals()
    assert totals.sustained_cycles_per_second <= cycles_per_second
    assert totals.garbage_bytes_per_second < budgets.GARBAGE_BYTES_PER_SECOND
    # None per block: what there is comes with a reading or a beat.
    assert totals.allocating_blocks < 0.1
    if totals.worst_block_ms > budgets.CALL_MS:
        assert_short_calls(profiler)


def assert_short_calls(profiler):
    calls_ms = {name: cost.worst_call_ms for name, cost in profiler.stages().items()}
    assert max(calls_ms.values()) <= budgets.CALL_MS, calls_ms


@pytest.mark.parametrize("workload", budgets.WORKLOADS, ids=str)
def test_with_assembly(workload):
    limit = budgets.RESTING_CYCLES_PER_SECOND if workload == budgets.RESTING else budgets.CYCLES_PER_SECOND
    assert_within_budgets(workload.profiler(), limit)


@pytest.mark.parametrize("workload", budgets.WORKLOADS, ids=str)
def test_with_viper_alone(workload):
    profiler = workload.profiler(thumb=False)
    assert profiler.totals().sustained_cycles_per_second <= budgets.VIPER_CYCLES_PER_SECOND
    if not workload.bpm or workload.bpm >= 200:  # the most beats, real or not, make the longest calls
        assert_short_calls(profiler)


@pytest.mark.parametrize(("file", "mode"), [("cinc-test/a0032.hea", "adult"), ("fetal/fpcgdb_p01.wav", "fetal")])
def test_a_real_recording(corpus, file, mode):
    job = Job(mode)
    profiler = Profiler(analysis.open_for(corpus / file, job), job, limit_s=15)
    assert_within_budgets(profiler, budgets.CYCLES_PER_SECOND)


@pytest.mark.parametrize(("mode", "bpm"), [("adult", 90), ("fetal", 140)])
def test_the_heap_stays_flat_through_changes_and_faults(mode, bpm):
    heart = synthesis.synthesize(60, lambda t: bpm + 30 * np.sin(t / 4), mode=mode, split_ms=40, ecg=True)
    for start_s in 16, 33, 50:
        for samples, rate_hz in (heart.sound, synthesis.SOUND_RATE_HZ), (heart.ecg, synthesis.ECG_RATE_HZ):
            samples[start_s * rate_hz : (start_s + 1) * rate_hz] = np.nan
            samples[(start_s + 1) * rate_hz : (start_s + 4) * rate_hz] = 0
    heap_bytes = Profiler(heart.recording(), Job(mode, pressure=mode == "adult")).totals().heap_bytes_by_second
    assert max(heap_bytes[40:]) <= max(heap_bytes[20:40])
