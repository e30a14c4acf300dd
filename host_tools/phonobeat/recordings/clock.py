"""Fitting one steady clock to a column of times.

Samples are taken evenly, but their times are written in many ways: rounded, on some rows only, late and in bursts, or
garbled. So only the rows where the time changes are used, strays and restarts are taken out, and each time is compared
with a steady clock. A row can be stamped late but not early, so the least lateness over the next rows is the truth:
its slope corrects the clock, and where it rises for good, rows were dropped.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from phonobeat.errors import PhonobeatError
from phonobeat.recordings.model import Samples, in_runs

# Runs of this many rows are fitted apart, so that memory stays flat.
_RUN_ROWS = 1 << 18
# The longest burst: a serial port's buffer of 4 KiB holds about this many lines.
_BURST_ROWS = 1024
# In usual steps: a time this far from its neighbours is a stray, and a step this far back is a restart.
_STRAY_STEPS = 3
_RESTART_STEPS = 500
# A long step that comes more often than this is the clock's own unevenness, not a dropout.
_ROWS_PER_DROPOUT = 100
_DROPOUT_RATIO = 1.6
# How far the times may stray from one rate, as a share of their span.
_MOST_UNEVENNESS = 0.05
_DAY_S, _HOUR_S = 86400, 3600
# Where counters and clocks come round to zero.
_WRAPS = (1, 60, 1000, _HOUR_S, _DAY_S // 2, 10**6, 1000 * _DAY_S, 2**8, 2**16, 2**24, 2**32)
_UNEVEN = "its times do not keep to one sampling rate; split the file where the rate changes, or give --rate HZ"


@dataclass(frozen=True)
class Clock:
    """`step` is the time from row to row, in the column's unit. The times fit to within `slack_rows`."""

    step: float
    slack_rows: float
    rows: int
    # How many samples are missing before each row where any are.
    missing: dict[int, int]


def fit(chunks: Iterable[Samples]) -> Clock:
    """The clock that these times follow. Raises PhonobeatError if there is none."""
    runs = []
    missing: dict[int, int] = {}
    for number, times in enumerate(in_runs(chunks, _RUN_ROWS)):
        # A last scrap is too short to judge, and follows the rest.
        if (not number or len(times) > _BURST_ROWS) and (run := _fit_run(times)):
            runs.append(run)
            missing |= {number * _RUN_ROWS + row: count for row, count in run.missing.items()}
    if not runs:
        raise PhonobeatError("its times are too coarse to give the sampling rate; give it with --rate HZ")
    rows = sum(run.rows for run in runs)
    step = sum(run.step * run.rows for run in runs) / rows
    if any(abs(run.step / step - 1) > _MOST_UNEVENNESS + run.slack_rows / run.rows for run in runs):
        raise PhonobeatError(_UNEVEN)
    return Clock(step, sum(run.slack_rows for run in runs), rows, missing)


