"""Fetal traces with known events, as the documents that `analyze` makes."""

import numpy as np


def steady(minutes, bpm=140.0, swing_bpm=4.0):
    """A rate that swings either way about `bpm`, three times a minute."""
    return bpm + swing_bpm * np.sin(2 * np.pi * np.arange(round(minutes * 240)) / 80)


def add_event(bpm, start_s, duration_s, size_bpm, slope_s=10):
    """Add a flat-topped excursion that is over 15 bpm from `start_s` for `duration_s`."""
    lead_s = slope_s * 15 / abs(size_bpm)
    first_s, last_s = start_s - lead_s, start_s + duration_s + lead_s
    corners_s = [first_s, first_s + slope_s, last_s - slope_s, last_s]
    bpm += np.interp(np.arange(len(bpm)) / 4, corners_s, [0, size_bpm, size_bpm, 0])


def span(start_s, end_s):
    return slice(round(4 * start_s), round(4 * end_s))


def document(bpm, suspect=slice(0), mother_bpm=None):
    flagged = np.zeros(len(bpm), bool)
    flagged[suspect] = True
    trace = [
        {
            "t": index / 4,
            "bpm": None if np.isnan(value) else round(value, 1),
            "quality": 0.0 if np.isnan(value) else 0.9,
            "flags": ["maternal_suspect"] if flagged[index] else [],
            "strength": 0.7,
        }
        for index, value in enumerate(bpm.tolist())
    ]
    rate = [
        {**point, "t": int(point["t"]), "source": "pcg", "reason": None if point["bpm"] else "no_heart"}
        | {"ecg_bpm": mother_bpm}
        for point in trace[4::4]
    ]
    return {
        "format": 1,
        "file": "trace.wav",
        "mode": "fetal",
        "duration_s": len(bpm) / 4,
        "rate": rate,
        "trace": trace,
        "sounds": [],
        "r_peaks": [],
        "splits": [],
        "summary": {"bpm": 140.0, "split_ms": None, "split_state": "unmeasured"},
    }
