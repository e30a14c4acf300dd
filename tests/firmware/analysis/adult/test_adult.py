from dataclasses import replace

import numpy as np
import pytest

from phonobeat.synthesis.heart import SOUND_RATE_HZ, synthesize
from phonobeat_device import clock
from phonobeat_device.analysis.adult.stage import AdultTracker
from phonobeat_device.analysis.ecg.detector import EcgDetector
from phonobeat_device.analysis.signals import Signals
from phonobeat_device.events import Sink
from support.firmware import analyze, matched, sound_1k


def times(document, kind):
    return np.array([sound["t"] for sound in document["sounds"] if sound["kind"] == kind])


def rates(document, first_s, last_s=np.inf):
    return [entry["bpm"] for entry in document["rate"] if first_s <= entry["t"] <= last_s]


def overwritten(heart, from_s, to_s, values):
    sound = heart.sound.copy()
    part = slice(int(from_s * SOUND_RATE_HZ), int(to_s * SOUND_RATE_HZ))
    sound[part] = values[part] if isinstance(values, np.ndarray) else values
    return replace(heart, sound=sound)


def noise(heart, level):
    return level * np.random.default_rng(4).standard_normal(len(heart.sound))


@pytest.mark.parametrize("bpm", [30, 45, 72, 120, 170, 220])
@pytest.mark.parametrize("s2_strength", [0.8, 0.0])
def test_rate_over_the_whole_range_with_one_sound_or_both(bpm, s2_strength):
    shown = rates(analyze(synthesize(15, bpm, s2_strength=s2_strength)), 8 if bpm < 45 else 6)
    assert shown == pytest.approx([bpm] * len(shown), rel=0.025)


@pytest.mark.parametrize("bpm", [40, 72, 150])
def test_sounds_are_named_and_timed_to_the_end_of_the_recording(bpm):
    heart = synthesize(12, bpm)
    document = analyze(heart)
    for kind, true_s in ("S1", heart.s1_s), ("S2", heart.s2_s):
        found_s = times(document, kind)
        assert matched(found_s, true_s[(true_s > 2) & (true_s < 11.9)], 0.025) == 1
        assert matched(true_s, found_s[found_s > 2], 0.025) == 1
    assert {entry["source"] for entry in document["rate"][5:]} == {"pcg"}


def test_sounds_come_in_order_within_one_and_a_half_seconds():
    signals, delays_ms, times_ms = Signals(), [], []

    def on_sound(time_ms, _):
        delays_ms.append(clock.elapsed_ms(signals.now_ms, time_ms))
        times_ms.append(clock.elapsed_ms(time_ms, clock.START_MS))

    tracker = AdultTracker(signals, EcgDetector(signals, np.zeros(10, "i2"), Sink()), on_sound, "learned")
    for block in sound_1k(synthesize(9.01, 90, variability=0.15, noise_db=-14).recording())[:8980].reshape(-1, 20):
        signals.now_ms = clock.add_ms(signals.now_ms, clock.BLOCK_MS)
        np.asarray(signals.sound)[:] = block
        for _, step in tracker.stages:
            step()
    assert len(times_ms) > 15
    assert min(np.diff(times_ms)) > 50
    assert max(delays_ms) < 1490


def test_an_irregular_rhythm_gives_the_mean_of_the_last_five_seconds():
    heart = synthesize(25, 75, variability=0.18, seed=2)
    errors = []
    for entry in analyze(heart)["rate"][5:]:
        window_s = heart.s1_s[(heart.s1_s > entry["t"] - 5) & (heart.s1_s <= entry["t"])]
        if entry["bpm"]:
            errors.append(abs(entry["bpm"] * np.diff(window_s).mean() / 60 - 1))
        else:
            assert entry["reason"] == "unsteady"
    assert len(errors) >= 18
    assert np.mean(errors) < 0.015


@pytest.mark.parametrize("after_bpm", [40, 120, 160])
def test_a_step_is_followed_within_eight_seconds_without_overshoot(after_bpm):
    document = analyze(synthesize(26, lambda time_s: 80 if time_s < 12 else after_bpm))
    assert rates(document, 20) == pytest.approx([after_bpm] * 7, rel=0.03)
    low, high = sorted((80, after_bpm))
    assert all(0.96 * low < bpm < 1.04 * high for bpm in rates(document, 6) if bpm)


