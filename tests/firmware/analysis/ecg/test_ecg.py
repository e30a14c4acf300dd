from array import array
from itertools import cycle
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from phonobeat.recordings import Recording
from phonobeat.synthesis.heart import ECG_RATE_HZ, as_channel, synthesize
from phonobeat_device import clock
from phonobeat_device.analysis.ecg.detector import EcgDetector
from phonobeat_device.analysis.ecg.odds import chance
from phonobeat_device.analysis.signals import Signals
from support.firmware import analyze, matched, run_micropython


def analyze_ecg(ecg_mv, **choices):
    return analyze(Recording(Path("made"), None, as_channel(ecg_mv, ECG_RATE_HZ)), **choices)


@pytest.mark.parametrize(
    ("bpm", "gain", "mains_hz"), [(30, 1, 0), (72, -1, 50), (72, 0.1, 60), (140, 4.5, 60), (220, -1, 50)]
)
def test_every_peak_and_no_other(bpm, gain, mains_hz):
    heart = synthesize(16, bpm, ecg=True, mains_hz=mains_hz)
    document = analyze_ecg(gain * heart.ecg)
    assert matched(document["r_peaks"], heart.r_s[(heart.r_s > 0.5) & (heart.r_s < 15.8)], 0.004) == 1
    assert matched(heart.r_s, document["r_peaks"], 0.004) == 1
    assert all(entry["bpm"] == pytest.approx(bpm, rel=0.03) for entry in document["rate"][5:])
    assert document["rate"][-1]["source"] == "ecg"


# Waves, as (delay_s, width_s, height_mv).
USUAL = [(-0.16, 0.022, 0.12), (0, 0.01, 1), (0.028, 0.009, -0.25), (0.27, 0.05, 0.25)]
VENTRICULAR = [(0, 0.027, -1.5), (0.05, 0.02, 0.3), (0.26, 0.07, 0.5)]
STEPS_S = np.full(24, 0.8)
# Each heart's intervals, and its complexes in turn.
HEARTS = {
    "tall T": (STEPS_S, [[*USUAL[:3], (0.27, 0.04, 1.8)]]),
    "fibrillation": (np.random.default_rng(0).uniform(0.35, 0.85, 32), [USUAL[1:]]),
    "bigeminy": (np.tile([0.85, 0.45], 15), [USUAL, VENTRICULAR]),
    "ectopic beats": (np.tile([1.1, 0.8, 0.8, 0.8, 0.5], 5), [*[USUAL] * 4, VENTRICULAR]),
    "paced": (STEPS_S, [[(-0.06, 0.001, 2.5), *VENTRICULAR]]),
    "heart block": (np.full(11, 1.8), [[(0.55, 0.022, 0.2), (1.25, 0.022, 0.2), *USUAL]]),
}


def drawn(steps_s, complexes):
    """(ecg_mv, r_s)"""
    r_s = np.cumsum(steps_s)
    time_s = np.arange(0, r_s[-1] + 0.3, 1 / ECG_RATE_HZ)
    ecg = np.random.default_rng(0).normal(0, 0.015, len(time_s))
    for peak_s, waves in zip(r_s, cycle(complexes)):
        for delay_s, width_s, height_mv in waves:
            ecg += height_mv * np.exp(-0.5 * ((time_s - peak_s - delay_s) / width_s) ** 2)
    return ecg, r_s


@pytest.mark.parametrize("name", HEARTS)
def test_an_odd_heart_is_not_noise(name):
    ecg, r_s = drawn(*HEARTS[name])
    document = analyze_ecg(ecg)
    # It takes a few beats to learn that the ECG is quiet enough to believe a wide one.
    assert [time_s for time_s in document["r_peaks"] if time_s > 7] == pytest.approx(r_s[r_s > 7], abs=0.06)
    # Lone P waves leave the judge in doubt, so a heart block often has its beats but no rate.
    least_shown = 0.3 if name == "heart block" else 0.7
    assert np.mean([entry["bpm"] is not None for entry in document["rate"][11:]]) >= least_shown


def test_jolts_between_beats_are_not_beats():
    ecg, r_s = drawn(STEPS_S, [USUAL])
    for start in np.rint(ECG_RATE_HZ * (r_s[6:-1:4] + 0.45)).astype(int):
        since_s = np.arange(len(ecg) - start) / ECG_RATE_HZ
        ecg[start:] += 2 * (1 - np.exp(-since_s / 0.03)) * np.exp(-since_s / 0.25)
    assert analyze_ecg(ecg)["r_peaks"] == pytest.approx(r_s, abs=0.01)


