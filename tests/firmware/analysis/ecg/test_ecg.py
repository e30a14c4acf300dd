from pathlib import Path

import numpy as np
import pytest

from phonobeat.recordings import Recording
from phonobeat.synthesis.heart import ECG_RATE_HZ, as_channel, synthesize
from support.firmware import analyze, matched


def analyze_ecg(ecg_mv, **choices):
    return analyze(Recording(Path("made"), None, as_channel(ecg_mv, ECG_RATE_HZ)), **choices)


@pytest.mark.parametrize(
    ("bpm", "gain", "mains_hz"), [(30, 1, 0), (72, -1, 50), (72, 0.15, 60), (140, 4.5, 60), (220, -1, 50)]
)
def test_every_peak_and_no_other(bpm, gain, mains_hz):
    heart = synthesize(30, bpm, ecg=True, mains_hz=mains_hz)
    document = analyze_ecg(gain * heart.ecg)
    assert matched(document["r_peaks"], heart.r_s[(heart.r_s > 0.5) & (heart.r_s < 29.8)], 0.004) == 1
    assert matched(heart.r_s, document["r_peaks"], 0.004) == 1
    assert all(entry["bpm"] == pytest.approx(bpm, rel=0.03) for entry in document["rate"][5:])
    assert document["rate"][-1]["source"] == "ecg"


@pytest.mark.parametrize("name", ["flat", "mains", "noise"])
def test_no_rate_without_a_heart(name):
    time_s = np.arange(60 * ECG_RATE_HZ) / ECG_RATE_HZ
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
