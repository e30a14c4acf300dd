"""Runs, each one switching-on of the device and so one file, and where they lie in time.

The device has no clock of its own: a run has a time of day only if a client set it. A run with none is given one only
where the runs on either side leave little doubt, or where the user says when it began.
"""

import math
import os
import pickle
import tempfile
import weakref
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import groupby
from pathlib import Path
from typing import IO

from phonobeat import daylog
from phonobeat.document.day.clock import UNDATED_S, is_believable
from phonobeat.errors import PhonobeatError

_DRIFT_S = 60  # two runs may overlap by this much, through drift or two clients' clocks
_LONGEST_DAYS = 90  # from a file's first second to its last, all of which are laid out in memory
_MOST_DOUBT_S = 600  # of a time of day that is worked out from the neighbours'


class _Shelf:
    """Decoded logs, in a nameless temporary file. Only one is in memory at a time, and none is decoded twice."""

    def __init__(self) -> None:
        self._places: list[int] = []
        self._held: tuple[int, daylog.Log] | None = None

    @cached_property
    def _file(self) -> IO[bytes]:
        file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, file.close)
        return file

    def put(self, log: daylog.Log) -> Callable[[], daylog.Log]:
        self._shelve()
        self._held = len(self._places), log
        return partial(self._take, self._held[0])

    def _shelve(self) -> None:
        """Not before another log needs the room, so a lone one never touches the disk."""
        if self._held and self._held[0] == len(self._places):
            self._places.append(self._file.seek(0, os.SEEK_END))
            pickle.dump(self._held[1], self._file)

    def _take(self, index: int) -> daylog.Log:
        if not self._held or self._held[0] != index:
            self._shelve()
            self._file.seek(self._places[index])
            self._held = index, pickle.load(self._file)
        return self._held[1]


@dataclass
class Run:
    """One file. Its own times count from when the device was switched on."""

    file: str
    log: Callable[[], daylog.Log]
    serial: str
    log_id: int  # its `number` counts from 1 again when this changes, as on a wiped board
    number: int
    mode: str
    duration_s: int
    utc_offset_min: int
    firmware: str
    damaged: int
    thinned_s: int
    ended: str | None  # None after a power cut, or if it was still running
    unix_s: int | None
    # Where `unix_s` is from: the `device`, its `neighbours`, `given` by the user, or `earliest` after a given one.
    clock: str | None
    within_s: int = 0
    clock_was_wrong: bool = False
    offset_s: int = 0  # its start in the document's time
    axis_s: int = 0  # and on the report's axis

    @property
    def end_s(self) -> int:
        """Its end on the report's axis."""
        return self.axis_s + self.duration_s


_Row = tuple[int | None, list[Run], int | None]


def read_runs(files: Sequence[str], mode: str | None) -> tuple[list[Run], dict[str, str], dict[str, str]]:
    """The runs of one device and mode in order, then why each other file was left out, and why any could not be read.

    With no `mode`, it is the one that was worn for longer.
    """
    shelf, runs, unread = _Shelf(), [], {}
    for file in files:
        try:
            runs.append(_run(file, daylog.read(file), shelf))
        except (PhonobeatError, OSError) as error:
            unread[file] = getattr(error, "strerror", None) or str(error)
    if not runs:
        file, why = next(iter(unread.items()))
        raise PhonobeatError(why if len(files) == 1 else f"none of its logs can be read; {Path(file).name}: {why}")
    if len(serials := sorted({run.serial for run in runs})) > 1:
        raise PhonobeatError(f"these logs are from different devices ({', '.join(serials)}); name the files of one")
    worn_s: Counter[str] = Counter()
    for run in runs:
        worn_s[run.mode] += run.duration_s
    if mode not in worn_s:
        mode = worn_s.most_common(1)[0][0]
    left_out = {run.file: f"it is in {run.mode} mode; --mode {run.mode} reads it" for run in runs if run.mode != mode}
    chosen = []
    began_s = {run.log_id: run.unix_s for run in runs if run.unix_s}

    def order(run: Run) -> tuple[int, int, int]:
        return began_s.get(run.log_id, 0), run.log_id, run.number

    ordered = sorted((run for run in runs if run.mode == mode), key=lambda run: (order(run), -run.duration_s))
    for _, (longest, *copies) in groupby(ordered, order):
        chosen.append(longest)
        left_out |= {run.file: f"it is a copy of {Path(longest.file).name}" for run in copies}
    return chosen, left_out, unread


