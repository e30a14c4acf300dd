"""A run boiled down to sums for each minute, from which any hour's or day's figures follow exactly.

So only one run's seconds and beats are ever in memory, however long the device was worn.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phonobeat import daylog
from phonobeat.document import intervals
from phonobeat.document.day.runs import Run, lost_at_start_s
from phonobeat.wire.description import READING
from phonobeat_device import events

Column = NDArray[Any]
Series = tuple[Column, Column]  # times in a run, in seconds, and a value or NaN for each
Spans = Iterable[tuple[float, float]]

_REASON = next(field for field in READING.fields if field.key == "reason")
SUSPECT = "maternal_suspect"
# Why a second counts in no figure: a reason of the device's, or a rate that may be the mother's.
REASONS = (*(name for code, name in (_REASON.codes or {}).items() if code), _REASON.otherwise, SUSPECT)
SOURCES = ("ecg", "pcg")
# An interval that differs by more from the one before begins or ends at an early beat: Holter systems' usual rule.
_MOST_STEP = 0.2
_MISSED_BEAT = 1.7  # an interval this many times the next is no guide to it
# Every other column is a sum.
_JOINS = {"axis_s": np.minimum, "lowest": np.fmin, "highest": np.fmax}


class Tally:
    """Named columns with a row for each minute, hour or other stretch, which begins at `axis_s`.

    A quantity that has a mean is two columns, `NAME_count` and `NAME_sum`.
    """

    def __init__(self, columns: dict[str, Column]) -> None:
        self._columns = columns

    @classmethod
    def joined(cls, tallies: Sequence["Tally"]) -> "Tally":
        """In the order of the axis. A minute with a restart in it becomes one row."""
        whole = cls({name: np.concatenate([tally[name] for tally in tallies]) for name in tallies[0]._columns})
        whole = whole.rows(np.argsort(whole["axis_s"], kind="stable"))
        return whole.by(whole["axis_s"])

    def __len__(self) -> int:
        return len(self["axis_s"])

    def __getitem__(self, name: str) -> Column:
        return self._columns[name]

    def rows(self, chosen: Any) -> "Tally":
        """Those that a NumPy index picks."""
        return Tally({name: column[chosen] for name, column in self._columns.items()})

    def between(self, start_s: int, end_s: int) -> "Tally":
        """The rows that begin in this span of the axis."""
        return self.rows(slice(*np.searchsorted(self["axis_s"], (start_s, end_s))))

    def by(self, starts_s: Column) -> "Tally":
        """Neighbouring rows that are given the same start, as one that begins there."""
        firsts = np.flatnonzero(np.diff(starts_s, prepend=-1))
        columns = self._columns | {"axis_s": starts_s}
        return Tally({name: _JOINS.get(name, np.add).reduceat(column, firsts) for name, column in columns.items()})

    def with_rows_at(self, starts_s: Column) -> "Tally":
        """With an empty row at each of these places that has none."""
        empty = {name: np.full(len(starts_s), np.nan if name in _JOINS else 0) for name in self._columns}
        return Tally.joined([self, Tally(empty | {"axis_s": starts_s})])

    def total(self) -> "Tally":
        """One row for all."""
        return self.by(np.full(len(self), self["axis_s"][0]))

    def mean(self, name: str, least: int = 1) -> Column:
        """NaN where there are fewer values than `least`."""
        count = self[f"{name}_count"]
        return np.where(count >= least, self[f"{name}_sum"] / np.maximum(count, 1), np.nan)

    def sdnn_ms(self, source: str) -> Column:
        """The standard deviation of the trusted intervals, where there are pairs enough for RMSSD too."""
        count = self[f"{source}_count"]
        variance = (self[f"{source}_square_sum"] - count * self.mean(source) ** 2) / np.maximum(count - 1, 1)
        return np.where(np.isnan(self.rmssd_ms(source)), np.nan, np.sqrt(variance.clip(0)))

    def rmssd_ms(self, source: str) -> Column:
        """The root of the mean squared step between trusted intervals that follow each other."""
        return np.sqrt(self.mean(f"{source}_step", intervals.LEAST_FOR_VARIABILITY))


def trusted_intervals_ms(log: daylog.Log, source: str, lost_s: Spans) -> Series:
    """The time in seconds and the length of each interval from this source; NaN for one that is not trusted.

    It must be normal as `intervals` has it, lie outside the spans given, and be near the interval before it.
    """
    fetal, readings = log.mode == "fetal", log.readings
    # In fetal mode the ECG is the mother's.
    beats_ms = (log.r_peaks_ms[:0] if fetal else log.r_peaks_ms) if source == "ecg" else log.s1_ms
    beats_ms = log.beats_ms if fetal and source == "pcg" else beats_ms
    shown = is_counted(readings) & ((readings["ecg_bpm_x10"] > 0) | (source != "ecg"))
    zero_s = lost_at_start_s(log)
    bpm = np.full(log.duration_s - zero_s + 2, np.nan)
    bpm[readings["t_s"][shown] - zero_s] = readings["bpm_x10"][shown] / 10
    lost_s = [(max(0, start_s - zero_s), end_s - zero_s) for start_s, end_s in lost_s if end_s > zero_s]
    beats_s = (beats_ms / 1000 - zero_s).clip(0)
    normal_s = intervals.normal_intervals_s(beats_s, intervals.expected_intervals_s(bpm, lost_s))
    steps_ms = np.diff(beats_ms)
    before_ms = np.append(steps_ms[:1], steps_ms[:-1])
    steady = (np.abs(steps_ms - before_ms) <= _MOST_STEP * before_ms) | (before_ms >= _MISSED_BEAT * steps_ms)
    return beats_ms[1:] / 1000, np.where(np.isfinite(normal_s) & steady, steps_ms, np.nan)


def is_counted(readings: Column) -> Column:
    """The seconds whose rate goes into the figures."""
    return (readings["bpm_x10"] > 0) & (readings["flags"] & events.FLAG_MATERNAL_SUSPECT == 0)


def of_run(run: Run, intervals_ms: dict[str, Series], others: dict[str, Series]) -> Tally:
    """A row for each minute of the axis from a run's first second in the log to its last.

    `intervals_ms` are by source. Each of the `others` gets a mean under its own name.
    """
    log = run.log()
    readings, splits = log.readings, log.splits
    ends_s = readings["t_s"] - 1  # a reading goes with the second that it ends
    first = (run.axis_s + lost_at_start_s(log)) // 60
    count = (run.axis_s + max(0, run.duration_s - 1)) // 60 + 1 - first
    columns: dict[str, Column] = {"axis_s": 60 * (first + np.arange(count))}

    def row(times_s: Column) -> Column:
        return ((run.axis_s + times_s.astype(np.int64)) // 60 - first).clip(0, count - 1)

    def counted(times_s: Column) -> Column:
        return np.bincount(row(times_s), minlength=count)

    def add_mean(name: str, times_s: Column, values: Column) -> None:
        known = np.isfinite(values)
        columns[f"{name}_count"] = counted(times_s[known])
        columns[f"{name}_sum"] = np.bincount(row(times_s[known]), values[known], count).astype(float)

    bpm = np.where(is_counted(readings), readings["bpm_x10"] / 10, np.nan)
    shown, suspect = readings["bpm_x10"] > 0, (readings["bpm_x10"] > 0) & np.isnan(bpm)
    columns["logged"] = counted(ends_s)
    add_mean("bpm", ends_s, bpm)
    add_mean("ecg_bpm", ends_s, np.where(readings["ecg_bpm_x10"] > 0, readings["ecg_bpm_x10"] / 10, np.nan))
    add_mean("suspect_bpm", ends_s[suspect], readings["bpm_x10"][suspect] / 10)
    for name, series in others.items():
        add_mean(name, *series)
    for name in "lowest", "highest":
        columns[name] = np.full(count, np.nan)
        _JOINS[name].at(columns[name], row(ends_s), bpm)

    columns |= {name: np.zeros(count, np.int64) for name in REASONS} | {SUSPECT: counted(ends_s[suspect])}
    for code in np.unique(readings["reason"][~shown]).tolist():
        name = _REASON.value(code) if code else _REASON.otherwise
        columns[name] += counted(ends_s[~shown & (readings["reason"] == code)])

    for source, (times_s, lengths_ms) in intervals_ms.items():
        add_mean(source, times_s, lengths_ms)
        add_mean(f"{source}_square", times_s, lengths_ms**2)
        add_mean(f"{source}_step", times_s[1:], np.diff(lengths_ms) ** 2)

    split = np.sort(splits[splits["state"] == events.SPLIT_SPLIT], order="t_ms")
    columns["single"] = counted(splits["t_ms"][splits["state"] == events.SPLIT_SINGLE] // 1000)
    # Each split stands as its minute's median, so that a knock that was taken for P2 does not move the trend.
    rows, ordered_ms = row(split["t_ms"] // 1000), split["ms_x10"] / 10
    ordered_ms = ordered_ms[np.lexsort((ordered_ms, rows))]
    starts, ends = np.searchsorted(rows, rows), np.searchsorted(rows, rows, "right")
    medians_ms = (ordered_ms[(starts + ends - 1) // 2] + ordered_ms[(starts + ends) // 2]) / 2
    add_mean("split", split["t_ms"] // 1000, medians_ms)
    return Tally(columns)
