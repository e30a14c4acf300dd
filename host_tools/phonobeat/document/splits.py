"""The split's records as parts of the JSON document, and what a run of beats adds up to."""

import statistics
from array import array
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from phonobeat.document import pressure
from phonobeat.document.split_verdict import agreeing, is_steady, verdict
from phonobeat.wire import Record
from phonobeat_device.analysis.split import breath_hold

# How far a beat's split on a build with ulab may lie from the fixed-point one.
ULAB_TOLERANCE_MS = 0.5
# The keys of an entry whose medians the summary gives, and their decimal places.
_MEDIANS = {"normalised": 4, "p2_pitch_hz": 0, "p2_strength": 2}
_INDENT = " " * 12


def entry(record: Record) -> dict[str, Any]:
    """One beat: its record's fields, with the split as a share of the cycle in place of the cycle's length."""
    beat = record.entry()
    split_ms, cycle_ms = beat["ms"], beat.pop("cycle_ms")
    if beat["state"] == "split" and split_ms is None:  # the record ends before it says how wide
        beat["state"] = "unmeasured"
    normalised = round(split_ms / cycle_ms, 4) if split_ms is not None and cycle_ms else None
    return {"t": beat["t"], "ms": split_ms, "state": beat["state"], "normalised": normalised} | beat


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
    medians = {key: statistics.median(values) for key, values in others.items() if values}
    return summary_of(states, sorted(splits_x10), medians)


def summary_of(states: Counter[str], ordered: Sequence[int], medians: Mapping[str, float]) -> dict[str, Any]:
    """The same from the beats in each state, and the splits in order, in tenths of a millisecond."""
    count, medians = len(ordered), {key: round(value, _MEDIANS[key]) for key, value in medians.items()}
    state = verdict(states.total(), states["single"], count, agreeing(ordered))
    spread_ms = breath_hold.spread(ordered, count) / 10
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


def lines(document: dict[str, Any]) -> list[str]:
    """The split, and the pressure if it was asked for, for the readable summary."""
    text = _titled("S2 split", sentences(document["summary"])) if document["splits"] else []
    if "pressure" in document:
        text += _titled("Pressure", pressure.sentences(document["pressure"]))
    return text


def _titled(title: str, words: list[str]) -> list[str]:
    return [f"{title:{len(_INDENT)}}{words[0]}", *(_INDENT + sentence for sentence in words[1:])]


def sentences(summary: dict[str, Any]) -> list[str]:
    """What a document's `summary` says of the split."""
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
    if summary.get("p2_pitch_hz") and summary.get("p2_strength") is not None:
        details.append(f"P2 at {summary['p2_pitch_hz']:.0f} Hz, {summary['p2_strength']:.2f} times as strong as A2")
    return [text + beats, *(["; ".join(details)] if details else [])]
