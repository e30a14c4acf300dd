"""What a recording's RHYTHM and MURMUR records come to: its summary, and the episodes in which a flag was raised.

A record's verdict holds for the time since the record before. While the device's window is still filling, each
verdict rests on all the beats of the last one and more, and so replaces it: a short recording has just one.
"""

from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from phonobeat import wording
from phonobeat_device.analysis.flags.flag import PERIOD_S, WINDOW_S

Entry = dict[str, Any]

# Each flag's word when it is raised and when it is not, and the field that says more.
WORDS = {"rhythm": ("irregular", "regular", "source"), "murmur": ("present", "not_heard", "timing")}
_WORDING = (("rhythm", wording.RHYTHM, wording.RHYTHM_NOTE), ("murmur", wording.MURMUR, wording.MURMUR_NOTE))
# An episode this long is in the summary, however long the recording.
_LASTING_S = 2 * WINDOW_S
# Spans are whole seconds, and so are a log's times.
_ROUNDING_S = 1.5


class Stretch(NamedTuple):
    """A time for which one record speaks, and the earlier one at which its beats begin."""

    start_s: float
    end_s: float
    first_beat_s: float
    entry: Entry


def stretches(rows: Iterable[Entry]) -> Iterator[Stretch]:
    """In order, without overlap, in one pass over a document's `rhythm` or `murmur`."""
    recent: deque[Stretch] = deque()
    for entry in rows:
        end_s = entry["t"]
        start_s = first_beat_s = max(0, end_s - (entry.get("span_s") or PERIOD_S))
        while entry.get("span_s") and recent and recent[-1].first_beat_s > first_beat_s - _ROUNDING_S:
            recent.pop()
        if recent:
            start_s = min(max(start_s, recent[-1].end_s), end_s)
        recent.append(Stretch(start_s, end_s, first_beat_s, entry))
        while recent[0].end_s < end_s - _LASTING_S:
            yield recent.popleft()
    yield from recent


def seconds(rows: Iterable[Entry]) -> Counter[str]:
    """How long each state held, in whole seconds."""
    totals: Counter[str] = Counter()
    for start_s, end_s, _, entry in stretches(rows):
        totals[entry["state"]] += round(end_s) - round(start_s)
    return totals


def episodes(rows: Iterable[Entry]) -> list[Entry]:
    """Each time for which the flag stayed raised, with the `source` or `timing` that it had for longest."""
    details = {raised: detail for raised, _, detail in WORDS.values()}
    found: list[Entry] = []
    held_s: dict[str | None, float] = {}
    last_s = -float("inf")
    for start_s, end_s, _, entry in stretches(rows):
        if detail := details.get(entry["state"]):
            if start_s > last_s + _ROUNDING_S:
                found.append({"t": round(start_s, 1)})
                held_s = {}
            last_s, value = end_s, entry.get(detail)
            held_s[value] = held_s.get(value, 0) + end_s - start_s
            found[-1] |= {"duration_s": round(end_s - found[-1]["t"], 1), detail: max(held_s, key=held_s.__getitem__)}
    return found


def summarise(document: Entry) -> Entry:
    """The summary's `rhythm`, `murmur` and `murmur_timing`."""
    rows = {name: document.get(name, ()) for name in WORDS}
    return summary_of({name: seconds(rows[name]) for name in WORDS}, {name: episodes(rows[name]) for name in WORDS})


def summary_of(held_s: Mapping[str, Counter[str]], found: Mapping[str, list[Entry]]) -> Entry:
    """The same, from each flag's `seconds` and `episodes`.

    A flag is raised if it was for at least half of the time that it was measured, or for a minute on end.
    """
    summary: Entry = {}
    for name, (raised, lowered, _) in WORDS.items():
        up_s, down_s, longest = held_s[name][raised], held_s[name][lowered], _longest(found[name])
        is_raised = longest and (up_s >= down_s or longest["duration_s"] >= _LASTING_S)
        summary[name] = raised if is_raised else lowered if down_s else "unmeasured"
        if name == "murmur":
            summary["murmur_timing"] = longest["timing"] if longest and is_raised else None
    return summary


def longest_episode(rows: Iterable[Entry]) -> Entry | None:
    """None if the flag was never raised."""
    return _longest(episodes(rows))


def _longest(found: list[Entry]) -> Entry | None:
    return max(found, key=lambda episode: episode["duration_s"], default=None)


def lines(document: Entry) -> list[str]:
    """Each flag in words, with its note. One that has no records is left out."""
    text, summary = [], document["summary"]
    for name, words, note in _WORDING:
        if not len(rows := document.get(name, ())):
            continue
        said, (raised, lowered, _), held_s = words[summary[name]], WORDS[name], seconds(rows)
        if name == "murmur" and summary["murmur_timing"]:
            said += " " + wording.MURMUR_TIMING[summary["murmur_timing"]]
        if name == "rhythm" and {row["source"] for row in rows} - {None} == {"pcg"} and summary[name] != "unmeasured":
            said += ", from the sound alone"
        if held_s[raised] and held_s[lowered]:
            measured = wording.length(held_s[raised] + held_s[lowered])
            said += f"; flagged for {wording.length(held_s[raised])} of the {measured} measured"
        text.append(f"{name.title():12}{said}")
        if summary[name] != "unmeasured":
            text.append(f"{'':12}{note}")
    return text
