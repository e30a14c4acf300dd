"""Accelerations and decelerations: the rate leaves the baseline for over 15 s, and goes over 15 bpm from it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from phonobeat.document.ctg.trace import MINUTE, TRACE_HZ, runs

EVENT_BPM = 15
EVENT_S = 15
_PROLONGED_S = 180
# Within this the rate is on the baseline. As in Boudet et al., the rate's slow course must leave it too, which
# ordinary swings do not make it do.
_MARGIN_BPM = 5
_SLOW_PER_MIN = 1
_RIPPLE_S = 15
_BRIDGED_LOSS_S = 30  # the signal often fails at the bottom of a deceleration


def find(
    bpm: np.ndarray, suspect: np.ndarray, baseline_bpm: np.ndarray, shifts: np.ndarray, sign: int
) -> Iterator[dict[str, Any]]:
    """Accelerations (sign 1) or decelerations (-1), against a baseline for each minute that jumps at `shifts`."""
    away_bpm = sign * (bpm - np.repeat(baseline_bpm, MINUTE)[: len(bpm)])
    away = away_bpm > _MARGIN_BPM
    if not away.any():
        return
    slow = _slow_course(away_bpm) > _MARGIN_BPM
    for start, end in runs(np.isnan(away_bpm)):
        if start > 0 and end < len(bpm) and end - start <= _BRIDGED_LOSS_S * TRACE_HZ:
            away[start:end] = away[start - 1] and away[end]
    for start, end in _excursions(away, slow):
        size_bpm = away_bpm[start:end]
        # On its way to a new baseline the rate is far from both. That is an event only beyond the two of them.
        for minute in shifts[(start <= shifts * MINUTE) & (shifts * MINUTE <= end)]:
            for level_bpm in baseline_bpm[minute - 1 : minute + 1]:
                size_bpm = np.minimum(size_bpm, sign * (bpm[start:end] - level_bpm))
        seen_s = np.count_nonzero(size_bpm > _MARGIN_BPM) / TRACE_HZ
        if seen_s <= (EVENT_S if sign > 0 else EVENT_S / 2) or np.nanmax(size_bpm) <= EVENT_BPM:
            continue
        peak = np.nanargmax(size_bpm)
        # The event's body: beyond 15 bpm, or beyond half its size where that is less.
        body = np.flatnonzero(size_bpm > min(EVENT_BPM, size_bpm[peak] / 2))
        duration_s = int(body[-1] - body[0] + 1) / TRACE_HZ
        yield {
            "t": int(start + body[0]) / TRACE_HZ,
            "duration_s": duration_s,
            "size_bpm": round(size_bpm[peak]),
            "extreme_bpm": round(bpm[start + peak]),
            "prolonged": duration_s > _PROLONGED_S,
            "incomplete": bool(start == 0 or end == len(bpm) or np.isnan(away_bpm[[start - 1, end]]).any()),
            "maternal_suspect": bool(suspect[start:end].any()),
        }


def _excursions(away: np.ndarray, slow: np.ndarray) -> list[tuple[int, int]]:
    """The long stretches away from the baseline. Two are one where the slow course does not come back between them."""
    found: list[tuple[int, int]] = []
    for start, end in runs(away):
        if end - start > EVENT_S * TRACE_HZ and slow[start:end].any():
            if found and start - found[-1][1] < _RIPPLE_S * TRACE_HZ and slow[found[-1][1] : start].all():
                start = found.pop()[0]
            found.append((start, end))
    return found


def _slow_course(away_bpm: np.ndarray) -> np.ndarray:
    from scipy import signal  # half a second, which adult mode need not pay

    sections = signal.butter(1, _SLOW_PER_MIN, fs=MINUTE, output="sos")
    course_bpm: np.ndarray = signal.sosfiltfilt(sections, np.nan_to_num(away_bpm), padtype=None)
    return course_bpm
