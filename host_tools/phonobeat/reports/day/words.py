"""What a day adds up to, in words: the terminal's summary, and the top of the report."""

from collections import Counter
from itertools import pairwise
from pathlib import Path

from phonobeat import wording
from phonobeat.document import ctg, pressure, splits
from phonobeat.document.day import Day
from phonobeat.document.day.clock import is_dated
from phonobeat.document.day.runs import Run
from phonobeat.document.day.tally import SUSPECT
from phonobeat.document.results import Document
from phonobeat.wording import length, printable

Pairs = list[tuple[str, str]]
_MOST_NAMED = 3
_LOSSES = {
    "starting": "the device was starting up",
    "missing": "overwritten or damaged in the log",
    SUSPECT: "the rate may be the mother's",
}


def lines(day: Day) -> list[str]:
    """A title, then a line for each fact."""
    title = f"{printable(day.document['file'])}: {day.runs[0].mode} log, {length(on_s(day))}"
    return [title, *(f"  {name:12}{words}" for name, words in facts(day))]


def on_s(day: Day) -> int:
    """How long the device was switched on."""
    return sum(run.duration_s for run in day.runs)


def count(number: int, noun: str) -> str:
    """1 mark, 2 marks."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def percent(part: float, whole: float) -> str:
    """Never rounded to all or none unless it is."""
    share = 100 * part / max(whole, 1)
    return "under 1 %" if 0 < share < 1 else "over 99 %" if 99 < share < 100 else f"{share:.0f} %"


def when(day: Day, time_s: float, seconds: bool = False) -> str:
    """A time of the document."""
    return day.clock.moment(day.axis_s(time_s), seconds)


def explain(reason: str) -> str:
    """Why a time has no rate."""
    return _LOSSES.get(reason) or wording.explain_reason(reason)


def no_rate_s(day: Day) -> Counter[str]:
    """The time switched on that has no rate, by reason."""
    figures = day.document["day"]
    return +Counter(figures["no_rate_s"] | {"missing": on_s(day) - figures["logged_s"]})


def facts(day: Day) -> Pairs:
    """The findings. A pair with no name continues the one before."""
    document = day.document
    found = _worn(day) + _named("Time of day", _clock_cautions(day)) + _rate(day)
    if day.fetal:
        if document["day"]["ecg_bpm"]:
            found.append(("Mother", f"mean {document['day']['ecg_bpm']:.0f} bpm, from the ECG"))
        described = ctg.facts(document["ctg"], lambda time_s: when(day, time_s))
        found += described[[name for name, _ in described].index("Baseline") :]
    else:
        found += _variability(document["intervals"])
        found.append(("S2 split", splits.sentences(document["summary"])[0]))
        found += _flag(day, "rhythm", wording.RHYTHM, "irregular", wording.RHYTHM_NOTE)
        found += _flag(day, "murmur", wording.MURMUR, "present", wording.MURMUR_NOTE)
    if "pressure" in document:
        found += _named("Pressure", pressure.sentences(document["pressure"]))
    marks = document["marks"]
    times = ", ".join(when(day, mark["t"]) for mark in marks[:_MOST_NAMED]) + ", …" * (len(marks) > _MOST_NAMED)
    return [*found, ("Marks", f"{len(marks)}: {times}" if marks else "none"), *_file_cautions(day)]


def _worn(day: Day) -> Pairs:
    dated = [run for run in day.runs if is_dated(run.axis_s)]
    words = length(on_s(day))
    if dated:
        start_s, end_s = dated[0].axis_s, dated[-1].end_s
        span = f"from {day.clock.moment(start_s)} to {day.clock.moment(end_s)}"
        words += f", {span}" if len(dated) == len(day.runs) else f", of which {length(_total_s(dated))} {span}"
    found = [("Switched on", words)]
    if len(day.runs) > 1:
        off_s = sum(gap["end"] - gap["t"] for gap in day.document["gaps"] if gap["kind"] == "off")
        known = f", which left {length(off_s)} unlogged" if len(dated) == len(day.runs) else ""
        found.append(("", count(_restarts(day.runs), "restart") + known))
    if day.runs[-1].ended == "battery":
        found.append(("", "it ended with a flat battery"))
    if dated:
        found.append(("Time zone", f"{day.clock.zone_words(start_s, end_s)}, {day.clock.origin}"))
    return found


def _restarts(runs: list[Run]) -> int:
    """By the device's own count, as a run that was too short to be saved has no file."""
    return sum(after.number - before.number if after.log_id == before.log_id else 1 for before, after in pairwise(runs))


def _total_s(runs: list[Run]) -> int:
    return sum(run.duration_s for run in runs)


