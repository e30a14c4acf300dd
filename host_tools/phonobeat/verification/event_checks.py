"""The stages whose output is a list of events.

The papers' methods are often wrong on a poor recording, where the firmware need not be. So the firmware is judged
only where the reference is sure, and there a blank counts against it.
"""

import statistics
from bisect import bisect
from collections.abc import Iterable
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from phonobeat.accuracy.measures import RATE_WINDOW_S, pair_up
from phonobeat.document.results import Document
from phonobeat.reference.filters import Floats
from phonobeat.reference.sun import Sound
from phonobeat.verification import checks
from phonobeat.verification.checks import Check, Curves

_SURE_QUALITY = 0.6
_SURE_LIKENESS = 0.9
_SURE_CONTRAST = 10
_FIRST_SECOND = 7
# The firmware withholds a rate for these on purpose; the papers know nothing of them.
_WITHHELD = ("maternal", "clipping", "gap", "dead_microphone")
_FAR_OFF = 0.1
_AROUND_S = 15
_FAST_BPM = 120  # above this, an adult's or a child's systole need not be the shorter gap
_LEAST_SECONDS = 4
_LEAST_EVENTS = 8
_LEAST_BEATS = 4
_SOUND_TOLERANCE_S = 0.06
_R_TOLERANCE_S = 0.075
# A causal stage needs time to lock on, and cannot finish the last events as one that sees their future can.
_LOCKING_S = 3
_END_S = 1
_CLEAR_SYSTOLE = 0.44  # of the cycle
_WIDE_SPLIT_MS = 35
_STEADY_MS = 3
_SAME_BEAT_S = 0.1
_HEIGHTS = {"unknown": 0, "S1": 1, "S2": 2}

Span = tuple[float, float]


def rate(ours: Document, reference: Document) -> list[Check]:
    sure = _sure_seconds(ours, reference)
    if len(sure) < _LEAST_SECONDS:
        return [
            Check(each, None, "the reference is sure of too few seconds") for each in (checks.RATE, checks.RATE_STRAYS)
        ]
    shown = {entry["t"]: entry["bpm"] for entry in ours["rate"] if entry["bpm"]}
    differences = np.array([abs(shown.get(second, 0) / bpm - 1) for second, bpm in sure.items()])
    picture = Curves(_columns(shown.items()), _columns(sure.items()), "bpm", points=True)
    return [
        Check(checks.RATE, 100 * float(np.median(differences)), f"{len(sure)} s", picture),
        Check(checks.RATE_STRAYS, 100 * float(np.mean(differences > _FAR_OFF)), f"{len(sure)} s"),
    ]


def sounds(ours: Document, reference: Document, theirs: list[Sound], stmht_s: Floats) -> list[Check]:
    """`theirs` are the reference's sounds, and `stmht_s` those of the firmware's STMHT, which adult mode has."""
    fetal = ours["mode"] == "fetal"
    cycles_s = _clear_cycles_s(ours, reference, theirs)
    if len(cycles_s) < _LEAST_BEATS:
        wanted = (checks.FETAL_BEATS, checks.NAMES) if fetal else (checks.SOUNDS, checks.NAMES, checks.STMHT)
        return [Check(each, None, "the reference finds too few clear cycles") for each in wanted]
    s1_s, s2_s = np.unique(cycles_s[:, ::2]), cycles_s[:, 1]
    true_s = np.union1d(s1_s, s2_s)
    found_s, kinds = _columns((sound["t"], _HEIGHTS[sound["kind"]]) for sound in ours["sounds"])
    picture = Curves(
        (found_s, kinds), (true_s, np.where(np.isin(true_s, s2_s), 2.0, 1.0)), "S1 is 1, S2 is 2", points=True
    )
    basis = f"{len(cycles_s)} cycles"
    swapped = _near(s1_s, found_s[kinds == 2]).sum() + _near(s2_s, found_s[kinds == 1]).sum()
    names = Check(checks.NAMES, float(100 * swapped / len(true_s)), basis)
    if fetal:  # where one sound is faint, the firmware follows the other alone
        heard = _near(cycles_s[:, 0], found_s) | _near(s2_s, found_s)
        return [Check(checks.FETAL_BEATS, 100 * float(np.mean(~heard)), basis, picture), names]
    spans = [(first, last) for first, _, last in cycles_s]
    return [
        Check(checks.SOUNDS, _unmatched(found_s, true_s, spans, _SOUND_TOLERANCE_S), basis, picture),
        names,
        Check(checks.STMHT, 100 * float(np.mean(~_near(true_s, stmht_s))), basis),
    ]