def test_forty_decibels_change_nothing_that_matters():
    loud, faint = (analyze(synthesize(12, 66, level=level, noise_db=-22)) for level in (0.8, 0.008))
    assert rates(faint, 6) == pytest.approx(rates(loud, 6), abs=0.3)
    assert times(faint, "S1") == pytest.approx(times(loud, "S1"), abs=0.005)


@pytest.mark.parametrize(("level", "reason"), [(0.2, "noise"), (1e-4, "no_heart"), (0, "dead_microphone")])
def test_the_rate_goes_within_five_seconds_with_a_reason_and_returns_within_six(level, reason):
    heart = synthesize(30, 75)
    document = analyze(overwritten(heart, 10, 20, noise(heart, level)))
    assert [(entry["bpm"], entry["reason"]) for entry in document["rate"][14:20]] == [(None, reason)] * 6
    assert not [sound for sound in document["sounds"] if 11.5 < sound["t"] < 19.5]
    assert rates(document, 26) == pytest.approx([75] * 5, rel=0.03)
    assert document["rate"][0]["reason"] == "starting"


@pytest.mark.parametrize("length_s", [0.04, 0.9, 1.7])
def test_a_gap_invents_no_sound_and_no_wrong_rate(length_s):
    document = analyze(overwritten(synthesize(20, 90), 10, 10 + length_s, np.nan))
    assert not [sound for sound in document["sounds"] if 10.03 < sound["t"] < 9.97 + length_s]
    shown = [bpm for bpm in rates(document, 6) if bpm]
    assert len(shown) >= 11
    assert shown == pytest.approx([90] * len(shown), rel=0.04)


def test_a_heart_is_still_read_under_a_whistle_louder_than_itself():
    heart = synthesize(10, 75, level=0.1)
    whistle = 0.4 * np.sin(2 * np.pi * 750 * np.arange(len(heart.sound)) / SOUND_RATE_HZ)
    assert rates(analyze(replace(heart, sound=heart.sound + whistle)), 6) == pytest.approx([75] * 5, rel=0.025)


def test_a_processed_clip_with_silence_between_its_sounds_is_a_heart():
    heart = synthesize(12, 70, noise_db=-75)
    random = np.random.default_rng(5)
    ringing = np.convolve(heart.sound, random.standard_normal(600) * np.exp(-np.arange(600) / 90) / 10)
    sound = heart.sound * (1 + 0.2 * random.standard_normal(len(heart.sound))) + ringing[: len(heart.sound)]
    assert rates(analyze(replace(heart, sound=sound)), 6) == pytest.approx([70] * 7, rel=0.025)


def test_the_ecg_carries_the_rate_once_the_sound_is_lost():
    heart = synthesize(20, 68, ecg=True)
    document = analyze(overwritten(heart, 10, 20, noise(heart, 0.1)))
    assert {entry["source"] for entry in document["rate"][15:]} == {"ecg"}
    assert rates(document, 6) == pytest.approx([68] * 15, rel=0.04)


def test_r_peaks_pick_the_wearers_s1_from_among_like_sounds():
    """Three pairs of hearts, as the sound alone misses only a few beats of any one."""
    missed = np.zeros(2)
    for seed in 3, 5, 7:
        heart = synthesize(30, 80, ecg=True, variability=0.12, seed=seed)
        heart = replace(heart, sound=heart.sound + synthesize(30, 67, variability=0.12, seed=seed + 1).sound)
        with_and_without = heart, replace(heart, ecg=None)
        missed += [1 - matched(times(analyze(one), "S1"), heart.s1_s[3:], 0.06) for one in with_and_without]
    assert missed[0] < missed[1] / 2


def test_stmht_shows_the_autocorrelation_rate():
    entry = analyze(synthesize(10, 72), segmenter="stmht")["rate"][-1]
    assert (entry["source"], entry["bpm"]) == ("autocorrelation", pytest.approx(72, rel=0.02))
