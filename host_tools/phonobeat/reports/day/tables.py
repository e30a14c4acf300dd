"""The report's tables. A long one keeps its largest rows, in the order of time, and says how many it leaves out."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from phonobeat import wording
from phonobeat.document.day import Day, figures
from phonobeat.document.day.clock import HOUR_S, is_dated
from phonobeat.document.day.tally import Tally
from phonobeat.document.results import Document
from phonobeat.reports.day import charts, words
from phonobeat.reports.day.blocks import Block, Table
from phonobeat.wording import length

_Item = TypeVar("_Item")
_MOST_ROWS = 25
_MOST_MARKS = 300
_FEW_ROWS = 10
_NONE = "–"  # noqa: RUF001
_AROUND_MARK_S = 120
_ENDINGS = {"battery": "the battery was flat", "stopped": "stopped, as by a setting or an update"}


def _number(value: float | None) -> str:
    return _NONE if value is None or np.isnan(value) else f"{value:.0f}"


def _largest(items: Sequence[_Item], size: Callable[[_Item], float], most: int = _MOST_ROWS) -> list[_Item]:
    return [items[index] for index in sorted(sorted(range(len(items)), key=lambda index: -size(items[index]))[:most])]


def _rest(shown: Sequence[Any], items: Sequence[Any], which: str) -> list[Block]:
    return [f"These are the {len(shown)} {which} of {len(items)}. The JSON lists all."] * (len(shown) < len(items))


def _periods(day: Day, tallies: Sequence[Tally], ends_s: Sequence[int], names: Sequence[str], title: str) -> Table:
    """A row for each of these one-row tallies, which lasts until its end, and one for them all."""
    document, source = day.document, day.document["intervals"]["source"]
    whole = Tally.joined(tallies).total()
    spans_s = [(int(tally["axis_s"][0]), end_s) for tally, end_s in zip(tallies, ends_s, strict=True)]
    rows = [figures.rows(tally, source)[0] for tally in (*tallies, whole)]

    def figure(key: str) -> list[str]:
        return [_number(row[key]) for row in rows]

    def counted(items: list[Document] | None) -> list[str]:
        places_s = np.sort([day.axis_s(item["t"]) for item in items or ()])
        counts = np.diff(np.searchsorted(places_s, spans_s)).ravel().tolist()
        return [str(number or "") for number in (*counts, sum(counts))]

    def minutes(name: str) -> list[str]:
        spans = charts.episode_spans_s(day, name)
        raised_s = [np.diff(spans.clip(*span_s)).sum() for span_s in spans_s]
        measured = [tally[f"{name}_count"][0] for tally in (*tallies, whole)]
        pairs = zip((*raised_s, sum(raised_s)), measured, strict=True)
        return [_minutes(seconds) if seconds or known else _NONE for seconds, known in pairs]

    unlogged_s = [_within_runs_s(day, *span_s) - row["logged_s"] for span_s, row in zip(spans_s, rows, strict=False)]
    columns = {
        title: [*names, "All"],
        "Rate for,\nmin": [_minutes(row["rate_s"]) for row in rows],
        "No rate,\nmin": [_minutes(row["logged_s"] - row["rate_s"]) for row in rows],
        "Unlogged,\nmin": [_minutes(seconds) * any(unlogged_s) for seconds in (*unlogged_s, sum(unlogged_s))],
        "Lowest,\nbpm": figure("lowest_bpm"),
        "Mean,\nbpm": figure("mean_bpm"),
        "Highest,\nbpm": figure("highest_bpm"),
    }
    if day.fetal:
        columns["Baseline,\nbpm"] = [_number(tally.mean("baseline")[0]) for tally in (*tallies, whole)]
        columns["Accel-\nerations"] = counted(document["ctg"]["accelerations"])
        columns["Decel-\nerations"] = counted(document["ctg"]["decelerations"])
        columns["Mother,\nbpm"] = figure("ecg_bpm")
    else:
        columns |= {"SDNN,\nms": figure("sdnn_ms"), "RMSSD,\nms": figure("rmssd_ms"), "Split,\nms": figure("split_ms")}
        for name, heading in ("rhythm", "Irregular,\nmin"), ("murmur", "Murmur,\nmin"):
            if document["day"][f"{name}_s"]:
                columns[heading] = minutes(name)
    columns["Marks"] = counted(document["marks"])
    return _table(list(columns), "l" + "r" * (len(columns) - 1), list(zip(*columns.values(), strict=True)), True)


def _within_runs_s(day: Day, start_s: int, end_s: int) -> int:
    """How much of a span lies between the first switching-on and the last switching-off."""
    runs = [run for run in day.runs if is_dated(run.axis_s) == is_dated(start_s)]
    return min(end_s, runs[-1].end_s) - max(start_s, runs[0].axis_s)


def _table(titles: Sequence[str], align: str, rows: Sequence[Sequence[str]], has_total: bool = False) -> Table:
    """Without the columns that are empty."""
    kept = [column for column in range(len(titles)) if any(row[column] for row in rows)]
    titles, sides, *rows = ([cells[column] for column in kept] for cells in (titles, align, *rows))
    return Table(titles, "".join(sides), rows, has_total)


def _minutes(seconds: float) -> str:
    return "<1" if 0 < seconds < 30 else f"{seconds / 60:.0f}"


def overview(day: Day, sheets: Sequence[charts.Sheet]) -> Table:
    """A row for each chart."""
    names = ["Unknown, " * (not is_dated(sheet.start_s)) + day.clock.moment(sheet.start_s) for sheet in sheets]
    return _periods(day, [sheet.minutes.total() for sheet in sheets], [sheet.end_s for sheet in sheets], names, "From")


def hours(day: Day, minutes: Tally) -> Table:
    """Those of one chart."""
    tally = figures.hours(minutes, day.clock)
    tally = tally.with_rows_at(np.arange(tally["axis_s"][0], tally["axis_s"][-1], HOUR_S))
    starts_s = tally["axis_s"].tolist()
    names = [day.clock.time(start_s) for start_s in starts_s]
    if is_dated(starts_s[0]):
        names = [f"{day.clock.local(start_s):%a} {name}" for start_s, name in zip(starts_s, names, strict=True)]
    rows = [tally.rows([index]) for index in range(len(tally))]
    return _periods(day, rows, [start_s + HOUR_S for start_s in starts_s], names, "Hour from")


def extremes(day: Day) -> Table:
    """The slowest minutes beside the fastest."""
    slowest, fastest = (day.document["day"][f"{name}_minutes"] for name in ("slowest", "fastest"))
    rows = [
        [cell for minute in pair for cell in (words.when(day, minute["t"]), _number(minute["mean_bpm"]))]
        for pair in zip(slowest, fastest, strict=False)
    ]
    return _table(["Slowest minutes", "bpm", "Fastest minutes", "bpm"], "llll", rows)


def marks(day: Day) -> list[Block]:
    """Each mark, with what the device showed then and in the minutes about it."""
    rows, listed = [], day.document["marks"][:_MOST_MARKS]
    for number, mark in enumerate(listed, 1):
        axis_s = int(day.axis_s(mark["t"]))
        bpm = charts.seconds(day, axis_s - _AROUND_MARK_S, axis_s + _AROUND_MARK_S)["bpm"]
        span = _NONE if np.isnan(bpm).all() else f"{np.nanmin(bpm):.0f} to {np.nanmax(bpm):.0f}"
        made = ("button" if mark["source"] == "button" else "app") + f", {mark['label']}" * (mark["label"] != "none")
        then = bpm[_AROUND_MARK_S - 1]
        remarks = "; ".join(filter(None, [_why(day, axis_s) if np.isnan(then) else "", _near(day, mark["t"])]))
        rows.append([str(number), words.when(day, mark["t"], True), made, _number(then), span, remarks])
    titles = ["", "Time", "Made with", "Rate then,\nbpm", "2 min either\nside, bpm", "About then"]
    return [_table(titles, "lllrrl", rows), *_rest(listed, day.document["marks"], "first")]


def _why(day: Day, axis_s: int) -> str:
    """The commonest reason for having no rate in the minute that this second ends in."""
    for minute in figures.rows(day.minutes.between(axis_s - 60, axis_s), None):
        if reasons := minute["no_rate_s"]:
            return words.explain(max(reasons, key=reasons.get))
    return ""


def _near(day: Day, time_s: float) -> str:
    if day.fetal:
        lists = {name: day.document["ctg"][f"{name}s"] or () for name in ("acceleration", "deceleration")}
    else:
        episodes = day.document["episodes"]
        lists = {"irregular rhythm": episodes["rhythm"], "murmur-like sound": episodes["murmur"]}
    return ", ".join(
        name
        for name, items in lists.items()
        if any(-_AROUND_MARK_S <= time_s - item["t"] <= item["duration_s"] + _AROUND_MARK_S for item in items)
    )


def _rates_in(day: Day, episode: Document) -> str:
    start_s = int(day.axis_s(episode["t"]))
    bpm = charts.seconds(day, start_s, start_s + int(episode["duration_s"]))["bpm"]
    return "no rate" if np.isnan(bpm).all() else f"{np.nanmean(bpm):.0f} ({np.nanmin(bpm):.0f} to {np.nanmax(bpm):.0f})"


def episodes(day: Day, name: str) -> list[Block]:
    """Those of the `rhythm` or of the `murmur`."""
    found = day.document["episodes"][name]
    shown = _largest(found, lambda episode: episode["duration_s"])

    def detail(episode: Document) -> str:
        if name == "murmur":
            return wording.MURMUR_TIMING.get(episode["timing"], "not clear")
        return "the ECG" if episode["source"] == "ecg" else "the sound alone"

    rows = [
        [words.when(day, each["t"], True), length(each["duration_s"]), _rates_in(day, each), detail(each)]
        for each in shown
    ]
    titles = ["From", "For", "Mean rate, bpm", "Where in the beat" if name == "murmur" else "Judged from"]
    return [_table(titles, "llll", rows), *_rest(shown, found, "longest")]


def fetal_events(day: Day, name: str) -> list[Block]:
    """The `accelerations` or the `decelerations`."""
    found, most = day.document["ctg"][name], _MOST_ROWS if name == "decelerations" else _FEW_ROWS
    shown = _largest(found, lambda event: event["size_bpm"] * event["duration_s"], most)
    remarks = {"prolonged": "prolonged", "incomplete": "an end was not seen", "maternal_suspect": "may be the mother's"}
    rows = [
        [
            words.when(day, event["t"], True),
            length(event["duration_s"]),
            str(event["extreme_bpm"]),
            str(event["size_bpm"]),
            ", ".join(remark for key, remark in remarks.items() if event[key]),
        ]
        for event in shown
    ]
    titles = ["From", "For", "Reached,\nbpm", "From the\nbaseline, bpm", ""]
    return [_table(titles, "llrrl", rows), *_rest(shown, found, "largest")]


def no_rate(day: Day) -> Table:
    """The time with no rate, by reason."""
    lost_s, on_s = words.no_rate_s(day), words.on_s(day)
    advice = wording.ADVICE | {"maternal_suspect": wording.ADVICE["maternal"], "missing": "Download more often."}
    advice |= dict.fromkeys(("starting", "gap"), "")  # waiting is no help afterwards
    rows = [
        [
            words.explain(reason).capitalize().replace("ecg", "ECG"),
            length(s),
            words.percent(s, on_s),
            advice.get(reason, ""),
        ]
        for reason, s in lost_s.most_common()
    ]
    rows.append(["All", length(lost_s.total()), words.percent(lost_s.total(), on_s), ""])
    return _table(["Why", "For", "Of time on", "What helps"], "lrrl", rows, True)


def interruptions(day: Day) -> list[Block]:
    """Each restart, and each stretch that the log lacks."""
    found: list[tuple[float, float, list[str]]] = []  # when, how long, and the row
    for before, after in pairwise(day.runs):
        off_s = after.axis_s - before.end_s
        known = before.clock and after.clock not in (None, "earliest")
        about = "about " * bool(before.within_s or after.within_s)
        why = _ENDINGS.get(before.ended or "", "switched off, or the power failed")
        row = [day.clock.moment(before.end_s, True), about + length(off_s) if known else "unknown", why]
        found.append((before.offset_s + before.duration_s, off_s if known else np.inf, row))
    for gap in day.document["gaps"]:
        if gap["kind"] == "missing":
            lost_s = gap["end"] - gap["t"]
            found.append(
                (gap["t"], lost_s, [words.when(day, gap["t"], True), length(lost_s), words.explain("missing")])
            )
    found.sort(key=lambda each: each[0])
    shown = _largest(found, lambda each: each[1], _FEW_ROWS)
    return [_table(["From", "For", "Why"], "lll", [row for *_, row in shown]), *_rest(shown, found, "longest")] * bool(
        found
    )
