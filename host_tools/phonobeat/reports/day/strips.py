"""The fetal strip of a day, against the clock. A day is 60 pages of it, so the most eventful are chosen."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from phonobeat.document import ctg
from phonobeat.document.ctg import TRACE_HZ
from phonobeat.document.day import Day, fetal
from phonobeat.document.results import Document
from phonobeat.reports import strip
from phonobeat.reports.day import charts
from phonobeat.reports.strip import Paper, Strip


def pages_s(day: Day, cm_per_minute: int) -> list[int]:
    """Where on the axis each page begins. None begins without a rate."""
    minutes, page_s = day.minutes, strip.page_length_s(cm_per_minute)
    starts_s: list[int] = []
    for axis_s in minutes["axis_s"][minutes["bpm_count"] + minutes["suspect_bpm_count"] > 0].tolist():
        if not starts_s or axis_s >= starts_s[-1] + page_s:
            starts_s.append(axis_s)
    return starts_s


def chosen_s(day: Day, starts_s: list[int], most: int, from_s: float | None) -> list[int]:
    """The pages from a time of the document, or else those with the largest decelerations, then those with marks."""
    if from_s is not None:
        return starts_s[max(0, int(np.searchsorted(starts_s, day.axis_s(from_s), "right")) - 1) :][:most]
    falls: Counter[int] = Counter()
    marks: Counter[int] = Counter()
    for counter, items in (falls, day.document["ctg"]["decelerations"] or ()), (marks, day.document["marks"]):
        for item in items:
            start_s = day.axis_s(item["t"])
            for page in set(np.searchsorted(starts_s, (start_s, start_s + item.get("duration_s", 0)), "right") - 1):
                counter[page] += item.get("size_bpm", 1) * item.get("duration_s", 1)
    pages = sorted(range(len(starts_s)), key=lambda page: (-falls[page], -marks[page]))
    return [starts_s[page] for page in sorted(pages[:most])]


def strips(day: Day, starts_s: list[int], cm_per_minute: int) -> Iterator[tuple[str, Strip]]:
    """Each page and its start in words, made only when it is asked for."""
    for start_s in starts_s:
        page_s = strip.page_length_s(cm_per_minute)
        yield day.clock.moment(start_s), Strip(_paper(day, start_s, page_s), cm_per_minute, 0, page_s)


def _paper(day: Day, start_s: int, page_s: int) -> Paper:
    trace = ctg.Trace(np.full(page_s * TRACE_HZ, np.nan), np.zeros(page_s * TRACE_HZ, bool))
    for log, first_s, last_s, into_s in day.parts(start_s, start_s + page_s):
        part = fetal.trace(log, first_s, last_s)
        place = slice(into_s * TRACE_HZ, into_s * TRACE_HZ + len(part.bpm))
        trace.bpm[place], trace.suspect[place] = part.bpm, part.suspect

    def on_page(items: list[Document] | None) -> list[Document]:
        moved = (item | {"t": day.axis_s(item["t"]) - start_s} for item in items or ())
        return [item for item in moved if -item.get("duration_s", 0) <= item["t"] < page_s]

    description = {key: on_page(day.document["ctg"][key]) for key in ("losses", "accelerations", "decelerations")}
    minutes, baseline_bpm = day.minutes.between(start_s, start_s + page_s), np.full(page_s // 60, np.nan)
    baseline_bpm[(minutes["axis_s"] - start_s) // 60] = minutes.mean("baseline")
    marks = on_page([mark | {"number": number} for number, mark in enumerate(day.document["marks"], 1)])
    return Paper(
        trace,
        charts.seconds(day, start_s - 1, start_s + page_s)["ecg_bpm"] if day.document["day"]["ecg_bpm"] else None,
        description | {"baseline_by_minute": baseline_bpm.tolist()},
        [(mark["t"], f"{mark['label'].replace('none', 'mark')} {mark['number']}") for mark in marks],
        lambda time_s: day.clock.time(start_s + time_s),
    )
