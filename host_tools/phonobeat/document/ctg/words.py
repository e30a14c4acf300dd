"""A trace's description, for people."""

from collections.abc import Callable, Mapping
from typing import Any

from phonobeat.document.ctg.baseline import LEAST_SIGNAL_MIN
from phonobeat.wording import clock_time, length

CAUTION = "This describes the trace. It cannot show that a baby is well."
_LISTED_EVENTS = 6
_DRIFT_BPM = 10  # a baseline that moves further is given with its range
_WITHHELD = "withheld, too little steady signal"


def ongoing_loss_s(description: Mapping[str, Any]) -> float:
    """The length of the loss that the trace ends in, or 0."""
    last = description["losses"][-1] if description["losses"] else None
    return last["duration_s"] if last and last["t"] + last["duration_s"] >= description["duration_s"] else 0


def lines(description: Mapping[str, Any]) -> list[str]:
    """The description for the readable summary."""
    return [f"{name:12}{words}" for name, words in facts(description)]


def facts(description: Mapping[str, Any], when: Callable[[float], str] = clock_time) -> list[tuple[str, str]]:
    """The description as (name, words) pairs. A pair with no name continues the one before. `when` words a time."""

    def figure(key: str, unit: str) -> str:
        return _WITHHELD if description[key] is None else f"{description[key]:g} {unit}"

    found = [("Signal loss", _loss_words(description, when))]
    if percent := description["maternal_suspect_percent"]:
        found.append(("", f"a further {percent:g} % may be the mother's pulse"))
    if description["lowest_bpm"] is not None:
        found.append(("Trace", f"{description['lowest_bpm']} to {description['highest_bpm']} bpm"))
    if description["baseline_bpm"] is None:
        short = description["duration_s"] < 60 * LEAST_SIGNAL_MIN
        why = f"withheld until there are {LEAST_SIGNAL_MIN} min of signal" if short else _WITHHELD
        return [*found, ("Baseline", why), ("", "variability and events are withheld with it"), ("Note", CAUTION)]
    found.append(("Baseline", figure("baseline_bpm", "bpm") + _drift_words(description)))
    shifts = [
        f"changes from {shift['from_bpm']} to {shift['to_bpm']} bpm near {when(shift['t'])}"
        for shift in description["baseline_shifts"]
    ]
    found += _listed(shifts, [abs(shift["to_bpm"] - shift["from_bpm"]) for shift in description["baseline_shifts"]])
    found.append(("Variability", figure("variability_bpm", "bpm in a minute")))
    found.append(("Short-term", figure("short_term_variation_ms", "ms between epochs")))
    falls = description["decelerations"]
    counts = f"{_count(description['accelerations'], 'acceleration')}, {_count(falls, 'deceleration')}"
    found.append(("Events", f"{counts} in {length(description['assessed_s'])} of usable trace"))
    words = [f"{when(fall['t'])} down {_event_words(fall)}" for fall in falls]
    found += _listed(words, [fall["size_bpm"] * fall["duration_s"] for fall in falls])
    return [*found, ("Note", CAUTION)]


def _drift_words(description: Mapping[str, Any]) -> str:
    """A slow fall makes no event, and one figure for the whole trace would hide it."""
    known = [bpm for bpm in description["baseline_by_minute"] if bpm is not None]
    if not known or max(known) - min(known) <= _DRIFT_BPM:
        return ""
    return f" overall, between {min(known):.0f} and {max(known):.0f}, and last {known[-1]:.0f}"


def _count(items: list[Any], noun: str) -> str:
    return f"{len(items)} {noun}{'' if len(items) == 1 else 's'}"


def _listed(words: list[str], sizes: list[float]) -> list[tuple[str, str]]:
    """The largest few, in their own order."""
    kept = sorted(sorted(range(len(words)), key=lambda index: -sizes[index])[:_LISTED_EVENTS])
    rest = [f"and {len(words) - len(kept)} smaller"] if len(kept) < len(words) else []
    return [("", line) for line in [words[index] for index in kept] + rest]


def _event_words(event: Mapping[str, Any]) -> str:
    words = f"to {event['extreme_bpm']} bpm ({event['size_bpm']} deep) for "
    words += ("at least " if event["incomplete"] else "") + length(event["duration_s"])
    words += ", prolonged" if event["prolonged"] else ""
    return words + (", may be the mother's" if event["maternal_suspect"] else "")


def _loss_words(description: Mapping[str, Any], when: Callable[[float], str]) -> str:
    words = f"{description['signal_loss_percent']:g} %"
    if losses := description["losses"]:
        longest = max(losses, key=lambda loss: loss["duration_s"])
        ongoing_s = ongoing_loss_s(description)
        if not (ongoing_s and longest is losses[-1]):
            words += f", longest {length(longest['duration_s'])} from {when(longest['t'])}"
        if ongoing_s:
            words += f", no fetal rate for the last {length(ongoing_s)}"
    return words