def r_peaks(ours: Document, reference: Document, likeness: Floats, other_swings_s: Floats) -> list[Check]:
    true_s, found_s = np.array(reference["r_peaks"]), np.array(ours["r_peaks"])
    steps_s = np.diff(true_s)
    # Two typical beats, with no room between them for one that the reference missed.
    clear = (np.minimum(likeness[:-1], likeness[1:]) >= _SURE_LIKENESS) & (steps_s < 1.5 * _median(steps_s))
    clear &= (true_s[:-1] >= _LOCKING_S) & (true_s[1:] <= reference["duration_s"] - _END_S)
    for gap in ours["gaps"]:
        clear &= (true_s[1:] < gap["t"] - _END_S) | (true_s[:-1] > gap["end"] + _LOCKING_S)
    peaks_s = np.union1d(true_s[:-1][clear], true_s[1:][clear])
    if len(peaks_s) < _LEAST_EVENTS:
        return [Check(each, None, "the ECG has too few clear beats") for each in (checks.R_PEAKS, checks.R_TIMING)]
    spans = list(zip(true_s[:-1][clear], true_s[1:][clear], strict=True))
    picture = Curves((found_s[1:], 1000 * np.diff(found_s)), (true_s[1:], 1000 * steps_s), "interval, ms", points=True)
    # Either swing of a biphasic complex may be called its peak.
    swings_s = other_swings_s[np.searchsorted(true_s, peaks_s)]
    offsets_ms = 1000 * np.minimum(_distances(peaks_s, found_s), _distances(swings_s, found_s)).clip(max=1)
    return [
        Check(checks.R_PEAKS, _unmatched(found_s, true_s, spans, _R_TOLERANCE_S), f"{len(peaks_s)} beats", picture),
        Check(checks.R_TIMING, _median(offsets_ms), f"{len(peaks_s)} beats"),
    ]


def split(ours: Document, reference: Document) -> list[Check]:
    """Only wide splits: under that the paper's method often sees one sound, and the firmware may rightly see two."""
    pairs = _paired_beats(ours, reference)
    repeated = [(a, b) for (_, before), (a, b) in pairwise(pairs) if before and b and abs(b - before) <= _STEADY_MS]
    wide_ms = np.array([abs(a - b) for a, b in repeated if a and b >= _WIDE_SPLIT_MS])
    value = Check(checks.SPLIT, None, "too few beats are widely split")
    if len(wide_ms) >= _LEAST_BEATS:
        value = Check(checks.SPLIT, _median(wide_ms), f"{len(wide_ms)} beats")

    picture = Curves(_measured_splits(ours), _measured_splits(reference), "ms; single is 0", points=True)
    usual_ms = reference["summary"]["split_ms"] or 0
    plain = [a for a, b in pairs if b is not None and abs(b - usual_ms) <= _STEADY_MS]
    if len(plain) < max(2 * _LEAST_BEATS, 0.9 * len(pairs)) or 0 < usual_ms < _WIDE_SPLIT_MS:
        return [value, Check(checks.SPLIT_STATES, None, "S2 is neither plainly single nor plainly split", picture)]
    contradicted = [not a if usual_ms else (a or 0) >= _WIDE_SPLIT_MS for a in plain]
    return [value, Check(checks.SPLIT_STATES, 100 * float(np.mean(contradicted)), f"{len(plain)} beats", picture)]


def _paired_beats(ours: Document, reference: Document) -> list[tuple[float | None, float | None]]:
    """The firmware's split and the reference's, for each of the reference's beats. 0 is single and None unmeasured."""

    def split_ms(beat: Document) -> float | None:
        return None if beat["state"] == "unmeasured" else beat["ms"] or 0

    times_s = np.array([*(beat["t"] for beat in ours["splits"]), np.inf])
    pairs: list[tuple[float | None, float | None]] = []
    for theirs in reference["splits"]:
        if not _LOCKING_S <= theirs["t"] <= reference["duration_s"] - _END_S:
            continue
        nearest = int(np.argmin(np.abs(times_s - theirs["t"])))
        if abs(times_s[nearest] - theirs["t"]) > _SAME_BEAT_S:
            pairs.append((None, split_ms(theirs)))
        elif ours["splits"][nearest]["reason"] != "skipped":  # as some are, for want of time, at a high rate
            pairs.append((split_ms(ours["splits"][nearest]), split_ms(theirs)))
    return pairs