@pytest.mark.parametrize(("bpm", "steps_a_minute", "swing_mv"), [(172, 172, 0.6), (190, 165, 0.3)])
def test_a_runner_on_a_ten_second_strip(bpm, steps_a_minute, swing_mv):
    ecg, r_s = drawn(np.full(bpm // 6, 60 / bpm), [[(-0.1, 0.018, 0.12), *USUAL[1:3], (0.17, 0.035, 0.3)]])
    phase = 2 * np.pi * steps_a_minute / 60 * np.arange(len(ecg)) / ECG_RATE_HZ
    ecg += sum(swing_mv / harmonic**1.3 * np.sin(harmonic * (phase + 1)) for harmonic in range(1, 5))
    document = analyze_ecg(ecg[: round(ECG_RATE_HZ * (r_s[-1] + 0.1))])
    assert document["r_peaks"] == pytest.approx(r_s, abs=0.02)
    assert [entry["bpm"] for entry in document["rate"][3:]] == pytest.approx([bpm] * len(document["rate"][3:]), abs=2)


def test_the_rate_shows_within_four_seconds():
    assert analyze_ecg(drawn(STEPS_S[:6], [USUAL])[0])["rate"][3]["bpm"] == pytest.approx(75, abs=0.5)


def detect(ecg_mv, learned, lost_block=None):
    """From the detector alone: each beat's time and the interval that it closes, and each second's rate."""
    signals, samples, beats, rates = Signals(), array("h", bytes(20)), [], []
    sink = SimpleNamespace(emit=lambda kind, *beat: beats.append(beat))
    detector = EcgDetector(signals, samples, sink, learned)
    for block, values in enumerate(np.rint(1000 * ecg_mv[: len(ecg_mv) // 10 * 10]).reshape(-1, 10), 1):
        np.asarray(samples)[:] = values
        signals.now_ms = clock.add_ms(signals.now_ms, clock.BLOCK_MS)
        detector.lost = block == lost_block
        detector.step()
        if block % 50 == 0:
            detector.update_rate()
            rates.append(detector.bpm_x10 / 10)
        assert detector.bpm_x10 or not detector.peaks.count
    detector.finish()
    times_s = [clock.elapsed_ms(time_ms, clock.START_MS) / 1000 for time_ms, _ in beats]
    return times_s, [interval_ms for _, interval_ms in beats], rates


@pytest.mark.parametrize("name", ["tall T", "fibrillation"])
def test_the_light_judge_follows_an_odd_heart(name):
    ecg, r_s = drawn(HEARTS[name][0][:14], HEARTS[name][1])
    times_s, _, rates = detect(ecg, learned=False)
    assert [time_s for time_s in times_s if time_s > 1] == pytest.approx(r_s[r_s > 1], abs=0.06)
    assert rates[-1] == pytest.approx(60 / np.diff(r_s).mean(), rel=0.12)


def test_the_light_judge_gives_no_rate_for_noise():
    assert not any(detect(np.random.default_rng(1).normal(0, 0.3, 12 * ECG_RATE_HZ), learned=False)[2])


def test_the_light_judge_loads_none_of_the_other():
    source = """
from phonobeat_device.analysis.ecg.detector import EcgDetector
EcgDetector(None, None, None, False)
print(*[name.split(".")[-1] for name in sys.modules])
"""
    loaded = set(run_micropython(source).split())
    assert "light" in loaded and not loaded & {"judge", "trust", "network", "rhythm", "judge_weights"}


@pytest.mark.parametrize("learned", [True, False])
def test_only_trusted_beats_close_an_interval_and_none_spans_a_loss(learned):
    ecg, r_s = drawn(STEPS_S[:14], [USUAL])
    intervals_ms = detect(ecg, learned, lost_block=300)[1]
    # The loss falls between the seventh beat and the eighth. A rate takes three beats, and an interval two more.
    assert len(intervals_ms) == len(r_s)
    assert not any(intervals_ms[:4] + intervals_ms[7:11])
    assert [intervals_ms[5], intervals_ms[12]] == pytest.approx([800, 800], abs=2)


def test_chance_is_the_logistic_function():
    odds = np.arange(-2560, 2561, 7)
    assert [chance(int(value)) for value in odds] == pytest.approx(1000 / (1 + np.exp(-odds / 256)), abs=15)


@pytest.mark.parametrize("name", ["flat", "mains", "noise"])
def test_no_rate_without_a_heart(name):
    time_s = np.arange(30 * ECG_RATE_HZ) / ECG_RATE_HZ
    traces = {
        "flat": np.full(len(time_s), 3.0),
        "mains": 2 * np.sin(2 * np.pi * 50 * time_s),
        "noise": np.random.default_rng(1).normal(0, 0.3, len(time_s)),
    }
    assert analyze_ecg(traces[name])["summary"]["bpm"] is None


def test_recovers_from_a_large_artefact_and_a_drop_in_level():
    heart = synthesize(40, 70, ecg=True)
    ecg = heart.ecg.copy()
    ecg[5000:5600] += np.random.default_rng(2).normal(0, 8, 600)
    ecg[10000:] *= 0.15
    found = analyze_ecg(ecg)["r_peaks"]
    for start_s, end_s in (14, 20), (25, 39):
        assert matched(found, heart.r_s[(heart.r_s > start_s) & (heart.r_s < end_s)], 0.01) == 1


def test_rate_goes_blank_when_the_heart_stops():
    ecg = synthesize(25, 70, ecg=True).ecg.copy()
    ecg[15 * ECG_RATE_HZ :] = ecg[15 * ECG_RATE_HZ]
    rates = {entry["t"]: entry["bpm"] for entry in analyze_ecg(ecg)["rate"]}
    assert rates[15]
    assert not any(rates[second] for second in range(19, 26))


def test_no_interval_spans_a_gap():
    ecg = synthesize(25, 70, ecg=True).ecg.copy()
    ecg[10 * ECG_RATE_HZ : 12 * ECG_RATE_HZ] = np.nan
    document = analyze_ecg(ecg)
    assert document["gaps"] == [{"t": 10.0, "end": 12.0, "kind": "ecg"}]
    assert document["rate"][10]["reason"] == "gap"
    assert all(abs(entry["bpm"] - 70) < 2 for entry in document["rate"] if entry["bpm"])
    assert document["rate"][-1]["bpm"]
