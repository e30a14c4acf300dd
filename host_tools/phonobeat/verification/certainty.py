"""Where the reference is sure enough for the firmware to be judged by it.

The papers' methods are often wrong on a poor recording, where the firmware need not be. The thresholds here keep the
stretches that the reference itself finds strong and regular. None of them looks at whether the firmware agrees.
"""

import statistics
from bisect import bisect
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from phonobeat.accuracy.measures import RATE_WINDOW_S
from phonobeat.document.results import Document
from phonobeat.reference.filters import Floats
from phonobeat.reference.sun import Sound

# A causal stage needs time to lock on, and cannot finish the last events as one that sees their future can.
LOCKING_S = 3
END_S = 1
# Rates that differ by more than this share are different rhythms, as in the accuracy tables.
FAR_OFF = 0.1

# The height of the autocorrelation's peak, out of 1.
_SURE_QUALITY = 0.6
# A QRS complex's correlation with the recording's median one.
_SURE_LIKENESS = 0.9
# A sound's envelope over that of its surroundings: 10 dB.
_SURE_CONTRAST = 10
# By now the firmware has locked on and filled its window. It needs as long again after a fault.
_FIRST_SECOND = 7
# The firmware withholds a rate for these on purpose; the papers know nothing of them.
_WITHHELD = ("maternal", "clipping", "gap", "dead_microphone")
# A rate is compared with the median this far to each side, and must be nearer to it than to its half or double.
_AROUND_S = 15
_NEAR_MEDIAN = (0.7, 1.4)
# Above this, an adult's or a child's systole need not be the shorter gap.
_FAST_BPM = 120
# Nearly two: a doubled rate has one.
_LEAST_SOUNDS_A_BEAT = 1.7
# Of the cycle. Nearer a half, the reference may name the sounds the wrong way round.
_CLEAR_SYSTOLE = 0.44
# Of the median interval: a longer one has room for a beat that the reference missed.
_LONGEST_INTERVAL = 1.5


def sure_seconds(ours: Document, reference: Document) -> dict[int, float]:
    """The reference's rate, where its autocorrelation is high and nothing suggests that it has halved or doubled."""
    withheld = {
        entry["t"] + lag for entry in ours["rate"] if entry["reason"] in _WITHHELD for lag in range(_FIRST_SECOND)
    }
    rates = reference["rate"]
    sounds_s = [sound["t"] for sound in reference["sounds"]]
    sure = {}
    for before, entry in pairwise(rates):
        second, bpm = entry["t"], entry["bpm"]
        if not bpm or second < _FIRST_SECOND or second in withheld or entry["quality"] < _SURE_QUALITY:
            continue
        around = [each["bpm"] for each in rates[max(0, second - _AROUND_S) : second + _AROUND_S] if each["bpm"]]
        typical = _NEAR_MEDIAN[0] < bpm / statistics.median(around) < _NEAR_MEDIAN[1]
        steady = abs((before["bpm"] or 0) / bpm - 1) <= FAR_OFF
        # Where systole and diastole are equal, the paper's method takes two sounds for two beats.
        sounds_a_beat = (bisect(sounds_s, second) - bisect(sounds_s, second - RATE_WINDOW_S)) * 60 / bpm / RATE_WINDOW_S
        may_be_doubled = reference["mode"] == "adult" and entry["source"] != "ecg" and bpm > _FAST_BPM
        if typical and steady and not (may_be_doubled and sounds_a_beat < _LEAST_SOUNDS_A_BEAT):
            sure[second] = bpm
    return sure


def clear_cycles_s(ours: Document, reference: Document, found: list[Sound]) -> Floats:
    """Rows of S1, S2 and the next S1: all distinct, with systole plainly the shorter gap, where the rate is sure."""
    covered = {second - back for second in sure_seconds(ours, reference) for back in range(1, RATE_WINDOW_S)}
    shortest_ms = 60_000 / _FAST_BPM if reference["mode"] == "adult" else 0
    cycles = [
        (first.time_ms, second.time_ms, third.time_ms)
        for first, second, third in zip(found, found[1:], found[2:], strict=False)
        if (first.kind, second.kind, third.kind) == ("S1", "S2", "S1")
        and min(first.contrast, second.contrast, third.contrast) >= _SURE_CONTRAST
        and second.time_ms - first.time_ms <= _CLEAR_SYSTOLE * (third.time_ms - first.time_ms)
        and third.time_ms - first.time_ms >= shortest_ms
        and first.time_ms // 1000 in covered
        and third.time_ms / 1000 <= reference["duration_s"] - END_S
    ]
    return np.array(cycles, float).reshape(-1, 3) / 1000


def clear_intervals(ours: Document, reference: Document, likeness: Floats) -> NDArray[np.bool_]:
    """For each interval between the reference's R peaks, whether it joins two typical beats, away from any gap."""
    peaks_s = np.array(reference["r_peaks"])
    starts_s, ends_s = peaks_s[:-1], peaks_s[1:]
    if not len(starts_s):
        return np.zeros(0, bool)
    clear = np.minimum(likeness[:-1], likeness[1:]) >= _SURE_LIKENESS
    clear &= ends_s - starts_s < _LONGEST_INTERVAL * np.median(ends_s - starts_s)
    clear &= (starts_s >= LOCKING_S) & (ends_s <= reference["duration_s"] - END_S)
    for gap in ours["gaps"]:
        clear &= (ends_s < gap["t"] - END_S) | (starts_s > gap["end"] + LOCKING_S)
    return clear
