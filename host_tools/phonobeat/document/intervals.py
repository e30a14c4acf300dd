"""Beat intervals, their variability, and the delays inside a beat.

SDNN and RMSSD are as the Task Force of the ESC and NASPE (1996) defines them, doi:10.1161/01.CIR.93.5.1043, but over
the whole recording, however long. Nobody edits the beats: an interval is normal if it fits the rate shown around it.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Times = NDArray[np.float64]

# An interval further than this from the shown rate holds a missed, extra or ectopic beat.
_NORMAL_RANGE = (0.7, 1.35)
LEAST_INTERVALS = 3
LEAST_FOR_VARIABILITY = 8
# The ECG's intervals are sharper than the sound's, and are used unless there are fewer than this share as many.
_LEAST_ECG_SHARE = 0.8
# Where S1 and S2 are sought, from the R peak.
_R_TO_S1_S = (-0.04, 0.2)
_LEAST_R_TO_S2_S = 0.1
# A reading is the mean of about 5 s, so the one 3 s later is centred on a beat. Failing that, the nearest will do.
_READING_LAGS_S = (3, 2, 4, 1, 5, 0, 6)
# The second in which a gap ends and the next may hold an interval that spans it.
_AFTER_GAP_S = 2


def describe(document: dict[str, Any]) -> dict[str, Any]:
    """The document's `intervals`: medians in ms, each None where too few beats bear it out."""
    sounds = np.fromiter(((sound["t"], sound["kind"]) for sound in document["sounds"]), [("t", float), ("kind", "U2")])
    s1, s2 = (np.sort(sounds["t"][sounds["kind"] == kind]) for kind in ("S1", "S2"))
    fetal = document["mode"] == "fetal"
    # In fetal mode the ECG is the mother's, and says nothing of these sounds.
    r_peaks = _times([] if fetal else document["r_peaks"])
    expected_s = _expected_interval_s(document)
    beats = _times(beat["t"] for beat in document.get("beats", [])) if fetal else s1
    from_sound, from_ecg = normal_intervals_s(beats, expected_s), normal_intervals_s(r_peaks, expected_s)
    use_ecg = prefers_ecg(_count(from_ecg), _count(from_sound))
    steps_s = from_ecg if use_ecg else from_sound
    differences_s = np.diff(steps_s)
    enough = _count(differences_s) >= LEAST_FOR_VARIABILITY
    whole_beats = np.isfinite(normal_intervals_s(s1, expected_s))
    systole_s = _delay_s(s1[:-1], s2, 0, np.diff(s1))[whole_beats]
    starts, cycles_s = r_peaks[:-1], from_ecg
    return {
        "source": ("ecg" if use_ecg else "pcg") if _count(steps_s) else None,
        "count": _count(steps_s),
        "beat_ms": _median_ms(steps_s),
        "sdnn_ms": round(1000 * float(np.nanstd(steps_s, ddof=1)), 1) if enough else None,
        "rmssd_ms": round(1000 * float(np.sqrt(np.nanmean(differences_s**2))), 1) if enough else None,
        "systole_ms": _median_ms(systole_s),
        "diastole_ms": _median_ms(np.diff(s1)[whole_beats] - systole_s),
        "r_to_s1_ms": _median_ms(_delay_s(starts, s1, _R_TO_S1_S[0], np.minimum(cycles_s, _R_TO_S1_S[1]))),
        "r_to_s2_ms": _median_ms(_delay_s(starts, s2, _LEAST_R_TO_S2_S, cycles_s)),
    }


def _times(times_s: Iterable[float]) -> Times:
    return np.sort(np.fromiter(times_s, np.float64))


def prefers_ecg(from_ecg: float, from_sound: float) -> bool:
    """Whether to use the ECG's intervals, given how many normal ones each source has."""
    return from_ecg >= max(1, _LEAST_ECG_SHARE * from_sound)


def _expected_interval_s(document: dict[str, Any]) -> Times:
    bpm = np.full(int(document["duration_s"]) + 1, np.nan)
    for entry in document["rate"]:
        if entry["bpm"] and entry["t"] < len(bpm):
            bpm[entry["t"]] = entry["bpm"]
    lost_s = [(gap["t"], gap["end"]) for gap in document.get("gaps", []) if gap["kind"] == "sound"]
    return expected_intervals_s(bpm, lost_s)


def expected_intervals_s(bpm: Times, lost_s: Iterable[tuple[float, float]]) -> Times:
    """By second: the interval of the rate that was shown for it; NaN where there is none, or the signal was lost."""
    expected_s = np.full(len(bpm), np.nan)
    shown_s = np.append(60 / bpm, [np.nan] * max(_READING_LAGS_S))
    for lag in _READING_LAGS_S:
        expected_s = np.where(np.isnan(expected_s), shown_s[lag : lag + len(expected_s)], expected_s)
    for start_s, end_s in lost_s:
        expected_s[int(start_s) : int(end_s) + _AFTER_GAP_S] = np.nan
    return expected_s


def normal_intervals_s(beats_s: Times, expected_s: Times) -> Times:
    """The step from each beat to the next; NaN where it is not a normal one."""
    steps_s = np.diff(beats_s)
    ratio = steps_s / expected_s[np.minimum(beats_s[1:].astype(int), len(expected_s) - 1)]
    return np.where((ratio > _NORMAL_RANGE[0]) & (ratio < _NORMAL_RANGE[1]), steps_s, np.nan)


def _delay_s(starts_s: Times, events_s: Times, least_s: float, most_s: Times) -> Times:
    """From each start to the first event in its range; NaN where there is none."""
    delay_s = np.append(events_s, np.nan)[np.searchsorted(events_s, starts_s + least_s)] - starts_s
    return np.where(delay_s < most_s, delay_s, np.nan)


def _count(values: Times) -> int:
    return int(np.isfinite(values).sum())


def _median_ms(values_s: Times) -> float | None:
    return round(1000 * float(np.nanmedian(values_s)), 1) if _count(values_s) >= LEAST_INTERVALS else None
