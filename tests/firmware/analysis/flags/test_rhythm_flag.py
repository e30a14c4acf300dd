from dataclasses import replace

import numpy as np
import pytest

from phonobeat.recordings.model import Recording
from phonobeat.synthesis import heart as synthesis
from support.firmware import analyze


def beats_s(duration_s, bpm, rhythm, seed=0):
    return synthesis.beat_times_s(duration_s, bpm, 0.015, np.random.default_rng(seed), rhythm)


def from_ecg(r_s, duration_s=30, p_waves=True):
    ecg = synthesis.ecg_mv(duration_s, r_s, np.random.default_rng(0), p_waves=p_waves)
    return analyze(Recording("made", None, synthesis.as_channel(ecg, synthesis.ECG_RATE_HZ)))


def states(document):
    return [row["state"] for row in document["rhythm"]]


@pytest.mark.parametrize("bpm", [60, 130])
def test_an_ecg_with_no_pattern_is_irregular(bpm):
    document = from_ecg(beats_s(30, bpm, "irregular"), p_waves=False)
    assert document["summary"]["rhythm"] == "irregular"
    assert [row["t"] for row in document["rhythm"]] == [5, 10, 15, 20, 25, 30, 30]
    assert document["episodes"]["rhythm"] == [{"t": 0, "duration_s": 30, "source": "ecg"}]


@pytest.mark.parametrize("p_waves", [True, False])
@pytest.mark.parametrize("rhythm", ["breathing", "ectopic", "bigeminy"])
def test_a_pattern_never_raises_it_even_in_a_lead_with_no_p_wave(rhythm, p_waves):
    document = from_ecg(beats_s(30, 75, rhythm), p_waves=p_waves)
    assert document["summary"]["rhythm"] == "regular"
    assert "irregular" not in states(document)


def test_missed_and_false_beats_do_not_raise_it():
    true_s = beats_s(30, 70, "steady")
    document = from_ecg(np.sort([*np.delete(true_s, [7, 16, 28]), *(true_s[[4, 12, 21]] + (0.45, 0.5, 0.56))]))
    assert np.ptp(np.diff(document["r_peaks"])) > 1
    assert document["summary"]["rhythm"] == "regular"
    assert "irregular" not in states(document)


def test_too_few_beats_are_unmeasured():
    assert set(states(from_ecg(beats_s(8, 70, "irregular"), 8))) == {"unmeasured"}


def test_an_episode_is_found_within_a_window_of_its_start_and_its_end():
    rhythms = ("steady", "irregular", "steady")
    r_s = np.concatenate([50 * part + beats_s(49.6, 85, rhythm)[:-1] for part, rhythm in enumerate(rhythms)])
    (episode,) = from_ecg(r_s, 150, p_waves=False)["episodes"]["rhythm"]
    assert 50 <= episode["t"] < 80
    assert 100 <= episode["t"] + episode["duration_s"] < 130


@pytest.mark.parametrize(("rhythm", "state"), [("irregular", "irregular"), ("breathing", "regular")])
def test_the_sound_serves_while_the_ecg_is_flat(rhythm, state):
    heart = synthesis.synthesize(30, 80, rhythm=rhythm, ecg=True)
    last = analyze(replace(heart, ecg=0 * heart.ecg))["rhythm"][-1]
    assert (last["state"], last["source"]) == (state, "pcg")