def _rate(day: Day) -> Pairs:
    figures, lost_s = day.document["day"], no_rate_s(day)
    name = "Fetal rate" if day.fetal else "Heart rate"
    if not figures["rate_s"]:
        return [(name, f"no signal: {explain(lost_s.most_common(1)[0][0])}")]
    span = f"lowest {figures['lowest_bpm']:.0f}, highest {figures['highest_bpm']:.0f}"
    found = [(name, f"mean {figures['mean_bpm']:.0f} bpm; {span}")]
    for extreme in "slowest", "fastest":
        for minute in figures[f"{extreme}_minutes"][:1]:
            found.append(("", f"{extreme} minute {minute['mean_bpm']:.0f} bpm, at {when(day, minute['t'])}"))
    words = f"a rate for {length(figures['rate_s'])}, {percent(figures['rate_s'], on_s(day))} of the time on"
    found.append(("Signal", words))
    if lost_s:
        reason, _ = lost_s.most_common(1)[0]
        found.append(("", f"none for {length(lost_s.total())}; most often, {explain(reason)}"))
    if lost_s[SUSPECT]:
        found.append(("", f"CAUTION: {length(lost_s[SUSPECT])} of that had a rate that may be the mother's pulse"))
    return found


def _variability(intervals: Document) -> Pairs:
    if intervals["sdnn_ms"] is None:
        return [("Variability", "not measured: too few trusted beats in a regular rhythm")]
    source = "the ECG" if intervals["source"] == "ecg" else "the sound alone, which reads high"
    figures = f"SDNN {intervals['sdnn_ms']:.0f} ms, RMSSD {intervals['rmssd_ms']:.0f} ms"
    return [("Variability", f"{figures}, from {count(intervals['count'], 'trusted interval')} of {source}")]


def _flag(day: Day, name: str, states: dict[str, str], raised: str, note: str) -> Pairs:
    seconds, episodes = day.document["day"][f"{name}_s"], day.document["episodes"][name]
    if not seconds:
        return [(name.title(), "not measured: the device did not look for it")]
    state = day.document["summary"][name]
    words = states[state]
    measured = length(sum(seconds.values()) - seconds.get("unmeasured", 0))
    total = length(sum(episode["duration_s"] for episode in episodes))
    if state == raised:
        words += f": {count(len(episodes), 'episode')}, {total} in all, of {measured} measured"
    elif episodes:
        words = f"{states[raised]}, but never for a minute: {count(len(episodes), 'time')}, {total} in all"
        words += f", of {measured} measured"
    elif state != "unmeasured":
        words += f" in the {measured} that could be measured"
    return [(name.title(), words), ("", note)]


def _file_cautions(day: Day) -> Pairs:
    log = day.document["log"]
    damaged = [Path(run["file"]).name for run in log["runs"] if run["damaged"]]
    lost = []
    if damaged:
        names = printable(", ".join(damaged[:_MOST_NAMED])) + ", …" * (len(damaged) > _MOST_NAMED)
        lost.append(f"damaged or cut short, and read as far as it is whole: {names}")
    if missing_s := no_rate_s(day)["missing"]:
        lost.append(f"{length(missing_s)} was overwritten before it was downloaded, or is damaged")
    if thinned_s := sum(run["thinned_s"] for run in log["runs"]):
        so = "its strip is smoother" if day.fetal else "it adds nothing to the variability"
        lost.append(f"to save room, {length(thinned_s)} has each second's rate but not each beat, so {so}")
    files = [f"{printable(Path(each['file']).name)}: {each['why']}" for each in log["unread"] + log["left_out"]]
    files[_MOST_NAMED:] = [f"and {len(files) - _MOST_NAMED} more"] * (len(files) > _MOST_NAMED)
    return _named("The log", lost) + _named("Left out", files)


def _clock_cautions(day: Day) -> list[str]:
    clocks = {clock: [run for run in day.runs if run.clock == clock] for clock in (None, "neighbours", "earliest")}
    found = []
    if undated := clocks[None]:
        part = "" if len(undated) == len(day.runs) else f" for {length(_total_s(undated))}"
        found.append(f"unknown{part}: the device has no clock, and no phone or computer told it the time")
        found.append("+1:30 means after 1 h 30 min switched on" + ", with time off left out" * (len(undated) > 1))
        found.append("if you know when it began, add --start 'YYYY-MM-DD HH:MM'")
    if any(run.clock == "given" for run in day.runs):
        found.append("counted from the start that you gave, and not from the device")
    if later := clocks["earliest"]:
        first = day.clock.moment(later[0].axis_s)
        found.append(f"after the restart at {first} each time is the earliest possible, as the time off is unknown")
    if between := clocks["neighbours"]:
        doubt = length(max(1, *(run.within_s for run in between)))
        words = f"after {count(len(between), 'restart')} the device did not know it, for {length(_total_s(between))}"
        found.append(f"{words}; those times are worked out from the ones around them, to within {doubt}")
    if wrong := sum(run.clock_was_wrong for run in day.runs):
        found.append(f"the clock of {count(wrong, 'file')} cannot be right, and was not used")
    return found


def _named(name: str, sentences: list[str]) -> Pairs:
    return [("" if index else name, sentence) for index, sentence in enumerate(sentences)]
