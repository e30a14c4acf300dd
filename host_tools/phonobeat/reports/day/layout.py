"""What a day's report holds, and in what order."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from phonobeat import wording
from phonobeat.document import ctg
from phonobeat.document.day import Day, figures
from phonobeat.document.day.clock import is_dated
from phonobeat.errors import PhonobeatError
from phonobeat.reports.day import charts, moments, strips, tables, words
from phonobeat.reports.day.blocks import Block, Facts, Section
from phonobeat.reports.day.charts import Sheet
from phonobeat.reports.sheet import FOOTNOTE
from phonobeat.reports.strip import Strip
from phonobeat.wording import printable

_MOST_CLOSE_UPS = 12
_TERMS = {
    "Rate": "The device shows a rate each second, the mean of about the last 5 s, or gives a reason for showing none."
    " Lowest and highest are such seconds. Nothing is filled in, so what happened while there was no rate is unknown.",
    "SDNN": "How widely the time between beats ranged: its standard deviation. It grows with the time covered, so"
    " compare an hour only with an hour.",
    "RMSSD": "How much the time between beats changed from one beat to the next.",
    "Trusted": "An interval counts if it fits the rate shown around it, is within 20 % of the one before, and lies in"
    " no gap and no irregular episode. Nobody has checked the beats.",
    "S2 split": "The time between the two parts of the second heart sound, in the beats where two were heard. It"
    " changes with breathing and with where the sensor lies.",
}
_FETAL_TERMS = {
    "Rate": _TERMS["Rate"] + " A rate that may be the mother's is amber, and counts in no mean.",
    "Baseline": "The level about which the rate moves when it is steady.",
    "Events": "An acceleration is a rise, and a deceleration a fall, of over 15 bpm from the baseline that lasts over"
    " 15 s. Shallower ones are not listed, and contractions are not recorded.",
    "Variability": "How far the rate ranges within a steady minute. Short-term is the mean change in the time between"
    " beats from one 3.75 s to the next.",
}


@dataclass(frozen=True)
class Report:
    """All but the format."""

    title: str
    subtitle: str
    footnote: str
    sections: list[Section]
    strip_count: int
    strips: Callable[[], Iterator[tuple[str, Strip]]]


def report(day: Day, cm_per_minute: int, most_strips: int, from_s: float | None) -> Report:
    """The last three choose the fetal strip's pages."""
    document, sheets = day.document, charts.sheets(day)
    if from_s is not None and from_s >= document["duration_s"]:
        raise PhonobeatError(f"--report-from {from_s:g} is past the end, at {document['duration_s']:g} s")
    sections = [Section("Summary", [Facts(words.facts(day))])]
    # Of several charts, each shares a page with its hours, which leaves no room for the note.
    if len(sheets) > 1:
        sections.append(Section("Overview", [tables.overview(day, sheets), f"In the charts: {_chart_note(day)}"]))
    for sheet in sheets:
        notes = [_chart_note(day)] if len(sheets) == 1 else []
        sections.append(Section(_heading(day, sheet), [charts.trend(day, sheet), *notes]))
        sections.append(Section("Hour by hour", [tables.hours(day, sheet.minutes)]))
    sections += [*_moments(day), *_findings(day), *_losses(day)]
    sections.append(Section("What the words mean", [Facts(list((_FETAL_TERMS if day.fetal else _TERMS).items()))]))

    pages_s = strips.pages_s(day, cm_per_minute) if day.fetal else []
    chosen_s = strips.chosen_s(day, pages_s, most_strips, from_s) if pages_s else []
    if pages_s:
        sections.append(Section("The strip", [_strip_note(len(chosen_s), len(pages_s), from_s)]))
    log = document["log"]
    return Report(
        _title(day),
        f"Device {log['name']}, serial number {log['serial']}; from {printable(Path(document['file']).resolve().name)}",
        f"{ctg.CAUTION} Not a medical device." if day.fetal else FOOTNOTE,
        sections,
        len(chosen_s),
        partial(strips.strips, day, chosen_s, cm_per_minute),
    )


