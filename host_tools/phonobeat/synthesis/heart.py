"""Synthetic hearts with known truth.

Both sounds are chirps after Xu, Durand and Pibarot, whose model is of S2 alone: S1 is a lower, longer one. They test
the plumbing and the arithmetic; accuracy is judged on real recordings.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage, signal

from phonobeat.recordings.model import Channel, Recording, Samples
from phonobeat.synthesis import signs

SOUND_RATE_HZ = 4000
ECG_RATE_HZ = 500
_CHIRP_MS = 60.0
# The centre of energy of a chirp's envelope.
_CHIRP_CENTRE_MS = 20.0
_R_TO_S1_S = 0.055
# In an uneven rhythm, systole follows the mean of this many cycles, and leaves room for a diastole.
_USUAL_BEATS = 4
_LONGEST_SYSTOLE_SHARE = 0.65
# (seconds from R, width in seconds, millivolts) of the P, Q, R and S waves.
_WAVES = ((-0.14, 0.022, 0.12), (-0.022, 0.007, -0.12), (0.0, 0.009, 1.1), (0.024, 0.008, -0.25))


@dataclass(frozen=True)
class Heart:
    """Sound at SOUND_RATE_HZ as a fraction of full scale, ECG at ECG_RATE_HZ in mV, and the times that made them."""

    mode: str
    sound: Samples
    ecg: Samples | None
    s1_s: Samples
    s2_s: Samples
    r_s: Samples
    split_ms: float
    # As `synthesize` takes them.
    rhythm: str | None = None
    murmur: str | None = None

    def recording(self) -> Recording:
        """As if read from a file."""
        return Recording(Path("synthetic"), as_channel(self.sound, SOUND_RATE_HZ), as_channel(self.ecg, ECG_RATE_HZ))

    def truth(self) -> dict[str, Any]:
        """What a NAME.truth.json holds, but for the name of its file."""
        truth: dict[str, Any] = {"format": 1, "mode": self.mode, "spans": [[0, len(self.sound) / SOUND_RATE_HZ]]}
        truth |= {"s1": self.s1_s.round(4).tolist(), "s2": self.s2_s.round(4).tolist()}
        if self.ecg is not None:
            truth["r"] = self.r_s.round(4).tolist()
        if self.mode == "adult":
            truth["split_ms"] = self.split_ms
        if self.rhythm:
            truth["rhythm"] = signs.RHYTHMS[self.rhythm]
        if self.murmur:
            truth["murmur"] = self.murmur != "none"
        return truth


def as_channel(samples: Samples | None, rate_hz: float) -> Channel | None:
    """Samples in memory as a recording's channel. None stays None."""
    return None if samples is None else Channel("synthetic", rate_hz, len(samples), lambda: iter([samples]))


def synthesize(
    duration_s: float = 20.0,
    bpm: float | Callable[[float], float] | None = None,
    *,
    mode: str = "adult",
    split_ms: float = 0.0,
    ecg: bool = False,
    noise_db: float = -35.0,
    level: float = 0.25,
    variability: float = 0.01,
    s2_strength: float = 0.8,
    maternal_bpm: float = 78.0,
    mains_hz: float = 0.0,
    seed: int = 0,
    rhythm: str | None = None,
    murmur: str | None = None,
    murmur_db: float = signs.MURMUR_DB,
) -> Heart:
    """A heart at `bpm`, a number or a function of the time in seconds.

    `level` is S1's peak, and `noise_db` the noise's RMS against it. In fetal mode the ECG is the mother's.
    `rhythm` and `murmur` are among those of `signs`, and `murmur_db` is the murmur's RMS against S1's peak.
    """
    fetal = mode == "fetal"
    random = np.random.default_rng(seed)
    s1_s = beat_times_s(duration_s, bpm or (140.0 if fetal else 72.0), variability, random, rhythm)
    cycles_s = np.diff(s1_s)
    s1_s = s1_s[:-1]
    # Systole shortens far less than the cycle does.
    usual_s = cycles_s if rhythm in (None, "steady") else ndimage.uniform_filter1d(cycles_s, _USUAL_BEATS)
    systoles_s = np.minimum((0.11 + 0.16 * usual_s) if fetal else 0.33 * np.sqrt(usual_s), 0.48 * usual_s)
    s2_s = s1_s + np.minimum(systoles_s, _LONGEST_SYSTOLE_SHARE * cycles_s)
    sound = np.zeros(round(duration_s * SOUND_RATE_HZ))
    for first_s, second_s in zip(s1_s, s2_s, strict=True):
        first, second = level * random.uniform(0.9, 1.1, 2) * (1, s2_strength)
        if fetal:
            _add_chirp(sound, first_s, first, 35.0, 110.0, 1.2)
            _add_chirp(sound, second_s, second, 45.0, 140.0, 0.9)
            continue
        _add_chirp(sound, first_s, first, 28.0, 260.0, 1.7)
        # The model's A2, and below its P2.
        _add_chirp(sound, second_s, second, 24.3, 451.4)
        if split_ms:
            _add_chirp(sound, second_s + split_ms / 1000, 0.55 * second, 21.83, 356.34)
    noise = signal.sosfilt(signal.butter(1, 200, fs=SOUND_RATE_HZ, output="sos"), random.standard_normal(len(sound)))
    sound += noise * (level * 10 ** (noise_db / 20) / noise.std())
    if murmur:
        beats_s = np.column_stack([s1_s, s2_s, s1_s + cycles_s])
        sound += level * 10 ** (murmur_db / 20) * signs.murmur_sound(len(sound), SOUND_RATE_HZ, beats_s, murmur, random)
    r_s = beat_times_s(duration_s, maternal_bpm, variability, random) if fetal else s1_s - _R_TO_S1_S
    trace = ecg_mv(duration_s, r_s, random, mains_hz, rhythm != "irregular") if ecg else None
    inside = [times_s[times_s < duration_s] for times_s in (s1_s, s2_s, r_s)]
    return Heart(mode, sound, trace, inside[0], inside[1], inside[2], 0.0 if fetal else split_ms, rhythm, murmur)


