"""The split's records as parts of the JSON document, and what a run of beats adds up to."""

import statistics
from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

from phonobeat.document import pressure as pressures
from phonobeat.document.split_verdict import agreeing, is_steady, verdict
from phonobeat_device import events
from phonobeat_device.analysis.split import breath_hold
from phonobeat_device.analysis.split import stage as split

if TYPE_CHECKING:
    from phonobeat.document.results import Record

Rows = Callable[[int], Sequence["Record"]]
# How far a beat's split on a build with ulab may lie from the fixed-point one.
ULAB_TOLERANCE_MS = 0.5
_STATES = {events.SPLIT_SINGLE: "single", events.SPLIT_SPLIT: "split"}
_REASONS = {split.NO_SOUND: "no_sound", split.UNCLEAR: "unclear", split.FAULT: "fault", split.SKIPPED: "skipped"}
_MEDIANS = {"normalised": 4, "p2_pitch_hz": 0, "p2_strength": 2}
_INDENT = " " * 12


def entry(record: "Record") -> dict[str, Any]:
    """One beat. `t` is A2's time, or where S2 was expected if none was found."""
    code, split_x10, cycle_ms, pitch_hz, percent, why = record.fields
    state = _STATES.get(code, "unmeasured")
    is_split = state == "split"
    return {
        "t": record.time_s,
        "ms": split_x10 / 10 if is_split else None,
        "state": state,
        "normalised": round(split_x10 / 10 / cycle_ms, 4) if is_split and cycle_ms else None,
        "p2_pitch_hz": pitch_hz if is_split else None,
        "p2_strength": percent / 100 if is_split else None,
        "window": "ecg" if why & split.FROM_ECG else "sounds",
        "reason": _REASONS.get(why & ~split.FROM_ECG, "unknown") if state == "unmeasured" else None,
    }


def summarise(entries: Iterable[dict[str, Any]]) -> dict[str, Any]:
    """The split's keys of `summary`. An entry needs only `state` and `ms`."""
    states: Counter[str] = Counter()
    splits_x10 = array("i")
    others = {key: array("d") for key in _MEDIANS}
    for beat in entries:
        if beat.get("reason") != "skipped":
            states[beat["state"]] += 1
        if beat["state"] == "split":
            splits_x10.append(round(beat["ms"] * 10))
            for key, values in others.items():
                if beat.get(key) is not None:
                    values.append(beat[key])
    ordered, count = sorted(splits_x10), len(splits_x10)
    state = verdict(states.total(), states["single"], count, agreeing(ordered))
    spread_ms = breath_hold.spread(ordered, count) / 10
    medians = {key: round(statistics.median(values), _MEDIANS[key]) for key, values in others.items() if values}
    measures = {
        "split_ms": breath_hold.median(ordered, count) / 10,
        "split_spread_ms": spread_ms,
        "split_steady": is_steady(states["single"], count, spread_ms),
        "split_normalised": medians.get("normalised"),
        "p2_pitch_hz": medians.get("p2_pitch_hz"),
        "p2_strength": medians.get("p2_strength"),
    }
    return {
        "split_state": state,
        **(measures if state == "split" else dict.fromkeys(measures)),
        "split_beats": count,
        "single_beats": states["single"],
        "unmeasured_beats": states["unmeasured"],
    }


def summary(rows: Rows) -> dict[str, Any]:
    """`summarise` for a whole run. `rows(kind)` gives the records of a kind."""
    return summarise(map(entry, rows(events.SPLIT)))


def pressure(rows: Rows, mode: str) -> dict[str, Any]:
    """The document's `pressure`, from the last breath-hold."""
    holds = rows(events.BREATH_HOLD)
    return pressures.estimate(holds[-1].fields if holds else None, mode)


def lines(document: dict[str, Any]) -> list[str]:
    """The split, and the pressure if it was asked for, for the readable summary."""
    text = _titled("S2 split", _sentences(document["summary"])) if document["splits"] else []
    if "pressure" in document:
        text += _titled("Pressure", pressures.sentences(document["pressure"]))
    return text


def _titled(title: str, sentences: list[str]) -> list[str]:
    return [f"{title:{len(_INDENT)}}{sentences[0]}", *(_INDENT + sentence for sentence in sentences[1:])]


def _sentences(summary: dict[str, Any]) -> list[str]:
    counts = [
        f"{summary[key]} {name}" for name in ("split", "single", "unmeasured") if summary.get(key := f"{name}_beats")
    ]
    beats = f" (beats: {', '.join(counts)})" if counts else ""
    if summary["split_state"] != "split":
        return [("single" if summary["split_state"] == "single" else "could not be measured") + beats]
    text = f"{summary['split_ms']:.1f} ms"
    if summary.get("split_spread_ms") is not None:
        text += f" ± {summary['split_spread_ms']:.1f}"
    if summary.get("split_steady") is not None:
        text += ", steady" if summary["split_steady"] else ", varying from beat to beat"
    details = []
    if summary.get("split_normalised"):
        details.append(f"{summary['split_normalised']:.1%} of the cycle")
    if summary.get("p2_pitch_hz"):
        details.append(f"P2 at {summary['p2_pitch_hz']:.0f} Hz, {summary['p2_strength']:.2f} times as strong as A2")
    return [text + beats, *(["; ".join(details)] if details else [])]
