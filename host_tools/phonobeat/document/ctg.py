"""Describes a fetal trace in a cardiotocograph's terms (FIGO 2015, Dawes-Redman). It never classifies one.

Wherever the evidence is thin the rules lean one way: a doubtful deceleration is reported, a doubtful acceleration
is not, because only the second could reassure.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from phonobeat.wording import clock_time, length

TRACE_HZ = 4
CAUTION = "This describes the trace. It cannot show that a baby is well."

_MINUTE = 60 * TRACE_HZ
_EPOCH = 15  # samples in 3.75 s
_EVENT_BPM = 15
_EVENT_S = 15
_PROLONGED_S = 180
_EVENT_OVER_BPM = 10  # an event ends only this near the baseline, so that a ripple cannot cut it in two
_BRIDGED_LOSS_S = 30  # the signal often fails at the bottom of a deceleration
_LISTED_LOSS_S = 15
_BASELINE_MIN = 10
_BASELINE_BAND_BPM = 12
_LEAST_SIGNAL_MIN = 5
_LEAST_FLAT_MIN = 2
_LEAST_STEADY_MIN = 3
_LISTED_EVENTS = 6
_WITHHELD = "withheld, too little steady signal"


@dataclass(frozen=True)
class Trace:
    """Four samples a second from time zero."""

    bpm: np.ndarray  # NaN where there is no rate
    suspect: np.ndarray  # true where the rate may be the mother's

    @classmethod
    def from_document(cls, document: Mapping[str, Any]) -> "Trace":
        count = round(document["duration_s"] * TRACE_HZ)
        trace = cls(np.full(count + 1, np.nan), np.zeros(count + 1, bool))
        last = 0
        for point in document.get("trace", ()):
            index = round(point["t"] * TRACE_HZ)
            if index > count:
                continue
            last = max(last, index)
            if point["bpm"] is not None:
                trace.bpm[index] = point["bpm"]
                trace.suspect[index] = "maternal_suspect" in point["flags"]
        # The trace runs a little behind the sound, and that is no loss of signal.
        end = last + 1 if count - last <= 3 * TRACE_HZ else count
        return cls(trace.bpm[:end], trace.suspect[:end])


def describe(document: Mapping[str, Any]) -> dict[str, Any]:
    """The description of an analysis document's fetal trace. A figure with too little signal behind it is None."""
    return describe_trace(Trace.from_document(document))


