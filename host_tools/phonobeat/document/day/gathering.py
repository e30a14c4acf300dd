"""One pass over the runs, which keeps of each only what is small: its minutes, its events and its histograms."""

import math
from array import array
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from phonobeat import daylog
from phonobeat.document import ctg, flags, gaps, intervals, splits
from phonobeat.document.day import fetal, figures, lists, tally
from phonobeat.document.day.runs import Run, lost_at_start_s
from phonobeat.document.day.tally import Column, Series, Tally
from phonobeat.document.results import Document
from phonobeat.wire.description import MARK, MURMUR, RHYTHM, SPLIT
from phonobeat.wire.fields import Kind
from phonobeat_device import events
from phonobeat_device.analysis.flags.flag import PERIOD_S

_COUNTS = 1 << 16  # a histogram has a place for every value of a two-byte field
_NORMALISED_PER = 10_000
_VERDICT_HOLDS_S = 70  # the log repeats a verdict in each piece, and no piece is longer


class Gathered:
    """What the runs add up to, in the document's time."""

    def __init__(self, runs: list[Run]) -> None:
        self.gaps: list[Document] = []
        self.marks: list[Document] = []
        self.episodes: dict[str, list[Document]] = {name: [] for name in flags.WORDS}
        self.verdict_s: dict[str, Counter[str]] = {name: Counter() for name in flags.WORDS}
        self.descriptions: list[tuple[int, Document]] = []
        self._histograms: defaultdict[str, Column] = defaultdict(lambda: np.zeros(_COUNTS, np.int64))
        self._split_states: Counter[str] = Counter()
        self.minutes = Tally.joined([self._add(run) for run in runs])
        for before, after in pairwise(runs):
            if before.unix_s and after.unix_s and after.offset_s > (end_s := before.offset_s + before.duration_s):
                self.gaps.append({"t": end_s, "end": after.offset_s, "kind": "off"})
        self.gaps.sort(key=lambda gap: gap["t"])

    def _add(self, run: Run) -> Tally:
        log = run.log()
        found = gaps.from_records((record for record in log.records if record.kind == events.STATUS), log.duration_s)
        found += [{"t": first_s - 1, "end": last_s, "kind": "missing"} for first_s, last_s in log.missing]
        self.gaps += [gap | {key: round(gap[key] + run.offset_s, 3) for key in ("t", "end")} for gap in found]
        self.marks += lists.entries(run, MARK)
        others = self._add_fetal(run, log) if run.mode == "fetal" else self._add_flags(run, log)

        intervals_ms = {}
        for source in tally.SOURCES:
            kinds = ("ecg", "lead_off", "missing") if source == "ecg" else ("sound", "missing")
            lost_s = [(gap["t"], gap["end"]) for gap in found if gap["kind"] in kinds]
            # Variability is that of normal beats, and would only measure the episode.
            lost_s += [span for episode in self.episodes["rhythm"] if (span := _in_run(episode, run))]
            intervals_ms[source] = tally.trusted_intervals_ms(log, source, lost_s + log.thinned)
            self._count(source, intervals_ms[source][1])
        self._count("bpm_x10", log.readings["bpm_x10"][log.readings["bpm_x10"] > 0])
        self._add_splits(log.splits)
        return tally.of_run(run, intervals_ms, others)

    def _count(self, name: str, values: Column) -> None:
        whole = np.rint(values[np.isfinite(values)]).clip(0, _COUNTS - 1).astype(int)
        self._histograms[name] += np.bincount(whole, minlength=_COUNTS)

    def _add_splits(self, beats: Column) -> None:
        tried = beats["state"][beats["window"] % events.SPLIT_FROM_ECG != events.UNMEASURED_SKIPPED]
        for state, count in zip(*np.unique(tried, return_counts=True), strict=True):
            self._split_states[SPLIT.fields[0].value(int(state))] += int(count)
        beats = beats[beats["state"] == events.SPLIT_SPLIT]
        for name in "ms_x10", "p2_pitch_hz", "p2_strength":
            self._count(name, beats[name])
        timed = beats[beats["cycle_ms"] > 0]
        self._count("normalised", _NORMALISED_PER / 10 * timed["ms_x10"] / timed["cycle_ms"])

    def _add_fetal(self, run: Run, log: daylog.Log) -> dict[str, Series]:
        first_s = lost_at_start_s(log)
        description = ctg.describe_trace(fetal.trace(log, first_s, log.duration_s))
        self.descriptions.append((run.offset_s + first_s, description))
        baseline_bpm = np.array(description["baseline_by_minute"], float)
        return {"baseline": (first_s + 30 + 60 * np.arange(len(baseline_bpm)), baseline_bpm)}

    def _add_flags(self, run: Run, log: daylog.Log) -> dict[str, Series]:
        """Returns the times at which each flag was measured."""
        measured = {}
        for name, kind in ("rhythm", RHYTHM), ("murmur", MURMUR):
            rows = list(_verdicts(log, kind))
            self.episodes[name] += [each | {"t": round(each["t"] + run.offset_s, 3)} for each in flags.episodes(rows)]
            self.verdict_s[name].update(flags.seconds(rows))
            times_s = np.array([row["t"] for row in rows if row["state"] != "unmeasured"])
            measured[name] = times_s, np.ones(len(times_s))
        return measured

    def median(self, name: str, per: int = 1) -> float | None:
        """Of a histogram that has `per` counts to its unit."""
        found = figures.median(self._histograms[name])
        return None if found is None else found / per

    def split_summary(self) -> Document:
        """The split's keys of `summary`."""
        ordered = array("H", np.repeat(np.arange(_COUNTS, dtype=np.uint16), self._histograms["ms_x10"]).tobytes())
        scales = {"normalised": _NORMALISED_PER, "p2_pitch_hz": 1, "p2_strength": 100}
        medians = {name: value for name, per in scales.items() if (value := self.median(name, per))}
        return splits.summary_of(self._split_states, ordered, medians)

    def intervals(self, whole: Document, source: str | None) -> Document:
        """Those of the document's `intervals` that beats alone can give, from the whole time's figures."""
        enough = source and whole["intervals"] >= intervals.LEAST_INTERVALS
        return {
            "source": source,
            "count": whole["intervals"],
            "beat_ms": self.median(source) if source and enough else None,
            "sdnn_ms": whole["sdnn_ms"],
            "rmssd_ms": whole["rmssd_ms"],
        }


def _in_run(episode: Document, run: Run) -> tuple[float, float] | None:
    start_s = episode["t"] - run.offset_s
    return (max(0, start_s), start_s + episode["duration_s"]) if start_s + episode["duration_s"] > 0 else None


def _verdicts(log: daylog.Log, kind: Kind) -> Iterator[Document]:
    """The log keeps only the changes, and the first of each piece. Each is repeated here for as long as it held.

    The last repeat falls where the device's last did. Those before it need only be as close as each reaches back.
    """
    rows = [record.entry() for record in log.records if record.kind == kind.number]
    lost_s = [first_s for first_s, _ in log.missing] + [log.duration_s + 1]
    for row, next_s in zip(rows, [*(row["t"] - 1 for row in rows[1:]), math.inf], strict=False):
        end_s = min(row["t"] + _VERDICT_HOLDS_S, next_s, lost_s[min(bisect_left(lost_s, row["t"]), len(lost_s) - 1)])
        yield row
        last_s = (math.ceil(end_s - row["t"]) - 1) // PERIOD_S * PERIOD_S
        for later_s in reversed(range(last_s, 0, -max(PERIOD_S, row["span_s"] or 0))):
            yield row | {"t": row["t"] + later_s}
