"""A small ECG and heart sound, and the means to save them as other programs do and read them back."""

import numpy as np

from phonobeat import ReadOptions
from phonobeat.recordings import open_recording

SECONDS = 10


def _beats(rate_hz, seconds, shape):
    phase_s = np.arange(round(seconds * rate_hz)) / rate_hz % 0.8
    return shape(phase_s) + np.random.default_rng(0).normal(0, 0.004, len(phase_s))


def _bump(phase_s, at_s, width_s):
    return np.exp(-0.5 * ((phase_s - at_s) / width_s) ** 2)


def ecg_mv(rate_hz, seconds=SECONDS):
    def shape(t):
        return _bump(t, 0.2, 0.011) - 0.25 * _bump(t, 0.23, 0.01) + 0.3 * _bump(t, 0.45, 0.045)

    return _beats(rate_hz, seconds, shape).round(3)


def heart_sound(rate_hz, seconds=SECONDS):
    def shape(t):
        return (0.5 * _bump(t, 0.25, 0.02) + 0.3 * _bump(t, 0.55, 0.015)) * np.sin(2 * np.pi * 55 * t)

    return _beats(rate_hz, seconds, shape).round(4)


def read_lines(folder, lines, encoding="utf-8", **options):
    (folder / "a.txt").write_text("\n".join(lines) + "\n", encoding)
    return open_recording(folder / "a.txt", ReadOptions(**options))


def assert_is(channel, samples, rate_hz):
    """The same waveform at the same rate, in whatever scale."""
    assert (channel.rate_hz, channel.length) == (rate_hz, len(samples))
    assert np.corrcoef(channel.read(), samples)[0, 1] > 0.999


def assert_only_ecg(recording, rate_hz):
    assert recording.sound is None
    assert_is(recording.ecg, ecg_mv(rate_hz), rate_hz)
    ecg = recording.ecg.read()
    assert 1 < np.ptp(ecg) < 2
    assert abs(np.median(ecg)) < 0.1
