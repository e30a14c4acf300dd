import numpy as np
import pytest

from phonobeat.reference import andreev, djebbari
from phonobeat.reference.filters import resample


def measure(s2, noise=0.002):
    window = np.zeros(andreev.WINDOW_MS)
    sound = resample(s2, djebbari.RATE_HZ, 1000)
    window[80 : 80 + len(sound)] = sound
    window += noise * np.random.default_rng(0).standard_normal(len(window))
    return andreev.measure(window, [(0, len(window))])[0]


@pytest.mark.parametrize("split_ms", [40, 50, 60, 80])
@pytest.mark.parametrize("phase", [0, 2, 4])
def test_the_split_is_the_time_between_energy_centres(split_ms, phase):
    beat = measure(djebbari.model_s2(split_ms, p2_phase=phase))
    assert beat.split_ms == pytest.approx(split_ms, abs=4)


def test_p2s_pitch_and_strength():
    beat = measure(djebbari.model_s2(70, p2_gain=0.5))
    assert beat.p2_strength == pytest.approx(0.5, abs=0.06)
    assert beat.p2_pitch_hz == pytest.approx(21.83 + 356.34 / (2 * np.sqrt(18)), abs=8)


def test_a_cross_term_does_not_pass_for_a_component():
    # With equal components the cross term is twice as high as either, at 35 ms.
    assert measure(djebbari.model_s2(70, p2_gain=1)).split_ms == pytest.approx(70, abs=3)


@pytest.mark.parametrize("gain", [3, 6])
def test_a_loud_p2_does_not_hide_a2(gain):
    assert measure(djebbari.model_s2(50, p2_gain=gain)).split_ms == pytest.approx(50, abs=4)


def test_a_trace_of_an_earlier_component_is_not_single():
    assert measure(djebbari.model_s2(50, p2_gain=13)).state != "single"


def test_single_is_told_from_unmeasured():
    assert measure(djebbari.model_s2(0, p2_gain=0)).state == "single"
    assert measure(djebbari.model_s2(50), noise=0.3).state == "unmeasured"
    assert measure(np.zeros(100), noise=0).state == "unmeasured"


def test_the_gate_opens_at_three_tenths_of_the_cycle_and_stops_short_of_the_next_beat():
    assert andreev.gate([1000, 2000, 2400]) == [(1300, 1600), (2120, 2400)]


def test_the_average_leaves_out_a_stray_beat_and_needs_a_majority():
    splits = [andreev.Beat(0, "split", value) for value in (40, 41, 42, 90)]
    singles = [andreev.Beat(0, "single")] * 8
    assert andreev.average(splits) == andreev.Average("split", 41, pytest.approx(np.sqrt(2 / 3)), 3)
    assert andreev.average(splits + singles[:5]).state == "unmeasured"
    assert andreev.average(splits + singles).state == "single"
    assert andreev.average(splits[:2]).state == "unmeasured"
