import numpy as np
import pytest

from phonobeat.reference import cycles, entropy
from phonobeat.synthesis import heart as synthesis
from support.firmware import analyze


@pytest.mark.parametrize("rhythm", ["steady", "ectopic", "bigeminy", "irregular"])
def test_only_intervals_with_no_pattern_have_a_high_entropy(rhythm):
    times_s = synthesis.beat_times_s(30, 80, 0.01, np.random.default_rng(0), rhythm)
    assert (entropy.odds(np.diff(times_s)) > 0) == (rhythm == "irregular")


@pytest.mark.parametrize(
    ("murmur", "phases"), [("none", [0, 0]), ("systolic", [1, 0]), ("diastolic", [0, 1]), ("both", [1, 1])]
)
def test_a_murmur_rises_in_its_own_phase_and_a_gap_costs_only_its_beat(murmur, phases):
    heart = synthesis.synthesize(12, 75, murmur=murmur)
    beats_s = np.column_stack([heart.s1_s[:12], heart.s2_s[:12], heart.s1_s[1:13]])
    heart.sound[round(heart.s2_s[3] * synthesis.SOUND_RATE_HZ)] = np.nan
    found = cycles.cut(heart.sound, synthesis.SOUND_RATE_HZ, beats_s)
    assert len(found.power) == 11
    assert list(cycles.murmur_odds(found) > 0) == phases


def test_the_engine_gives_the_same_keys_as_the_firmware():
    heart = synthesis.synthesize(14, 75, murmur="systolic", ecg=True)
    summary = analyze(heart, engine="reference")["summary"]
    assert (summary["rhythm"], summary["murmur"], summary["murmur_timing"]) == ("regular", "present", "systolic")
