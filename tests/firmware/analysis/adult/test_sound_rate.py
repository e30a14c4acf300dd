"""The sound's own rate: which guess is shown, and that its quality keeps wrong ones back."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import signal

from phonobeat.synthesis.heart import SOUND_RATE_HZ, synthesize
from phonobeat_device import events
from phonobeat_device.analysis.adult import sound_rate
from phonobeat_device.analysis.adult.segmenter import Segmenter
from phonobeat_device.analysis.beats import BeatLog
from phonobeat_device.analysis.reading import Reading
from phonobeat_device.analysis.signals import Signals
from support.firmware import analyze


def shown(heart, sound=None):
    """The readings after the first five seconds."""
    return analyze(heart if sound is None else replace(heart, sound=sound))["rate"][5:]


def band_noise(count, low_hz, high_hz, seed=0):
    sections = signal.butter(2, (low_hz, high_hz), "bandpass", fs=SOUND_RATE_HZ, output="sos")
    noise = signal.sosfilt(sections, np.random.default_rng(seed).standard_normal(count))
    return noise / noise.std()


def bumps(count, centres_s, width_s):
    distance = np.abs(np.arange(count)[:, None] / SOUND_RATE_HZ - centres_s).min(axis=1) / width_s
    return np.cos(np.pi * distance.clip(0, 0.5)) ** 2


@pytest.mark.parametrize(
    ("beats", "rhythm", "expected"),
    [
        ((700, 3), (720, 6), (700, events.SOURCE_BEATS, 95)),
        ((700, 1), (720, 0), (700, events.SOURCE_BEATS, 73)),
        ((350, 1), (720, 3), (720, events.SOURCE_AUTOCORRELATION, 95)),
        ((0, 7), (720, -1), (720, events.SOURCE_AUTOCORRELATION, 26)),
        ((700, -1), (0, 7), (700, events.SOURCE_BEATS, 26)),
        ((0, 7), (0, 7), (0, events.SOURCE_NONE, 0)),
    ],
)
def test_the_likelier_guess_is_offered_unless_the_beats_are_sure(monkeypatch, beats, rhythm, expected):
    """Each guess is its bpm_x10 and the log odds that the model gives it."""

    def model(_, memory, __):
        memory[sound_rate.ODDS_AT : sound_rate.ODDS_AT + 2] = 128 + 16 * beats[1], 128 + 16 * rhythm[1]

    monkeypatch.setattr(sound_rate, "run_layers", model)
    found = SimpleNamespace(bpm_x10=rhythm[0], interval_ms=0, systole_ms=0, quality=0)
    rate, reading = sound_rate.SoundRate(Segmenter(Signals(), BeatLog(1), print), found), Reading()
    rate.beats.bpm_x10 = beats[0]
    rate.read(reading)
    assert (reading.bpm_x10, reading.source, reading.quality) == expected


def test_as_noise_drowns_a_heart_its_rate_goes_blank_and_never_wrong():
    heart = synthesize(40, 66, level=0.03)
    rising = np.geomspace(0.001, 0.1, len(heart.sound))
    readings = shown(heart, heart.sound + rising * band_noise(len(rising), 20, 400))
    assert min(entry["quality"] for entry in readings[:8]) >= 0.97
    assert all(entry["bpm"] == pytest.approx(66, abs=6.6) for entry in readings if entry["bpm"])
    assert [(entry["bpm"], entry["reason"]) for entry in readings[-4:]] == [(None, "noise")] * 4


@pytest.mark.parametrize(
    ("anchor", "after_s", "width_s", "band_hz", "height", "s2_strength"),
    [
        pytest.param("s2_s", 0.15, 0.08, (30, 60), 0.08, 0.8, id="S3"),
        pytest.param("s1_s", -0.12, 0.1, (30, 70), 0.08, 0.8, id="S4"),
        pytest.param("s2_s", -0.12, 0.025, (150, 300), 0.1, 0.8, id="click"),
        pytest.param("s2_s", 0.09, 0.04, (100, 250), 0.08, 0.8, id="opening snap"),
        pytest.param("s1_s", 0.18, 0.38, (80, 350), 0.12, 0.0, id="a murmur in the place of S2"),
        pytest.param("s2_s", 0.2, 0.5, (150, 400), 0.05, 0.8, id="diastolic murmur"),
    ],
)
def test_a_sick_heart_has_its_rate(anchor, after_s, width_s, band_hz, height, s2_strength):
    heart = synthesize(10, 72, s2_strength=s2_strength, noise_db=-45)
    count = len(heart.sound)
    extra = height * bumps(count, getattr(heart, anchor) + after_s, width_s) * band_noise(count, *band_hz)
    assert [entry["bpm"] for entry in shown(heart, heart.sound + extra)] == pytest.approx([72] * 5, rel=0.04)


@pytest.mark.parametrize("split_s", [0, 0.06])
def test_one_beat_of_distorted_tones_looped_in_digital_silence_has_its_rate(split_s):
    """As teaching clips are made."""
    heart = synthesize(10, 72)
    phase_s = np.arange(len(heart.sound)) / SOUND_RATE_HZ % (60 / 72)
    sound = np.zeros(len(phase_s))
    for start_s, height in (0.1, 1), (0.42, 1), (0.42 + split_s, 0.6 * bool(split_s)):
        after_s = (phase_s - start_s).clip(0)
        sound += height * (after_s / 0.02) ** 2 * np.exp(-after_s / 0.011) * np.sin(2 * np.pi * 85 * after_s)
    assert [entry["bpm"] for entry in shown(heart, 0.5 * np.tanh(2 * sound))] == pytest.approx([72] * 5, rel=0.02)


@pytest.mark.parametrize(
    ("times_s", "width_s", "band_hz"),
    [
        pytest.param(np.random.default_rng(1).exponential(0.45, 60).cumsum(), 0.09, (25, 200), id="knocks"),
        pytest.param(np.arange(0, 14, 0.8), 0.15, (330, 350), id="beeps"),
        pytest.param(np.arange(0, 14, 0.7), 0.008, (100, 900), id="ticks"),
        pytest.param(np.arange(0, 14, 1.9), 1.6, (60, 400), id="panting"),
    ],
)
def test_other_rhythms_have_no_rate(times_s, width_s, band_hz):
    heart = synthesize(14)
    count = len(heart.sound)
    sound = 0.1 * bumps(count, times_s, width_s) * band_noise(count, *band_hz) + 0.002 * band_noise(count, 20, 900, 1)
    assert [entry["bpm"] for entry in shown(heart, sound)] == [None] * 9