def lost_at_start_s(log: daylog.Log) -> int:
    """The time before a log's first reading. It is long if the board ran for weeks and kept only the last day."""
    return int(log.readings["t_s"][0]) - 1 if len(log.readings) else max(0, log.duration_s - 1)


def _run(file: str, log: daylog.Log, shelf: _Shelf) -> Run:
    if log.duration_s - lost_at_start_s(log) > _LONGEST_DAYS * 86400:
        raise PhonobeatError(f"it spans over {_LONGEST_DAYS} days; download the log into a new folder")
    unix_s = None if log.start_unix_ms is None else round(log.start_unix_ms / 1000)
    believed = unix_s is not None and is_believable(unix_s)
    return Run(
        file,
        shelf.put(log),
        log.serial,
        log.log_id,
        log.number,
        log.mode,
        log.duration_s,
        log.utc_offset_min,
        log.firmware,
        log.damaged,
        thinned_s=sum(last_s + 1 - first_s for first_s, last_s in log.thinned),
        ended=log.ended,
        unix_s=unix_s if believed else None,
        clock="device" if believed else None,
        clock_was_wrong=unix_s is not None and not believed,
    )


def place(runs: list[Run], start_unix_s: int | None = None) -> None:
    """Give each run its time of day where that can be known, and its place in the document and on the axis."""
    _drop_wrong_clocks(runs)
    for before, undated, after in _undated(runs):
        if before and after:
            _place_between(before, undated, after)
    if start_unix_s is not None:
        _place_from(runs, start_unix_s)
    offset_s, undated_s, zero_unix_s = 0, UNDATED_S, None
    for run in runs:
        if run.unix_s is None:
            run.axis_s = undated_s
            undated_s = run.end_s
        else:
            run.axis_s = run.unix_s
            zero_unix_s = run.unix_s - offset_s if zero_unix_s is None else zero_unix_s
            offset_s = max(offset_s, run.unix_s - zero_unix_s)
        run.offset_s = offset_s
        offset_s += run.duration_s


def _drop_wrong_clocks(runs: list[Run]) -> None:
    """No run began before the one before it ended."""
    end_s = 0
    for run in runs:
        if run.unix_s is not None and run.unix_s < end_s - _DRIFT_S:
            run.unix_s, run.clock, run.clock_was_wrong = None, None, True
        elif run.unix_s is not None:
            run.unix_s = max(run.unix_s, end_s)
            end_s = run.unix_s + run.duration_s


def _undated(runs: list[Run]) -> list[_Row]:
    """Each row of runs with no time of day, between the Unix times at which its neighbours end and begin."""
    found: list[_Row] = []
    row: list[Run] = []
    before_s = None
    for run in runs:
        if run.unix_s is None:
            row.append(run)
        else:
            found.append((before_s, row, run.unix_s))
            row, before_s = [], run.unix_s + run.duration_s
    return [each for each in [*found, (before_s, row, None)] if each[1]]


def _place_between(before_s: int, runs: list[Run], after_s: int) -> None:
    off_s = after_s - before_s - sum(run.duration_s for run in runs)
    if 0 <= off_s <= _MOST_DOUBT_S:
        for run in runs:
            run.unix_s, run.clock, run.within_s = before_s + off_s // (len(runs) + 1), "neighbours", off_s
            before_s = run.unix_s + run.duration_s


def _place_from(runs: list[Run], start_s: int) -> None:
    rows = _undated(runs)
    if not rows:
        raise PhonobeatError("--start is for a log with no time of day, and here the time is known")
    for before_s, row, after_s in rows:
        if (before_s or 0) <= start_s <= (after_s or math.inf) - sum(run.duration_s for run in row):
            for run in row:
                run.unix_s, run.clock = start_s, "given" if run is row[0] else "earliest"
                start_s += run.duration_s
            return
    raise PhonobeatError("--start does not fit: the logs before or after that one have times that contradict it")
