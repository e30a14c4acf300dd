"""Hearts built from tone bursts, for tests that need to place every sound themselves."""

from pathlib import Path

import numpy as np

from phonobeat.recordings.model import Recording
from phonobeat.synthesis.heart import ECG_RATE_HZ, as_channel, beat_times_s, ecg_mv

RATE_HZ = 1000


def beats_s(duration_s, bpm, seed=0, variability=0.01):
    """Beat times. `bpm` is a number, or (second, bpm) corners joined by straight lines."""
    rate = bpm if np.isscalar(bpm) else lambda time_s: np.interp(time_s, *np.transpose(bpm))
    return beat_times_s(duration_s, rate, variability, np.random.default_rng(seed))[:-1]


def mean_bpm(times_s, second):
    """The true rate over the five seconds before this one."""
    return 60 / np.diff(times_s[(times_s > second - 5) & (times_s <= second)]).mean()


class Scene:
    """Noise, to which sounds are added. Strengths are against a fetal S1 of 1."""

    def __init__(self, duration_s, noise=0.1, seed=0):
        self.duration_s = duration_s
        self.random = np.random.default_rng(seed)
        self.sound = self.random.normal(0, noise, duration_s * RATE_HZ)

    def bursts(self, times_s, strength=1.0, pitch_hz=45, width_ms=13, missing=0.0):
        for time_s in times_s[self.random.random(len(times_s)) >= missing]:
            centre_ms = 1000 * time_s
            at = np.arange(max(0, int(centre_ms) - 4 * width_ms), min(len(self.sound), int(centre_ms) + 4 * width_ms))
            tone = np.cos(2 * np.pi * (pitch_hz * (at - centre_ms) / 1000 + self.random.random()))
            height = strength * self.random.uniform(0.85, 1.15)
            self.sound[at] += height * np.exp(-0.5 * ((at - centre_ms) / width_ms) ** 2) * tone
        return self

    def fetus(self, s1_s, s2_strength=0.6, missing=0.0):
        self.bursts(s1_s, missing=missing)
        return self.bursts(fetal_s2_s(s1_s), s2_strength, 62, 9, missing)

    def mother(self, r_s, pitch_hz=22, s2_strength=0.0):
        self.bursts(r_s + 0.08, 3, pitch_hz, 24)
        return self.bursts(r_s + 0.38, s2_strength, 1.4 * pitch_hz, 14)

    def knocks(self, times_s, strength=10, decay_ms=25):
        for start in (RATE_HZ * np.asarray(times_s)).astype(int):
            piece = self.sound[start : start + round(4.8 * decay_ms)]
            piece += strength * self.random.normal(size=len(piece)) * np.exp(-np.arange(len(piece)) / decay_ms)
        return self

    def hum(self, pitch_hz, strength=1.0):
        self.sound += strength * np.sin(2 * np.pi * pitch_hz * np.arange(len(self.sound)) / RATE_HZ)
        return self

    def recording(self, r_s=None, level=0.02):
        ecg = None if r_s is None else ecg_mv(self.duration_s, r_s, self.random)
        return Recording(Path("scene"), as_channel(level * self.sound, RATE_HZ), as_channel(ecg, ECG_RATE_HZ))


def fetal_s2_s(s1_s):
    cycles_s = np.gradient(s1_s)
    return s1_s + np.minimum(0.11 + 0.16 * cycles_s, 0.48 * cycles_s)
