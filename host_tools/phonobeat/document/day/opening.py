"""From files to a `Day`: its document, and what its report needs besides."""

import os
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo
from pathlib import Path

from phonobeat import daylog
from phonobeat.document import flags, pressure, results
from phonobeat.document.day import fetal, figures, lists
from phonobeat.document.day.clock import Clock, offset_zone
from phonobeat.document.day.gathering import Gathered
from phonobeat.document.day.runs import Run, place, read_runs
from phonobeat.document.day.tally import SUSPECT, Tally
from phonobeat.document.results import Document
from phonobeat.errors import PhonobeatError
from phonobeat_device import events


@dataclass(frozen=True)
class DayOptions:
    """What the user may say of logs."""

    mode: str | None = None  # which to read where there are both
    zone: tzinfo | None = None
    start: datetime | None = None  # of a run that has no time of day
    pressure: bool = False  # give the estimate from the last breath-hold


@dataclass(frozen=True)
class Day:
    """One or more runs of one device, of any length."""

    runs: list[Run]
    clock: Clock
    minutes: Tally
    document: Document

    @property
    def fetal(self) -> bool:
        """Whether it is a fetus's."""
        return self.runs[0].mode == "fetal"

    def axis_s(self, time_s: float) -> float:
        """Where a time of the document lies on the axis."""
        run = self.runs[max(0, bisect_right(self.runs, time_s, key=lambda run: run.offset_s) - 1)]
        return run.axis_s + time_s - run.offset_s

    def time_s(self, axis_s: int) -> int:
        """The document's time for a place on the axis, or for the start of the run that begins soonest after it."""
        run = min((run for run in self.runs if run.end_s > axis_s), key=lambda run: run.axis_s, default=self.runs[-1])
        return run.offset_s + max(0, axis_s - run.axis_s)

    def parts(self, start_s: int, end_s: int) -> Iterator[tuple[daylog.Log, int, int, int]]:
        """For each run in a span of the axis: its log, the span in its own time, and how far into the span that is."""
        for run in self.runs:
            first_s, last_s = max(start_s, run.axis_s), min(end_s, run.end_s)
            if first_s < last_s:
                yield run.log(), first_s - run.axis_s, last_s - run.axis_s, first_s - start_s


def log_files(path: str | os.PathLike[str]) -> list[str]:
    """The file itself if it is a downloaded log, or the logs in a folder. Empty for anything else."""

    def is_log(file: Path) -> bool:
        return daylog.is_log(file) or (file.suffix.lower() == daylog.SUFFIX and file.is_file())

    try:
        if not Path(path).is_dir():
            return [os.fspath(path)] if is_log(Path(path)) else []
        return [str(file) for file in sorted(Path(path).iterdir()) if not file.name.startswith(".") and is_log(file)]
    except OSError:  # opening it as a recording will say why
        return []


def open_day(name: str, files: Sequence[str], options: DayOptions) -> Day:
    """Read logs as one. `name` is the document's `file`. Raises PhonobeatError if nothing in them can be read."""
    runs, left_out, unread = read_runs(files, options.mode)
    runs = [run for run in runs if run.duration_s]
    if not runs:
        raise PhonobeatError("the device was on for less than a second, and logged nothing")
    zone, start = options.zone, options.start
    origin = "as you asked" if zone or (start and start.tzinfo) else "that of the computer that downloaded the log"
    zone = zone or (start and start.tzinfo) or offset_zone(runs[-1].utc_offset_min)
    place(runs, round(start.replace(tzinfo=start.tzinfo or zone).timestamp()) if start else None)
    clock = Clock(zone, origin, min(run.axis_s for run in runs))
    gathered = Gathered(runs)
    # An empty document has every key, in the usual order.
    document = results.Results().document(name, runs[0].mode, 0)
    day = Day(runs, clock, gathered.minutes, document)
    document |= lists.lists(runs) | {"duration_s": float(runs[-1].offset_s + runs[-1].duration_s)}
    document["marks"] = [mark | {"time": clock.iso(day.axis_s(mark["t"]))} for mark in gathered.marks]
    document |= {"gaps": gathered.gaps, "channels": {"sound": None, "ecg": None}, "start": clock.iso(runs[0].axis_s)}
    document["log"] = _log(day, left_out, unread)
    _summarise(day, gathered)
    if options.pressure:
        holds = [record.fields for run in runs for record in run.log().records if record.kind == events.BREATH_HOLD]
        document["pressure"] = pressure.estimate(holds[-1] if holds else None, runs[0].mode)
    return day


def _log(day: Day, left_out: dict[str, str], unread: dict[str, str]) -> Document:
    def described(run: Run) -> Document:
        return {
            "file": run.file,
            "number": run.number,
            "firmware": run.firmware,
            "t": run.offset_s,
            "duration_s": run.duration_s,
            "start": day.clock.iso(run.axis_s),
            "clock": run.clock,
            "within_s": run.within_s,
            "ended": run.ended,
            "damaged": run.damaged,
            "thinned_s": run.thinned_s,
        }

    log = day.runs[-1].log()
    return {
        "serial": log.serial,
        "board": log.board,
        "name": log.name,
        "time_zone": str(day.clock.zone),
        "runs": [described(run) for run in day.runs],
        "left_out": [{"file": file, "why": why} for file, why in left_out.items()],
        "unread": [{"file": file, "why": why} for file, why in unread.items()],
    }


def _summarise(day: Day, gathered: Gathered) -> None:
    document, minutes, total = day.document, day.minutes, day.minutes.total()
    source = figures.interval_source(total)
    (whole,) = figures.rows(total, source)

    def placed(tally: Tally) -> list[Document]:
        places = [{"t": day.time_s(axis_s), "start": day.clock.iso(axis_s)} for axis_s in tally["axis_s"].tolist()]
        return [place | row for place, row in zip(places, figures.rows(tally, source), strict=True)]

    suspect_s = whole["no_rate_s"].get(SUSPECT, 0)
    document["summary"] |= {
        "bpm": figures.rounded(gathered.median("bpm_x10", 10)),
        "seconds_shown": whole["rate_s"] + suspect_s,
        "flags": [SUSPECT] if suspect_s > whole["rate_s"] else [],
        **gathered.split_summary(),
    }
    document["intervals"] |= gathered.intervals(whole, source)
    document["day"] = whole | {
        "hours": placed(figures.hours(minutes, day.clock)),
        "slowest_minutes": placed(figures.extremes(minutes, -1)),
        "fastest_minutes": placed(figures.extremes(minutes, 1)),
    }
    if day.fetal:
        document["ctg"] = fetal.joined(gathered.descriptions)
    else:
        document["episodes"] = gathered.episodes
        document["day"] |= {f"{name}_s": dict(seconds) for name, seconds in gathered.verdict_s.items()}
        document["summary"] |= flags.summary_of(gathered.verdict_s, gathered.episodes)
