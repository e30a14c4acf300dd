"""Uneven rhythms and murmurs for the synthetic heart."""

import math

import numpy as np
from scipy import signal

from phonobeat.recordings.model import Samples

# Each rhythm, and its class in a truth file.
RHYTHMS = {
    "steady": "normal",
    "breathing": "normal",
    "ectopic": "other",
    "bigeminy": "other",
    "irregular": "fibrillation",
}
MURMURS = ("none", "systolic", "diastolic", "both")
MURMUR_DB = -22.0

_BREATH_S = 4.3
_BREATH_SWAY = 0.12
# An ectopic beat comes this share of a cycle early, once in so many beats, and its pause makes up the time.
_EARLY = 0.3
_ECTOPIC_EVERY = {"ectopic": 9, "bigeminy": 2}
# The spread of an irregular rhythm's log intervals, and the most by which one strays.
_SPREAD, _FURTHEST = 0.2, 0.45
_MURMUR_BAND_HZ = (90, 380)
# The envelopes through systole, a diamond, and through diastole, dying away: (places, heights).
_SHAPES = {
    "systolic": ((0.05, 0.25, 0.5, 0.75, 0.95), (0, 0.7, 1, 0.7, 0)),
    "diastolic": ((0.02, 0.1, 0.4, 0.7, 0.9), (0, 1, 0.7, 0.3, 0)),
}


def stretch(rhythm: str | None, beat: int, time_s: float, random: np.random.Generator) -> float:
    """The length of the cycle that begins with this beat, as a multiple of the usual one."""
    if rhythm == "breathing":
        return 1 + _BREATH_SWAY * math.sin(2 * math.pi * time_s / _BREATH_S)
    if rhythm == "irregular":
        return math.exp(min(max(random.normal(0, _SPREAD), -_FURTHEST), _FURTHEST))
    if every := _ECTOPIC_EVERY.get(rhythm or ""):
        return {every - 2: 1 - _EARLY, every - 1: 1 + _EARLY}.get(beat % every, 1)
    return 1


def murmur_sound(length: int, rate_hz: int, beats_s: Samples, murmur: str, random: np.random.Generator) -> Samples:
    """Turbulence with an RMS of 1 at its loudest. Each row of `beats_s` is the times of S1, S2 and the next S1."""
    band = signal.butter(2, _MURMUR_BAND_HZ, "bandpass", fs=rate_hz, output="sos")
    noise = signal.sosfilt(band, random.standard_normal(length))
    envelope = np.zeros(length)
    for phase, (name, (places, heights)) in enumerate(_SHAPES.items()):
        if murmur in (name, "both"):
            knots_s = beats_s[:, phase, None] + np.diff(beats_s)[:, phase, None] * places
            envelope += np.interp(np.arange(length) / rate_hz, knots_s.ravel(), np.tile(heights, len(beats_s)))
    return np.asarray(envelope * noise / noise.std())
