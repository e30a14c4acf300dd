"""The two flags, every 5 s on the last 30, by methods that share nothing with the firmware."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from phonobeat.reference import cycles, entropy
from phonobeat.reference.filters import RATE_HZ, Floats

_PERIOD_S = 5
_WINDOW_S = 30
# A longer interval is a break in the signal.
_LONGEST_INTERVAL_S = 2.5
_TIMINGS = {(True, False): "systolic", (False, True): "diastolic", (True, True): "both"}


class Verdict(NamedTuple):
    """`score` is over a half for a raised flag, and None for no verdict. `detail` is the source or the timing."""

    time_s: float
    span_s: float
    beats: int
    score: float | None = None
    detail: str | None = None


def rhythm(r_peaks_s: Floats, clear: Floats, beats_s: Floats, duration_s: float) -> Iterator[Verdict]:
    """From the R peaks where most of them are `clear`, and otherwise from whole beats of the sound."""
    for start_s, end_s in _windows_s(duration_s):
        inside = (r_peaks_s > start_s) & (r_peaks_s <= end_s)
        if 2 * clear[inside].sum() > inside.sum():
            source, intervals_s = "ecg", np.diff(r_peaks_s[inside])
        else:
            source, intervals_s = "pcg", np.ptp(_between(beats_s, start_s, end_s), axis=1)
        intervals_s = intervals_s[intervals_s < _LONGEST_INTERVAL_S]
        verdict = Verdict(end_s, end_s - start_s, len(intervals_s))
        if len(intervals_s) >= entropy.LEAST_INTERVALS:
            verdict = verdict._replace(score=float(expit(entropy.odds(intervals_s))), detail=source)
        yield verdict


def murmur(sound: Floats, beats_s: Floats) -> Iterator[Verdict]:
    """The sound is at RATE_HZ."""
    for start_s, end_s in _windows_s(len(sound) / RATE_HZ):
        inside_s = _between(beats_s, start_s, end_s) - start_s
        verdict = Verdict(end_s, end_s - start_s, len(inside_s))
        if found := cycles.cut(sound[round(start_s * RATE_HZ) : round(end_s * RATE_HZ)], RATE_HZ, inside_s):
            odds = cycles.murmur_odds(found)
            verdict = verdict._replace(score=float(expit(odds.max())), detail=_TIMINGS.get((odds[0] > 0, odds[1] > 0)))
        yield verdict


def _windows_s(duration_s: float) -> Iterator[tuple[float, float]]:
    """The last also has what is left over of a period."""
    for end_s in (*range(_PERIOD_S, int(np.ceil(duration_s)), _PERIOD_S), duration_s):
        yield max(0, end_s // _PERIOD_S * _PERIOD_S - _WINDOW_S), end_s


def _between(beats_s: Floats, start_s: float, end_s: float) -> Floats:
    return beats_s[(beats_s[:, 0] > start_s) & (beats_s[:, 2] <= end_s)]
