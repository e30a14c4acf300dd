"""Logs of made hearts, packed by the firmware's own packer, so that reading them needs no simulated hours."""

from datetime import UTC, datetime

import numpy as np

from phonobeat import daylog, wire
from phonobeat.wire.description import MARK, MURMUR, RHYTHM
from phonobeat_device import events

MORNING_S = datetime(2026, 3, 14, 8, 50, tzinfo=UTC).timestamp()


def readings(bpm, ecg_bpm=None, reason=events.REASON_NOISE, suspect=None):
    """Item i of each array is of second i + 1. NaN is no rate."""
    count = len(bpm)
    ecg_bpm = bpm if ecg_bpm is None else ecg_bpm
    bpm_x10, ecg_x10 = (
        np.rint(10 * np.nan_to_num(np.broadcast_to(each, count))).astype(int) for each in (bpm, ecg_bpm)
    )
    shown = bpm_x10 > 0
    flags = np.zeros(count, int) if suspect is None else suspect * events.FLAG_MATERNAL_SUSPECT
    rows = np.column_stack([bpm_x10, shown * events.SOURCE_BEATS, 90 * shown, ~shown * reason, flags, ecg_x10])
    return [wire.Record(events.READING, 1000 * second, tuple(row)) for second, row in enumerate(rows.tolist(), 1)]


def beats_ms(bpm, seed=0, sway_ms=25):
    """Beats at each second's rate, with a breath's sway and a little jitter."""
    seconds = np.arange(len(bpm) + 1)
    phase = np.append(0, np.cumsum(bpm / 60))
    times_s = np.interp(np.arange(0.5, phase[-1] - 0.5), phase, seconds)
    jitter_ms = np.random.default_rng(seed).normal(0, 5, len(times_s))
    return np.rint(1000 * times_s + sway_ms * np.sin(2 * np.pi * times_s / 4.3) + jitter_ms).astype(int)


def r_peaks(times_ms):
    return [wire.Record(events.R_PEAK, time_ms, ()) for time_ms in times_ms.tolist()]


def splits(times_ms, split_ms):
    """NaN is a single S2."""
    return [
        wire.Record(
            events.SPLIT, time_ms, (1, 0, 810, 0, 0, 0) if np.isnan(ms) else (2, round(10 * ms), 810, 80, 50, 0)
        )
        for time_ms, ms in zip(times_ms.tolist(), np.broadcast_to(split_ms, len(times_ms)), strict=True)
    ]


def trace(bpm, suspect=None):
    """Four values a second, from time 0."""
    rows = zip(np.rint(10 * np.nan_to_num(bpm)).astype(int).tolist(), np.broadcast_to(suspect, len(bpm)), strict=True)
    return [
        wire.Record(events.TRACE, 250 * index, (x10, 90, int(bool(flag)))) for index, (x10, flag) in enumerate(rows)
    ]


def verdicts(seconds, irregular=(), murmur=(), unmeasured=()):
    """Both flags every 5 s, raised or unmeasured in these spans."""

    def state(time_s, spans, raised, lowered):
        inside = [any(start < time_s <= end for start, end in each) for each in (unmeasured, spans)]
        return "unmeasured" if inside[0] else raised if inside[1] else lowered

    made = []
    for time_s in range(5, seconds + 1, 5):
        rhythm, heard = state(time_s, irregular, "irregular", "regular"), state(time_s, murmur, "present", "not_heard")
        made.append(wire.make(RHYTHM, time_s, state=rhythm, beats=36, span_s=30, source="ecg"))
        timing = "systolic" if heard == "present" else None
        made.append(wire.make(MURMUR, time_s, state=heard, beats=24, span_s=20, timing=timing))
    return made


def mark(time_s, label="none"):
    return wire.make(MARK, time_s, source="button" if label == "none" else "client", label=label)


def write(path, records, start_s=MORNING_S, **options):
    """`start_s` is Unix time, or None for a device that was never told it."""
    daylog.write(path, records, start_unix_ms=start_s and round(1000 * start_s), **options)
    return str(path)
