"""From bare columns of numbers to tracks: which one is time, the sampling rate, and rows that were dropped."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from phonobeat.errors import PhonobeatError
from phonobeat.recordings.model import ReadOptions, Samples, Track, finite_peak, units_per_millivolt, with_gaps

TIME_UNITS_S = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}
_DAY_S = 86400
_UNIT_SPELLINGS = {"sec": "s", "second": "s", "seconds": "s", "msec": "ms", "milliseconds": "ms", "\u03bcs": "us"}
_TIME_NAME = re.compile(
    r"(.*\.)?(t|tm|x|x-axis|(elapsed ?)?time.*|zeit|temps|tiempo|seconds?|secs?|s|ms)", re.IGNORECASE
)
_COUNTER_NAME = re.compile(r"|#|n|no|nr|i|idx|index|row|sample ?(#|no|number|index)?", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    name: str
    unit: str
    length: int
    chunks: Callable[[], Iterator[Samples]]


def column_tracks(columns: list[Column], options: ReadOptions, stated_rate_hz: float | None) -> list[Track]:
    """A track for each column but time and row numbers. Dropped rows come back as NaN."""
    time, signals = None, []
    for column in columns:
        head = next(column.chunks())[:2000]
        head = head[np.isfinite(head)]
        steps = _steps(head)
        rising = len(columns) > 1 and len(head) > 2 and bool(np.mean(steps >= 0) > 0.98) and steps.sum() > 0
        counts = column.unit == "Sequence" or (_COUNTER_NAME.fullmatch(column.name) and not column.unit)
        if rising and counts and np.median(steps) == 1:
            if options.time_unit and time is None:
                time = column
        elif time is None and rising and (_TIME_NAME.fullmatch(column.name) or column is columns[0]):
            time = column
        else:
            signals.append(column)
    rate_hz, missing = _timing(time, options) if time else (stated_rate_hz, {})
    rate_hz = options.rate_hz or rate_hz
    if not rate_hz:
        raise PhonobeatError("no time column and no sampling rate in the file; give the rate with --rate HZ")
    return [
        Track(
            column.name,
            rate_hz,
            column.length + sum(missing.values()),
            partial(with_gaps, column.chunks, missing),
            per_millivolt=units_per_millivolt(column.unit),
            peak=max(map(finite_peak, column.chunks())),
        )
        for column in signals
    ]


def _steps(times: Samples) -> Samples:
    """From each time to the next. A time of day may pass midnight."""
    steps = np.diff(times)
    steps[(steps > -_DAY_S) & (steps < 1 - _DAY_S)] += _DAY_S
    return steps


def _timing(time: Column, options: ReadOptions) -> tuple[float, dict[int, int]]:
    """The rate, and how many samples are missing before each row where any are."""
    row, even_steps, even_span, limit = 0, 0, 0.0, 0.0
    jumps: dict[int, float] = {}
    previous = np.empty(0)
    for chunk in time.chunks():
        steps = _steps(np.concatenate([previous, chunk]))
        known = np.isfinite(steps)  # a row with no time is taken to follow the one before
        if np.any(steps[known] < 0):
            place = row + int(np.argmax(known & (steps < 0))) + 2
            raise PhonobeatError(
                f"the time column goes backwards at data row {place}; split the file, or give --decimal"
            )
        # Times rounded to few digits step unevenly, and that is no dropout.
        limit = limit or 1.6 * max(np.percentile(steps[known], 90), steps[steps > 0].min())
        jumped = known & (steps > limit)
        jumps.update(zip((np.flatnonzero(jumped) + row + 1).tolist(), steps[jumped].tolist(), strict=True))
        even_steps += int(np.sum(known & ~jumped))
        even_span += float(steps[known & ~jumped].sum())
        row += len(steps)
        previous = chunk[-1:]
    step = even_span / even_steps
    rate_hz = 1 / (step * _time_unit_s(time, step, options))
    if abs(rate_hz - round(rate_hz)) <= rate_hz * limit / even_span:
        rate_hz = round(rate_hz)  # the times' rounding accounts for the difference
    return rate_hz, {place: round(jump / step) - 1 for place, jump in jumps.items()}


def _time_unit_s(time: Column, step: float, options: ReadOptions) -> float:
    for unit in (options.time_unit or "", time.unit.casefold(), time.name.casefold()):
        if _UNIT_SPELLINGS.get(unit, unit) in TIME_UNITS_S:
            return TIME_UNITS_S[_UNIT_SPELLINGS.get(unit, unit)]
    # The supported rates span less than a factor of 1000, so at most one of these fits.
    for unit_s in 1.0, 1e-3, 1e-6, 1e-9:
        if 249 <= 1 / (step * unit_s) <= 193_000:
            return unit_s
    raise PhonobeatError(f"the time column steps by {step:g}, in no stated unit; give it with --time-unit")
