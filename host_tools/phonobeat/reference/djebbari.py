"""The S2 split from the ridge of a reassigned distribution.

After Djebbari and Bereksi-Reguig (2013), doi:10.1186/1475-925X-12-37. The window lengths and the rule that picks the
ridge's inflection are ours: the paper gives neither.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from phonobeat.reference import distributions
from phonobeat.reference.filters import Floats, analytic

RATE_HZ = 2000
PAPER_TABLE_MS = {30: 30.5, 40: 44.0, 50: 45.5, 60: 56.25}  # Table 1: true split, measured split

_PER_MS = RATE_HZ // 1000
_COMPONENT_MS = 60
_SETTLED = 0.999
_MOST_ROUNDS = 50
_BINS = 1024
# The paper gives no window lengths.
_TIME_SIGMA_MS = 2.0
_LAG_SIGMA_MS = 3.5
_RIDGE_TOP_HZ = 300
_RIDGE_WIGGLE_HZ = 3
_EDGE_MS = 10  # reassignment fans out where a signal is cut off
_SUPPORT_LEVEL = 0.05
_MOST_SHIFT_MS = 40


@dataclass(frozen=True)
class Measurement:
    """Milliseconds from the start of A2. None where the feature is absent."""

    split_ms: float | None
    envelope_dip_ms: float | None
    zero_crossing_ms: float | None
    rounds: int


def model_s2(split_ms: float, p2_gain: float = 0.5, p2_phase: float = 0.0) -> Floats:
    """The paper's test signal, two of Xu, Durand and Pibarot's chirps. It starts with A2 and ends with P2."""
    time_ms = np.arange(round((split_ms + _COMPONENT_MS) * _PER_MS)) / _PER_MS

    def chirp(start_ms: float, steady: float, falling: float, phase: float) -> Floats:
        t = np.clip(time_ms - start_ms, 0, _COMPONENT_MS)
        amplitude = (1 - np.exp(-t / 8)) * np.exp(-t / 16) * np.sin(np.pi * t / _COMPONENT_MS)
        return amplitude * np.sin(2 * np.pi * (steady * t + falling * np.sqrt(t)) / 1000 + phase)

    return chirp(0, 24.3, 451.4, 0) + p2_gain * chirp(split_ms, 21.83, 356.34, p2_phase)


def aligned_average(sounds: Floats) -> Floats:
    """The mean of the rows, each shifted to where it correlates best with the strongest, then with their mean."""
    reach = _MOST_SHIFT_MS * _PER_MS
    length = sounds.shape[1]
    template = sounds[np.argmax((sounds**2).sum(axis=1))]
    for _ in range(2):
        shifted = []
        for row in np.pad(sounds, ((0, 0), (reach, reach))):
            start = int(np.argmax(np.correlate(row, template)))
            shifted.append(row[start : start + length])
        template = np.mean(shifted, axis=0)
    return template


def trim(sound: Floats) -> Floats:
    """The sound from the start of A2 to its end, without the quiet on either side."""
    envelope = np.abs(analytic(sound))
    loud = np.flatnonzero(envelope >= _SUPPORT_LEVEL * envelope.max())
    return sound[loud[0] : loud[-1] + 1]


def recover_envelope(sound: Floats) -> tuple[Floats, int]:
    """The sound with its weak stretches raised to the level of the rest, and the rounds that took."""
    rounds, correlation = 0, 0.0
    while correlation <= _SETTLED and rounds < _MOST_ROUNDS:
        envelope = np.abs(analytic(sound))
        raised = sound * (2 - envelope / envelope.max())
        correlation = float(np.corrcoef(sound, raised)[0, 1])
        sound, rounds = raised, rounds + 1
    return sound / np.abs(sound).max(), rounds


def ridge_hz(sound: Floats) -> Floats:
    """The strongest frequency of the reassigned distribution at each sample."""
    energy = distributions.reassigned(analytic(sound), _BINS, _TIME_SIGMA_MS * _PER_MS, _LAG_SIGMA_MS * _PER_MS)
    frequencies = distributions.frequencies_hz(_BINS, RATE_HZ)
    strongest = energy[:, frequencies <= _RIDGE_TOP_HZ].argmax(axis=1)
    return ndimage.median_filter(frequencies[strongest], 5, mode="nearest")


def inflection_ms(time_ms: Floats, frequency_hz: Floats) -> float | None:
    """Midway between the minimum and the following maximum that differ most: P2 enters above A2's falling pitch."""
    minima = signal.find_peaks(-frequency_hz, prominence=_RIDGE_WIGGLE_HZ)[0]
    maxima = signal.find_peaks(frequency_hz, prominence=_RIDGE_WIGGLE_HZ)[0]
    rises = [
        (frequency_hz[high] - frequency_hz[low], (time_ms[low] + time_ms[high]) / 2)
        for high in maxima
        for low in minima[minima < high][-1:]
    ]
    return float(max(rises)[1]) if rises else None


def envelope_dip_ms(sound: Floats) -> float | None:
    """The first cross-check: the deepest dip in the Hilbert envelope."""
    envelope = np.abs(analytic(sound))
    dips, found = signal.find_peaks(-envelope, prominence=0.02 * envelope.max())
    return float(dips[np.argmax(found["prominences"])] / _PER_MS) if len(dips) else None


def zero_crossing_frequency(sound: Floats) -> tuple[Floats, Floats]:
    """The second cross-check: (ms, Hz) for each half cycle."""
    before = np.flatnonzero(sound[:-1] * sound[1:] < 0)
    crossings_ms = (before + sound[before] / (sound[before] - sound[before + 1])) / _PER_MS
    return (crossings_ms[:-1] + crossings_ms[1:]) / 2, 500 / np.diff(crossings_ms)


def measure(sound: Floats) -> Measurement:
    """`sound` is one S2 at RATE_HZ, starting with A2."""
    inner = slice(_EDGE_MS * _PER_MS, -_EDGE_MS * _PER_MS)
    if not sound[inner].any():
        return Measurement(None, None, None, 0)
    flat, rounds = recover_envelope(sound)
    time_ms = np.arange(len(sound)) / _PER_MS
    return Measurement(
        inflection_ms(time_ms[inner], ridge_hz(flat)[inner]),
        envelope_dip_ms(sound),
        inflection_ms(*zero_crossing_frequency(flat)),
        rounds,
    )
