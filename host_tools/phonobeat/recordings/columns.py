"""From bare columns of numbers to tracks: which ones are time, the sampling rate, and rows that were dropped."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from phonobeat.errors import PhonobeatError
from phonobeat.recordings import clock, names
from phonobeat.recordings.model import (
    HIGHEST_RATE_HZ,
    LOWEST_ECG_RATE_HZ,
    LOWEST_SOUND_RATE_HZ,
    Kind,
    ReadOptions,
    Samples,
    Track,
    with_gaps,
)
from phonobeat.recordings.names import TIME_UNITS_S

# The share of its changes that must be rises for a column to be a clock. The plainer its name, the fewer: a host's time
# stamps may jitter by more than a step.
_STEADILY, _MOSTLY, _JITTERY = 0.98, 0.9, 0.55
# The units that a clock may have without saying so, the slowest first. Spreadsheets count in days.
_UNSTATED_UNITS_S = (1.0, 1e-3, 1e-6, 1e-9, 86400.0)
# Too slow to analyse, but what a sensor's log may well be: it is refused, not taken to be 1000 times as fast.
_SLOW_LOG_HZ = 10
_SHORTEST_SOUND_S = 3
# A stated rate, or --rate, agrees with the times if it is this close.
_AGREEMENT = 0.03
# A clock that fits to within this many rows is the sampler's own, and its jumps are dropouts whatever the rate.
_EXACT_ROWS = 3
# Gaps longer than both of these are a clock that was set, or two recordings.
_LONGEST_GAPS_S = 3600
_LONGEST_GAPS_RATIO = 10
# A lone value this many times further out than everything else is a fault of the link, such as two lines run together.
_WILD_RATIO = 8


@dataclass(frozen=True)
class Column:
    """A column, or a vector, with what the file states about it."""

    name: str
    unit: str
    length: int
    chunks: Callable[[], Iterator[Samples]]
    rate_hz: float | None = None


def column_tracks(columns: list[Column], options: ReadOptions, hint: Kind | None = None) -> list[Track]:
    """A track for each column but the time and the row numbers. Dropped rows come back as NaN."""
    tracks = {}
    for length in dict.fromkeys(column.length for column in columns):
        table = [column for column in columns if column.length == length]
        roles = {column: _role(column, column is table[0]) if len(table) > 1 else None for column in table}
        clocks = [column for column in table if roles[column] == "time"]
        counters = [column for column in table if roles[column] == "counter"]
        signals = [column for column in table if not roles[column]]
        if not signals:
            continue
        rate_hz, missing = _timing(clocks or counters[: bool(options.time_unit)], signals, options)
        # Channels are numbered without the leading clock. Any further one keeps its number.
        leading = [column for column in clocks if column is table[0] or names.may_be_time(column.name)][:1]
        for column in table:
            if column not in leading + counters:
                tracks[column] = Track(
                    column.name,
                    rate_hz or _stated_rate_hz(column, columns, options),
                    length + sum(missing.values()),
                    partial(with_gaps, partial(_tamed, column.chunks), missing),
                    per_millivolt=names.units_per_millivolt(column.unit),
                    hint=hint,
                    auxiliary=bool(roles[column]) or names.is_decibels(column.unit),
                )
    return [tracks[column] for column in columns if column in tracks]


def _role(column: Column, is_first: bool) -> Literal["time", "counter", "sequence"] | None:
    """None for a signal. A sequence is a counter that comes round, or is not named as one."""
    head = next(column.chunks())
    steps = np.diff(head[np.abs(head) < 1e30])
    changes = steps[steps != 0]
    rising = float(np.mean(changes > 0)) if len(changes) > 1 else 0.0
    by_ones = rising > 0 and np.mean(steps == 1) > 0.5
    if by_ones and rising > _STEADILY and names.is_counter(column.name, column.unit, is_first):
        return "counter"
    if names.is_time(column.name) or column.unit == "clock":
        return "time" if rising > _JITTERY or len(changes) < 2 else None
    if names.may_be_time(column.name) and rising > _MOSTLY:
        return "time"
    if rising > _STEADILY and (is_first or (len(changes) > _MOSTLY * len(steps) and not by_ones)):
        return "time"
    return "sequence" if by_ones and rising > _MOSTLY else None


def _stated_rate_hz(column: Column, columns: list[Column], options: ReadOptions) -> float:
    """Where a file states several rates, --rate replaces the fastest, which is the sound's. 0 if there is none."""
    fastest_hz = max(other.rate_hz or 0 for other in columns)
    if options.rate_hz and column.rate_hz in (None, fastest_hz):
        return options.rate_hz
    return column.rate_hz or 0