def _title(day: Day) -> str:
    dated = [run for run in day.runs if is_dated(run.axis_s)]
    ends_s = (dated[0].axis_s, dated[-1].end_s) if dated else ()
    dates = " to ".join(dict.fromkeys(day.clock.date(axis_s) for axis_s in ends_s))
    whose = "Fetal heart" if day.fetal else "Heart"
    return f"{whose} log, {dates} {day.clock.local(ends_s[-1]).year}" if ends_s else f"{whose} log, date unknown"


def _heading(day: Day, sheet: Sheet) -> str:
    if is_dated(sheet.start_s):
        end_s = min(sheet.end_s, max(run.end_s for run in day.runs if run.axis_s < sheet.end_s))
        return f"{day.clock.moment(sheet.start_s)} to {day.clock.moment(end_s)}"
    inside = [index for index, run in enumerate(day.runs) if run.axis_s < sheet.end_s and run.end_s > sheet.start_s]
    before = [f"after {day.clock.moment(run.end_s)}" for run in day.runs[: inside[0]] if run.clock][-1:]
    after = [f"before {day.clock.moment(run.axis_s)}" for run in day.runs[inside[-1] :] if run.clock][:1]
    return ", ".join(["Time of day unknown", *before, *after])


def _chart_note(day: Day) -> str:
    notes = ["“No rate” is as high as the share of each minute that had none."]
    if not day.fetal and (day.document["day"]["rhythm_s"] or day.document["day"]["murmur_s"]):
        notes.append("“Irregular” and “murmur” are dark in an episode, pale where measured, and blank where not.")
    if day.document["day"]["split_beats"]:
        notes.append("The split has a dot for each minute and a line for each hour.")
    return " ".join(notes)


def _moments(day: Day) -> Iterator[Section]:
    found, marks = day.document["day"], day.document["marks"]
    if found["slowest_minutes"]:
        named = [
            (f"{name} minute", int(figures.extremes(day.minutes, sign)["axis_s"][0]) + 30)
            for name, sign in (("Slowest", -1), ("Fastest", 1))
        ]
        note = f"Each is the mean of a minute with a rate for at least {figures.WHOLE_MINUTE_S} s, and 10 min or more"
        blocks: list[Block] = [tables.extremes(day), f"{note} from the others in its list."]
        yield Section("Slowest and fastest minutes", [*blocks, *moments.close_ups(day, named)])
    if marks:
        named = [(f"Mark {number}", int(day.axis_s(mark["t"]))) for number, mark in enumerate(marks, 1)]
        rest = [f"The first {_MOST_CLOSE_UPS} marks are drawn."] * (len(marks) > _MOST_CLOSE_UPS)
        yield Section("Your marks", [*tables.marks(day), *moments.close_ups(day, named[:_MOST_CLOSE_UPS]), *rest])


def _findings(day: Day) -> Iterator[Section]:
    if day.fetal:
        for name in "decelerations", "accelerations":
            if day.document["ctg"][name]:
                yield Section(name.title(), tables.fetal_events(day, name))
        return
    if irregular := day.document["episodes"]["rhythm"]:
        plots = moments.poincare(day, max(irregular, key=lambda episode: episode["duration_s"]))
        yield Section("Episodes of irregular rhythm", [*tables.episodes(day, "rhythm"), wording.RHYTHM_NOTE, *plots])
    if day.document["episodes"]["murmur"]:
        note = "The log keeps no sound. To see and hear this, make a recording with “phonobeat monitor --record”."
        yield Section(
            "Episodes of murmur-like sound", [*tables.episodes(day, "murmur"), f"{wording.MURMUR_NOTE} {note}"]
        )


def _losses(day: Day) -> Iterator[Section]:
    if words.no_rate_s(day):
        yield Section("Time with no rate", [tables.no_rate(day)])
    if blocks := tables.interruptions(day):
        note = "When the power goes, up to a minute that was not yet saved goes with it."
        yield Section("Restarts and gaps in the log", [*blocks, note])


def _strip_note(chosen: int, pages: int, from_s: float | None) -> str:
    if chosen == pages:
        return f"All {words.count(pages, 'page')} of it follow. Time with no rate between two pages is left out."
    which = "those with the largest decelerations first, then those with marks" if from_s is None else "as you asked"
    return f"{chosen} of its {pages} pages follow: {which}. --strip-pages {pages} draws all of them."