def beat_times_s(
    duration_s: float,
    bpm: float | Callable[[float], float],
    variability: float,
    random: np.random.Generator,
    rhythm: str | None = None,
) -> Samples:
    """Beat times, the last of them past the end."""
    times_s = [0.3]
    while times_s[-1] < duration_s:
        rate_bpm = bpm(times_s[-1]) if callable(bpm) else bpm
        cycle_s = 60 / rate_bpm * signs.stretch(rhythm, len(times_s), times_s[-1], random)
        times_s.append(times_s[-1] + cycle_s * math.exp(variability * random.standard_normal()))
    return np.array(times_s)


def ecg_mv(
    duration_s: float, r_s: Samples, random: np.random.Generator, mains_hz: float = 0.0, p_waves: bool = True
) -> Samples:
    """An ECG with baseline wander, a little noise, and 0.5 mV of mains if its frequency is given."""
    time_s = np.arange(round(duration_s * ECG_RATE_HZ)) / ECG_RATE_HZ
    trace = 0.15 * np.sin(2 * np.pi * 0.25 * time_s) + 0.5 * np.sin(2 * np.pi * mains_hz * time_s)
    trace += 0.01 * random.standard_normal(len(trace))
    for peak_s, cycle_s in zip(r_s, np.gradient(r_s) if len(r_s) > 1 else np.ones(len(r_s)), strict=True):
        near = slice(max(0, int((peak_s - 0.3) * ECG_RATE_HZ)), int((peak_s + 0.7) * ECG_RATE_HZ))
        scale = math.sqrt(min(cycle_s, 1.5))
        for offset_s, width_s, height_mv in (*_WAVES[0 if p_waves else 1 :], (0.28 * scale, 0.045 * scale, 0.3)):
            trace[near] += height_mv * np.exp(-0.5 * ((time_s[near] - peak_s - offset_s) / width_s) ** 2)
    return trace


def _add_chirp(
    sound: Samples, centre_s: float, peak: float, base_hz: float, sweep: float, stretch: float = 1.0
) -> None:
    """Mix in a falling tone, whose phase in cycles is `(base_hz * ms + sweep * sqrt(ms)) / 1000`."""
    start_s = centre_s - stretch * _CHIRP_CENTRE_MS / 1000
    first = math.ceil(start_s * SOUND_RATE_HZ)
    indices = np.arange(first, min(len(sound), first + int(stretch * _CHIRP_MS * SOUND_RATE_HZ / 1000)))
    time_ms = np.maximum(1000 * (indices / SOUND_RATE_HZ - start_s), 0)
    shape_ms = time_ms / stretch
    # The model's rise and fall, over its own peak of 0.238.
    envelope = (1 - np.exp(-shape_ms / 8)) * np.exp(-shape_ms / 16) * np.sin(np.pi * shape_ms / _CHIRP_MS) / 0.238
    sound[indices] += peak * envelope * np.sin(2 * np.pi * (base_hz * time_ms + sweep * np.sqrt(time_ms)) / 1000)
