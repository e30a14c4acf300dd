"""The document's long lists, made from the runs' columns a few thousand entries at a time."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from phonobeat import daylog, wire
from phonobeat.document import results
from phonobeat.document.day.runs import Run, lost_at_start_s
from phonobeat.document.day.tally import Column
from phonobeat.document.results import Document
from phonobeat.wire.description import BEAT, EVENTS, R_PEAK, READING, SOUND, SPLIT, TRACE
from phonobeat.wire.fields import Kind
from phonobeat_device import events

_BATCH = 4096

# A run's entries of one kind: their times in ms, and the counts of each field that the log keeps.
Table = tuple[Column, dict[str, Column]]


class _Listed(results.Lazy):
    def __init__(self, runs: Sequence[Run], entries: Callable[[Run], Iterator[Any]]) -> None:
        self._runs, self._entries = runs, entries

    def __iter__(self) -> Iterator[Any]:
        for run in self._runs:
            yield from self._entries(run)

    def __bool__(self) -> bool:
        return any(True for _ in self)


def lists(runs: Sequence[Run]) -> Document:
    """Every list that a document of this mode has, in the document's time."""

    def listed(kind: Kind) -> _Listed:
        return _Listed(runs, lambda run: entries(run, kind))

    return {kind.listed: listed(kind) for kind in EVENTS if kind.listed and kind.mode in (None, runs[0].mode)}


def entries(run: Run, kind: Kind) -> Iterator[Any]:
    """One run's part of a list."""
    log, offset_ms = run.log(), 1000 * run.offset_s
    if kind.number not in _TABLES:
        for record in log.records:
            if record.kind == kind.number:
                yield results.entry(record) | {"t": (record.time_ms + offset_ms) / 1000}
        return
    times_ms, counts = _TABLES[kind.number](log)
    for start in range(0, len(times_ms), _BATCH):
        batch = slice(start, start + _BATCH)
        shifted_ms = times_ms[batch] + offset_ms
        times_s = (shifted_ms // 1000 if kind.each_second else shifted_ms / 1000).tolist()
        some = {key: column[batch] for key, column in counts.items()}
        if kind is R_PEAK:
            yield from times_s
        elif kind is SPLIT:
            for time_ms, *fields in np.column_stack([shifted_ms, *some.values()]).tolist():
                yield results.entry(wire.Record(kind.number, time_ms, tuple(fields)))
        else:
            yield from _by_field(kind, times_s, some)


def _by_field(kind: Kind, times_s: list[float], counts: dict[str, Column]) -> Iterator[Document]:
    """What `Record.entry` would give for each row, with each count looked up once for the whole batch."""
    columns: dict[str, list[Any]] = {"t": times_s}
    for field in kind.fields:
        column = counts[field.key].tolist() if field.key in counts else [None] * len(times_s)
        meanings = {count: field.value(count) for count in set(column)}
        values = [meanings[count] for count in column]
        if field.only:
            key, wanted = field.only
            values = [value if other == wanted else None for value, other in zip(values, columns[key], strict=True)]
        columns[field.key] = list(map(list, values)) if field.flags else values
    return (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))


def readings_at(log: daylog.Log, times_s: Column) -> Column:
    """The reading of each of these whole seconds. One that the log lacks has the reason `gap`."""
    found = np.zeros(len(times_s), log.readings.dtype)
    found["t_s"], found["reason"] = times_s, events.REASON_GAP
    if len(log.readings):
        rows = log.readings.take(np.searchsorted(log.readings["t_s"], times_s), mode="clip")
        np.copyto(found, rows, where=rows["t_s"] == times_s)
    return found


def _readings(log: daylog.Log) -> Table:
    seconds = readings_at(log, np.arange(lost_at_start_s(log), log.duration_s) + 1)
    counts = {key: seconds[key] for key in ("source", "quality", "reason", "flags")}
    return 1000 * seconds["t_s"], counts | {"bpm": seconds["bpm_x10"], "ecg_bpm": seconds["ecg_bpm_x10"]}


def _trace(log: daylog.Log) -> Table:
    trace = log.trace
    quality = readings_at(log, (-(-trace["t_ms"] // 1000)).clip(1, log.duration_s))["quality"]
    return trace["t_ms"], {"bpm": trace["bpm_x10"], "quality": quality, "flags": trace["flags"]}


def _splits(log: daylog.Log) -> Table:
    return log.splits["t_ms"], {name: log.splits[name] for name in (log.splits.dtype.names or ())[1:]}


_TABLES: dict[int, Callable[[daylog.Log], Table]] = {
    READING.number: _readings,
    SOUND.number: lambda log: (log.s1_ms, {"kind": np.full(len(log.s1_ms), events.SOUND_S1)}),
    R_PEAK.number: lambda log: (log.r_peaks_ms, {}),
    SPLIT.number: _splits,
    BEAT.number: lambda log: (log.beats_ms, {"interval_ms": log.beat_intervals_ms}),
    TRACE.number: _trace,
}