def _timing(clocks: list[Column], signals: list[Column], options: ReadOptions) -> tuple[float | None, dict[int, int]]:
    """The rate by the steadiest clock, and how many samples are missing before each row where any are."""
    # In the order of merit: slack, no stated unit, place in the file.
    found: list[tuple[int, bool, int, float, clock.Clock]] = []
    problems = []
    for column in clocks:
        try:
            fitted = clock.fit(column.chunks())
            rate_hz = options.rate_hz or _rate_hz(column, fitted, signals, options)
            _check_gaps(fitted, rate_hz)
            found.append((max(1, round(fitted.slack_rows)), not _stated_unit_s(column), len(found), rate_hz, fitted))
        except PhonobeatError as problem:
            problems.append(problem)
    if not found:
        if problems and not options.rate_hz and not signals[0].rate_hz:
            raise problems[0]
        return None, {}
    *_, rate_hz, fitted = min(found)
    trusted = not options.rate_hz or fitted.slack_rows <= _EXACT_ROWS or _agrees(fitted, rate_hz, _UNSTATED_UNITS_S)
    return rate_hz, fitted.missing if trusted else {}


def _stated_unit_s(column: Column) -> float | None:
    return 1.0 if column.unit == "clock" else names.seconds_in(column.unit) or names.seconds_in(column.name)


def _agrees(fitted: clock.Clock, rate_hz: float, units_s: tuple[float, ...]) -> bool:
    margin = _AGREEMENT + fitted.slack_rows / fitted.rows
    return any(abs(rate_hz * fitted.step * unit_s - 1) < margin for unit_s in units_s)


def _rate_hz(column: Column, fitted: clock.Clock, signals: list[Column], options: ReadOptions) -> float:
    unit_s = TIME_UNITS_S[options.time_unit] if options.time_unit else _stated_unit_s(column)
    if stated_hz := signals[0].rate_hz:
        counts_rows = unit_s in (None, 1) and abs(fitted.step - 1) < 1e-6
        if counts_rows or _agrees(fitted, stated_hz, (unit_s,) if unit_s else _UNSTATED_UNITS_S):
            return stated_hz
    rate_hz = 1 / (fitted.step * (unit_s or _likely_unit_s(fitted.step, signals)))
    if abs(rate_hz - round(rate_hz)) <= rate_hz * min(_AGREEMENT, (fitted.slack_rows + 1) / fitted.rows):
        return round(rate_hz)  # the times' rounding accounts for the difference
    return rate_hz


def _likely_unit_s(step: float, signals: list[Column]) -> float:
    """Two units may fit: 130 Hz in ms is 130 kHz in µs. The slower is taken unless the signal must be sound."""
    kinds = {names.kind_of(signal.name) for signal in signals}
    for unit_s in _UNSTATED_UNITS_S:
        rate_hz = 1 / (step * unit_s)
        if "sound" in kinds and "ecg" not in kinds:
            lowest_hz = LOWEST_SOUND_RATE_HZ
        elif "ecg" in kinds or signals[0].length < _SHORTEST_SOUND_S * 1000 * rate_hz:
            lowest_hz = _SLOW_LOG_HZ
        else:
            lowest_hz = LOWEST_ECG_RATE_HZ
        if lowest_hz * (1 - _AGREEMENT) <= rate_hz <= HIGHEST_RATE_HZ * (1 + _AGREEMENT):
            return unit_s
    raise PhonobeatError(f"the time column steps by {step:g}, in no stated unit; give --time-unit, or --rate HZ")


def _check_gaps(fitted: clock.Clock, rate_hz: float) -> None:
    if sum(fitted.missing.values()) > max(_LONGEST_GAPS_S * rate_hz, _LONGEST_GAPS_RATIO * fitted.rows):
        row = max(fitted.missing, key=fitted.missing.__getitem__)
        hours = fitted.missing[row] / rate_hz / 3600
        raise PhonobeatError(
            f"the time jumps by {hours:.3g} hours at data row {row + 1}; split the file there, or give --rate HZ"
        )


def _tamed(chunks: Callable[[], Iterator[Samples]]) -> Iterator[Samples]:
    """The samples, with each lone wild value replaced by the one before it."""
    for chunk in chunks():
        finite = np.isfinite(chunk)
        if finite.sum() > LOWEST_ECG_RATE_HZ:  # a second or more, so that a beat is not taken for one
            distances = np.where(finite, np.abs(chunk / 2 - np.median(chunk[finite] / 2)), 0) / _WILD_RATIO
            beside = np.pad(distances, 1)
            lone = distances / _WILD_RATIO > np.maximum(beside[:-2], beside[2:])
            if bound := distances[~lone].max(initial=0):
                wild = np.flatnonzero(distances / _WILD_RATIO > bound)
                chunk = chunk.copy()
                chunk[wild] = chunk[np.abs(wild - 1)]
        yield chunk