def describe_trace(trace: Trace) -> dict[str, Any]:
    lost = np.isnan(trace.bpm)
    fetal_bpm = np.where(trace.suspect, np.nan, trace.bpm)
    smooth_bpm = _smoothed(fetal_bpm)
    baseline_bpm = _baselines(smooth_bpm)
    held_bpm = _held(baseline_bpm)
    shifts = np.flatnonzero(np.abs(np.diff(held_bpm)) > _EVENT_BPM) + 1
    known = ~np.isnan(baseline_bpm)

    # A slow rate that may be the mother's may as well be a bradycardia, so it counts towards decelerations.
    decelerations = list(_events(_smoothed(trace.bpm), trace.suspect, held_bpm, shifts, -1))
    accelerations = [
        event for event in _events(smooth_bpm, trace.suspect, baseline_bpm, shifts, 1) if not event["incomplete"]
    ]
    minutes = rows(fetal_bpm, _MINUTE)
    settled = known.copy()
    settled[shifts] = settled[shifts - 1] = False
    settled &= _minutes_free_of(decelerations, len(minutes))
    steady = settled & _minutes_free_of(accelerations, len(minutes))
    epochs_bpm = _mean(rows(trace.bpm, _EPOCH), _EPOCH // 2 + 1)
    epochs_bpm = epochs_bpm[~np.isnan(epochs_bpm)]

    return {
        "duration_s": len(lost) / TRACE_HZ,
        "signal_loss_percent": _percent(lost) if len(lost) else 100.0,
        "maternal_suspect_percent": _percent(trace.suspect) if len(lost) else 0.0,
        "losses": [
            {"t": start / TRACE_HZ, "duration_s": (end - start) / TRACE_HZ}
            for start, end in runs(lost)
            if end - start > _LISTED_LOSS_S * TRACE_HZ
        ],
        "lowest_bpm": round(epochs_bpm.min()) if len(epochs_bpm) else None,
        "highest_bpm": round(epochs_bpm.max()) if len(epochs_bpm) else None,
        "baseline_bpm": round(np.percentile(baseline_bpm[known], 50, method="lower")) if known.any() else None,
        "baseline_by_minute": [None if np.isnan(bpm) else round(float(bpm), 1) for bpm in baseline_bpm],
        "baseline_shifts": [
            {"t": 60.0 * int(minute), "from_bpm": round(held_bpm[minute - 1]), "to_bpm": round(held_bpm[minute])}
            for minute in shifts
        ],
        "variability_bpm": _variability_bpm(rows(smooth_bpm, _MINUTE)[steady]),
        "short_term_variation_ms": _short_term_variation_ms(minutes[settled]),
        "assessed_s": int(np.count_nonzero(~np.isnan(minutes[known]))) / TRACE_HZ,
        "accelerations": accelerations if known.any() else None,
        "decelerations": decelerations if known.any() else None,
    }


def runs(mask: np.ndarray) -> list[tuple[int, int]]:
    """(start, end) of each stretch where `mask` is true."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def ongoing_loss_s(description: Mapping[str, Any]) -> float:
    """The length of the loss that the trace ends in, or 0."""
    last = description["losses"][-1] if description["losses"] else None
    return last["duration_s"] if last and last["t"] + last["duration_s"] >= description["duration_s"] else 0


def _percent(mask: np.ndarray) -> float:
    return round(100 * float(mask.mean()), 1)


def rows(values: np.ndarray, width: int) -> np.ndarray:
    """`values` cut into rows of `width`, the last filled out with NaN."""
    return np.pad(values, (0, -len(values) % width), constant_values=np.nan).reshape(-1, width)


def _mean(table: np.ndarray, least: int) -> np.ndarray:
    """The mean along the last axis, or NaN where fewer than `least` values are present."""
    count = np.count_nonzero(~np.isnan(table), axis=-1)
    return np.where(count >= least, np.nansum(table, axis=-1) / np.maximum(count, 1), np.nan)


def _smoothed(bpm: np.ndarray) -> np.ndarray:
    """The running median of an epoch. Noise jitters the beats' times, which would pass for variability."""
    from scipy import ndimage  # half a second, which adult mode need not pay

    smooth_bpm, present = bpm.copy(), ~np.isnan(bpm)
    smooth_bpm[present] = ndimage.median_filter(bpm[present], _EPOCH, mode="nearest")
    return smooth_bpm


def _window(table: np.ndarray, centre: int, size: int) -> np.ndarray:
    """`size` rows about `centre`, slid inwards at either end."""
    start = max(0, min(centre - size // 2, len(table) - size))
    return table[start : start + size]


def _baselines(bpm: np.ndarray) -> np.ndarray:
    """For each minute, the mean of the flattest stretches of the ten minutes about it."""
    minutes = rows(bpm, _MINUTE)
    stretches = minutes.reshape(len(minutes), 4, _MINUTE // 4)
    means_bpm = _mean(stretches, _MINUTE // 8)
    ranges_bpm = np.fmax.reduce(stretches, axis=-1) - np.fmin.reduce(stretches, axis=-1)
    baselines = np.full(len(minutes), np.nan)
    for minute in range(len(minutes)):
        means = _window(means_bpm, minute, _BASELINE_MIN).ravel()
        if np.count_nonzero(~np.isnan(means)) < 4 * _LEAST_SIGNAL_MIN:
            continue
        # The floor of a long deceleration is flat too. Twice the span outvotes any that lasts under ten minutes.
        level_bpm = _usual_level(_window(means_bpm, minute, 2 * _BASELINE_MIN).ravel())
        near = np.abs(means - level_bpm) <= _BASELINE_BAND_BPM
        if np.count_nonzero(near) >= 4 * _LEAST_FLAT_MIN:
            ranges = _window(ranges_bpm, minute, _BASELINE_MIN).ravel()[near]
            baselines[minute] = means[near][ranges <= np.percentile(ranges, 75)].mean()
    return baselines


def _usual_level(means_bpm: np.ndarray) -> float:
    """The commonest of these 15 s means, or NaN where too short a trace leaves two levels in contention."""
    means_bpm = means_bpm[~np.isnan(means_bpm)]
    apart_bpm = np.abs(means_bpm[:, None] - means_bpm)
    votes = np.count_nonzero(apart_bpm <= _BASELINE_BAND_BPM, axis=1)
    best = np.maximum(_BASELINE_BAND_BPM - apart_bpm, 0).sum(axis=1).argmax()
    rival_votes = votes[apart_bpm[best] > 2 * _BASELINE_BAND_BPM].max(initial=0)
    if votes[best] < min(2 * rival_votes, 4 * (_BASELINE_MIN - 1)):
        return np.nan
    return float(np.median(means_bpm[apart_bpm[best] <= _BASELINE_BAND_BPM]))


def _held(baseline_bpm: np.ndarray) -> np.ndarray:
    """Each missing baseline replaced by the one before it (or, at the start, by the first)."""
    known = ~np.isnan(baseline_bpm)
    if not known.any():
        return baseline_bpm
    return baseline_bpm[np.maximum.accumulate(np.where(known, np.arange(len(known)), known.argmax()))]


def _events(
    bpm: np.ndarray, suspect: np.ndarray, baseline_bpm: np.ndarray, shifts: np.ndarray, sign: int
) -> Iterator[dict[str, Any]]:
    """Accelerations (sign 1) or decelerations (-1). An event lasts while it is over 15 bpm from the baseline."""
    away_bpm = sign * (bpm - np.repeat(baseline_bpm, _MINUTE)[: len(bpm)])
    away = away_bpm > _EVENT_OVER_BPM
    for start, end in runs(np.isnan(away_bpm)):
        if start > 0 and end < len(bpm) and end - start <= _BRIDGED_LOSS_S * TRACE_HZ:
            away[start:end] = away[start - 1] and away[end]
    for start, end in runs(away):
        if end - start <= _EVENT_S * TRACE_HZ:
            continue
        size_bpm = away_bpm[start:end]
        # On its way to a new baseline the rate is far from both. That is an event only beyond the two of them.
        for minute in shifts[(start <= shifts * _MINUTE) & (shifts * _MINUTE <= end)]:
            for level_bpm in baseline_bpm[minute - 1 : minute + 1]:
                size_bpm = np.minimum(size_bpm, sign * (bpm[start:end] - level_bpm))
        beyond = np.flatnonzero(size_bpm > _EVENT_BPM)
        if not len(beyond):
            continue
        duration_s = int(beyond[-1] - beyond[0] + 1) / TRACE_HZ
        seen_s = len(beyond) / TRACE_HZ
        if duration_s <= _EVENT_S or seen_s <= (_EVENT_S if sign > 0 else _EVENT_S / 2):
            continue
        peak = np.nanargmax(size_bpm)
        yield {
            "t": int(start + beyond[0]) / TRACE_HZ,
            "duration_s": duration_s,
            "size_bpm": round(size_bpm[peak]),
            "extreme_bpm": round(bpm[start + peak]),
            "prolonged": duration_s > _PROLONGED_S,
            "incomplete": bool(start == 0 or end == len(bpm) or np.isnan(away_bpm[[start - 1, end]]).any()),
            "maternal_suspect": bool(suspect[start:end].any()),
        }


def _minutes_free_of(events: list[dict[str, Any]], count: int) -> np.ndarray:
    free = np.ones(count, bool)
    for event in events:  # with a margin for the slopes, which lie outside an event's own span
        start_s, end_s = event["t"] - _EVENT_S, event["t"] + event["duration_s"] + _EVENT_S
        free[max(0, int(start_s // 60)) : int(end_s // 60) + 1] = False
    return free


def _variability_bpm(minutes: np.ndarray) -> float | None:
    minutes = minutes[np.count_nonzero(~np.isnan(minutes), axis=1) >= 0.75 * _MINUTE]
    if len(minutes) < _LEAST_STEADY_MIN:
        return None
    return round(float(np.median(np.nanmax(minutes, axis=1) - np.nanmin(minutes, axis=1))), 1)


def _short_term_variation_ms(minutes: np.ndarray) -> float | None:
    epochs_ms = _mean(60_000 / minutes.reshape(len(minutes), _MINUTE // _EPOCH, _EPOCH), _EPOCH // 2 + 1)
    by_minute_ms = _mean(np.abs(np.diff(epochs_ms)), _MINUTE // _EPOCH // 2)
    by_minute_ms = by_minute_ms[~np.isnan(by_minute_ms)]
    return round(float(by_minute_ms.mean()), 1) if len(by_minute_ms) >= _LEAST_STEADY_MIN else None


def lines(description: Mapping[str, Any]) -> list[str]:
    """The description for the readable summary."""
    return [f"{name:12}{words}" for name, words in facts(description)]


def facts(description: Mapping[str, Any]) -> list[tuple[str, str]]:
    """The description as (name, words) pairs. A pair with no name continues the one before."""

    def figure(key: str, unit: str) -> str:
        return _WITHHELD if description[key] is None else f"{description[key]:g} {unit}"

    found = [("Signal loss", _loss_words(description))]
    if percent := description["maternal_suspect_percent"]:
        found.append(("", f"a further {percent:g} % may be the mother's pulse"))
    if description["lowest_bpm"] is not None:
        found.append(("Trace", f"{description['lowest_bpm']} to {description['highest_bpm']} bpm"))
    if description["baseline_bpm"] is None:
        short = description["duration_s"] < 60 * _LEAST_SIGNAL_MIN
        why = f"withheld until there are {_LEAST_SIGNAL_MIN} min of signal" if short else _WITHHELD
        return [*found, ("Baseline", why), ("", "variability and events are withheld with it"), ("Note", CAUTION)]
    found.append(("Baseline", figure("baseline_bpm", "bpm") + _drift_words(description)))
    shifts = [
        f"changes from {shift['from_bpm']} to {shift['to_bpm']} bpm near {clock_time(shift['t'])}"
        for shift in description["baseline_shifts"]
    ]
    found += _listed(shifts, [abs(shift["to_bpm"] - shift["from_bpm"]) for shift in description["baseline_shifts"]])
    found.append(("Variability", figure("variability_bpm", "bpm in a minute")))
    found.append(("Short-term", figure("short_term_variation_ms", "ms between epochs")))
    falls = description["decelerations"]
    counts = f"{_count(description['accelerations'], 'acceleration')}, {_count(falls, 'deceleration')}"
    found.append(("Events", f"{counts} in {length(description['assessed_s'])} of usable trace"))
    words = [f"{clock_time(fall['t'])} down {_event_words(fall)}" for fall in falls]
    found += _listed(words, [fall["size_bpm"] * fall["duration_s"] for fall in falls])
    return [*found, ("Note", CAUTION)]


def _drift_words(description: Mapping[str, Any]) -> str:
    """A slow fall makes no event, and one figure for the whole trace would hide it."""
    known = [bpm for bpm in description["baseline_by_minute"] if bpm is not None]
    if not known or max(known) - min(known) <= _EVENT_OVER_BPM:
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


def _loss_words(description: Mapping[str, Any]) -> str:
    words = f"{description['signal_loss_percent']:g} %"
    if losses := description["losses"]:
        longest = max(losses, key=lambda loss: loss["duration_s"])
        ongoing_s = ongoing_loss_s(description)
        if not (ongoing_s and longest is losses[-1]):
            words += f", longest {length(longest['duration_s'])} from {clock_time(longest['t'])}"
        if ongoing_s:
            words += f", no fetal rate for the last {length(ongoing_s)}"
    return words