def _measured_splits(document: Document) -> tuple[Floats, Floats]:
    return _columns((beat["t"], beat["ms"] or 0) for beat in document["splits"] if beat["state"] != "unmeasured")


def _sure_seconds(ours: Document, reference: Document) -> dict[int, float]:
    """The reference's rate, where its autocorrelation is high and nothing suggests that it has halved or doubled."""
    withheld = {
        entry["t"] + lag for entry in ours["rate"] if entry["reason"] in _WITHHELD for lag in range(_FIRST_SECOND)
    }
    rates = reference["rate"]
    sounds_s = [sound["t"] for sound in reference["sounds"]]
    sure = {}
    for before, entry in pairwise(rates):
        second, bpm = entry["t"], entry["bpm"]
        if not bpm or second < _FIRST_SECOND or second in withheld or entry["quality"] < _SURE_QUALITY:
            continue
        around = [each["bpm"] for each in rates[max(0, second - _AROUND_S) : second + _AROUND_S] if each["bpm"]]
        steady = abs((before["bpm"] or 0) / bpm - 1) <= _FAR_OFF and 0.7 < bpm / statistics.median(around) < 1.4
        # Where systole and diastole are equal, the paper's method takes two sounds for two beats.
        sounds_a_beat = (bisect(sounds_s, second) - bisect(sounds_s, second - RATE_WINDOW_S)) * 60 / bpm / RATE_WINDOW_S
        may_be_doubled = reference["mode"] == "adult" and entry["source"] != "ecg" and bpm > _FAST_BPM
        if steady and not (may_be_doubled and sounds_a_beat < 1.7):
            sure[second] = bpm
    return sure


def _clear_cycles_s(ours: Document, reference: Document, found: list[Sound]) -> Floats:
    """Rows of S1, S2 and the next S1: all distinct, with systole plainly the shorter gap, where the rate is sure."""
    covered = {second - back for second in _sure_seconds(ours, reference) for back in range(1, RATE_WINDOW_S)}
    shortest_ms = 60_000 / _FAST_BPM if reference["mode"] == "adult" else 0
    cycles = [
        (first.time_ms, second.time_ms, third.time_ms)
        for first, second, third in zip(found, found[1:], found[2:], strict=False)
        if (first.kind, second.kind, third.kind) == ("S1", "S2", "S1")
        and min(first.contrast, second.contrast, third.contrast) >= _SURE_CONTRAST
        and second.time_ms - first.time_ms <= _CLEAR_SYSTOLE * (third.time_ms - first.time_ms)
        and third.time_ms - first.time_ms >= shortest_ms
        and first.time_ms // 1000 in covered
        and third.time_ms / 1000 <= reference["duration_s"] - _END_S
    ]
    return np.array(cycles, float).reshape(-1, 3) / 1000


def _unmatched(found_s: Iterable[float], true_s: Iterable[float], spans: list[Span], tolerance_s: float) -> float:
    """100 less the F1 score, inside spans that are in order."""
    times_s, matched = _columns(pair_up(found_s, true_s, tolerance_s))
    starts_s, ends_s = _columns(spans)
    index = np.searchsorted(starts_s, times_s, "right") - 1
    matched = matched[(index >= 0) & (times_s <= ends_s[index])]
    return float(100 - 200 * matched.sum() / (len(matched) + matched.sum()))


def _distances(times_s: Iterable[float], others_s: Iterable[float]) -> Floats:
    """From each time to the nearest of the others."""
    times, others = np.fromiter(times_s, float), np.array([-np.inf, *sorted(others_s), np.inf])
    after = np.searchsorted(others, times)
    return np.minimum(times - others[after - 1], others[after] - times)


def _near(times_s: Iterable[float], others_s: Iterable[float]) -> NDArray[np.bool_]:
    return _distances(times_s, others_s) <= _SOUND_TOLERANCE_S


def _median(values: Floats) -> float:
    return float(np.median(values)) if len(values) else 0.0


def _columns(pairs: Iterable[tuple[float, float]]) -> tuple[Floats, Floats]:
    table = np.array(list(pairs), float).reshape(-1, 2)
    return table[:, 0], table[:, 1]
