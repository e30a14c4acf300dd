"""The figures of a trace: its losses, baseline, variability and events."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from phonobeat.document.ctg import baseline, events
from phonobeat.document.ctg.events import EVENT_BPM, EVENT_S
from phonobeat.document.ctg.trace import MINUTE, TRACE_HZ, Trace, mean, rows, runs

_EPOCH = 15  # samples in 3.75 s, as Dawes and Redman divide a minute
_LISTED_LOSS_S = 15
_LEAST_STEADY_MIN = 3


def describe(document: Mapping[str, Any]) -> dict[str, Any]:
    """The description of an analysis document's fetal trace. A figure with too little signal behind it is None."""
    return describe_trace(Trace.from_document(document))


def describe_trace(trace: Trace) -> dict[str, Any]:
    """The same for a trace that is already in arrays."""
    lost = np.isnan(trace.bpm)
    fetal_bpm = np.where(trace.suspect, np.nan, trace.bpm)
    smooth_bpm = _smoothed(fetal_bpm)
    baseline_bpm = baseline.by_minute(smooth_bpm)
    held_bpm = baseline.held(baseline_bpm)
    shifts = np.flatnonzero(np.abs(np.diff(held_bpm)) > EVENT_BPM) + 1
    known = ~np.isnan(baseline_bpm)

    # A slow rate that may be the mother's may as well be a bradycardia, so it counts towards decelerations.
    decelerations = list(events.find(_smoothed(trace.bpm), trace.suspect, held_bpm, shifts, -1))
    accelerations = [
        event for event in events.find(smooth_bpm, trace.suspect, baseline_bpm, shifts, 1) if not event["incomplete"]
    ]
    minutes = rows(fetal_bpm, MINUTE)
    settled = known.copy()
    settled[shifts] = settled[shifts - 1] = False
    settled &= _minutes_free_of(decelerations, len(minutes))
    if trace.coarse is not None:
        settled &= ~(rows(trace.coarse.astype(float), MINUTE) > 0).any(axis=1)
    steady = settled & _minutes_free_of(accelerations, len(minutes))
    epochs_bpm = mean(rows(trace.bpm, _EPOCH), _EPOCH // 2 + 1)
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
        "variability_bpm": _variability_bpm(rows(smooth_bpm, MINUTE)[steady]),
        "short_term_variation_ms": _short_term_variation_ms(minutes[settled]),
        "assessed_s": int(np.count_nonzero(~np.isnan(minutes[known]))) / TRACE_HZ,
        "accelerations": accelerations if known.any() else None,
        "decelerations": decelerations if known.any() else None,
    }


def _percent(mask: np.ndarray) -> float:
    return round(100 * float(mask.mean()), 1)


def _smoothed(bpm: np.ndarray) -> np.ndarray:
    """The running median of an epoch. Noise jitters the beats' times, which would pass for variability."""
    from scipy import ndimage  # half a second, which adult mode need not pay

    smooth_bpm, present = bpm.copy(), ~np.isnan(bpm)
    smooth_bpm[present] = ndimage.median_filter(bpm[present], _EPOCH, mode="nearest")
    return smooth_bpm


def _minutes_free_of(events: list[dict[str, Any]], count: int) -> np.ndarray:
    free = np.ones(count, bool)
    for event in events:  # with a margin for the slopes, which lie outside an event's own span
        start_s, end_s = event["t"] - EVENT_S, event["t"] + event["duration_s"] + EVENT_S
        free[max(0, int(start_s // 60)) : int(end_s // 60) + 1] = False
    return free


def _variability_bpm(minutes: np.ndarray) -> float | None:
    minutes = minutes[np.count_nonzero(~np.isnan(minutes), axis=1) >= 0.75 * MINUTE]
    if len(minutes) < _LEAST_STEADY_MIN:
        return None
    return round(float(np.median(np.nanmax(minutes, axis=1) - np.nanmin(minutes, axis=1))), 1)


def _short_term_variation_ms(minutes: np.ndarray) -> float | None:
    epochs_ms = mean(60_000 / minutes.reshape(len(minutes), MINUTE // _EPOCH, _EPOCH), _EPOCH // 2 + 1)
    by_minute_ms = mean(np.abs(np.diff(epochs_ms)), MINUTE // _EPOCH // 2)
    by_minute_ms = by_minute_ms[~np.isnan(by_minute_ms)]
    return round(float(by_minute_ms.mean()), 1) if len(by_minute_ms) >= _LEAST_STEADY_MIN else None