def _fit_run(column: Samples) -> Clock | None:
    rows, times = _ticks(column)
    if len(rows) < 2:
        return None
    spans, steps = np.diff(rows), np.diff(times)
    ahead = max(1, len(spans) * min(_BURST_ROWS, len(column) // 8) // len(column))
    usual = max(np.percentile(np.abs(steps), 75), np.median(times[ahead:] - times[:-ahead]) / ahead)
    restarts = _unwrap(steps, usual, np.ptp(np.percentile(times, [1, 99])))
    step = _first_step(steps, spans, ahead)
    if not step > 0:
        raise PhonobeatError(_UNEVEN)
    elapsed = np.concatenate([[0], np.cumsum(np.where(np.isnan(steps), step * spans, steps))])
    for _ in range(2):  # the second time with a better step
        lateness = _median_of_five(elapsed - step * (rows - rows[0]))
        least = _least_ahead(lateness, ahead)
        slack = 3 * np.percentile(lateness - least, 75) + step * spans / 2
        # The last rows have too few ahead of them.
        even = (np.abs(np.diff(least)) <= slack) & (np.arange(len(spans)) <= len(spans) - ahead)
        if not even.any():
            raise PhonobeatError(_UNEVEN)
        drift, even_rows = np.diff(least)[even], int(spans[even].sum())
        step += drift.sum() / even_rows
    wander = np.ptp(np.cumsum(drift - drift.sum() * spans[even] / even_rows))
    # Time that was lost after the clock stepped back was never lost.
    rises = np.diff(np.maximum.accumulate(least))
    dropped = rises > slack
    too_many = dropped.sum() > _MOST_UNEVENNESS * len(column)
    if not step > 0 or too_many or wander > step * (_MOST_UNEVENNESS * even_rows + 2 * np.median(spans)):
        raise PhonobeatError(_UNEVEN)
    # How long a restart took is unknown: one missing sample marks it.
    counts = np.maximum(np.where(dropped, np.rint(rises / step), 0), restarts)
    missing = {int(rows[index + 1]): int(counts[index]) for index in np.flatnonzero(counts)}
    return Clock(float(step), float(np.median(slack) / step), even_rows, missing)


def _ticks(column: Samples) -> tuple[NDArray[np.intp], Samples]:
    """The rows at which the time changes, and their times, without strays."""
    rows = np.flatnonzero(np.abs(column) < 1e30)  # beyond this is a marker, and sums would overflow
    if np.mean(column == 0) > 0.5:  # as a logger writes for the rows inside a packet
        rows = rows[column[rows] != 0]
    changes = np.diff(column[rows]) != 0
    # If the first time repeats, the clock showed it before the file began.
    rows = rows[np.concatenate([changes[:1], changes])] if len(rows) > 1 else rows
    times = column[rows]
    if len(rows) < 2:
        return rows, times
    kept = np.abs(times - _median_of_five(times)) <= _STRAY_STEPS * np.percentile(np.abs(np.diff(times)), 75)
    return rows[kept], times[kept]


def _unwrap(steps: Samples, usual: float, extent: float) -> NDArray[np.bool_]:
    """Mend the long steps back, in place, or make them NaN. Returns where the clock started afresh."""
    far = np.flatnonzero(np.abs(steps) > max(_STRAY_STEPS * usual, min(_RESTART_STEPS * usual, extent / 2)))
    for away, back in pairwise(far):
        if abs(steps[away] + steps[back]) < abs(steps[away]) / 10:  # a run of strays
            steps[[away, back]] = np.nan
    restarts = np.zeros(len(steps), bool)
    for index in far[steps[far] < 0]:
        if 0 < steps[index] + _DAY_S < _HOUR_S:
            steps[index] += _DAY_S
        else:
            restarts[index] = not any(0 <= steps[index] + wrap <= _STRAY_STEPS * usual for wrap in _WRAPS)
            steps[index] = np.nan
    return restarts


def _first_step(steps: Samples, spans: NDArray[np.intp], ahead: int) -> float:
    """The mean of the ordinary steps; or, where rows come in bursts and that is far too short, the step over many."""
    known = np.isfinite(steps)
    if not known.any():
        return 0.0
    steps, spans = steps[known], spans[known]
    per_row = np.sort(steps / spans)
    longest_usual = per_row[-1 - min(spans.sum() // _ROWS_PER_DROPOUT, len(per_row) // 4)]
    ordinary = steps / spans <= _DROPOUT_RATIO * abs(longest_usual)
    near = steps[ordinary].sum() / spans[ordinary].sum()
    elapsed, rows = (np.concatenate([[0], np.cumsum(values)]) for values in (steps, spans))
    ahead = min(ahead, len(steps))
    far = np.median((elapsed[ahead:] - elapsed[:-ahead]) / (rows[ahead:] - rows[:-ahead]))
    return float(near if far / _DROPOUT_RATIO < near < far * _DROPOUT_RATIO else far)


def _median_of_five(values: Samples) -> Samples:
    return np.sort(sliding_window_view(np.pad(values, 2, "reflect"), 5))[:, 2]


def _least_ahead(values: Samples, count: int) -> Samples:
    """The least of each value and those after it, `count` in all."""
    least, covered = values.copy(), 1
    while covered < count:
        shift = min(covered, count - covered)
        least[:-shift] = np.minimum(least[:-shift], least[shift:])
        covered += shift
    return least
