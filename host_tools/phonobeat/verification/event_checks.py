"""The stages whose output is a list of events.

The firmware is judged only where `certainty` finds the reference sure, and there a blank counts against it.
"""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from phonobeat.accuracy.measures import pair_up
from phonobeat.document.results import Document
from phonobeat.reference.filters import Floats
from phonobeat.reference.sun import Sound
from phonobeat.verification import certainty, checks
from phonobeat.verification.certainty import END_S, FAR_OFF, LOCKING_S
from phonobeat.verification.checks import Check, Curves, Tolerance

# With less than this to compare, a check is not judged.
_LEAST_SECONDS = 4
_LEAST_R_PEAKS = 8
_LEAST_BEATS = 4
# Events this close are the same event. The first is the accuracy tables'; the second is half of theirs.
_SOUND_TOLERANCE_S = 0.06
_R_TOLERANCE_S = 0.075
_SAME_BEAT_S = 0.1
# A sound dies away slowly, so its centre, which the firmware reports, comes after the peak that STMHT finds: by
# 10 ms on synthetic hearts and about 23 on real ones.
_CENTRE_LAG_S = 0.02
# Under this, Andreev's method often sees one sound where there are two.
_WIDE_SPLIT_MS = 35
# Splits this close are the same split. A recording is plainly split, or single, if this share of its beats are.
_STEADY_MS = 3
_PLAIN_SHARE = 0.9
# Where the plot draws each kind of sound.
_HEIGHTS = {"unknown": 0, "S1": 1, "S2": 2}

_ADULT_SOUND_CHECKS = (
    checks.SOUNDS,
    checks.NAMES,
    checks.S1,
    checks.S1_TIMING,
    checks.S2,
    checks.S2_TIMING,
    checks.STMHT,
)

Span = tuple[float, float]


def rate(ours: Document, reference: Document) -> list[Check]:
    """The rate shown each second: its usual difference, and how often it is absent or another rhythm's."""
    sure = certainty.sure_seconds(ours, reference)
    if len(sure) < _LEAST_SECONDS:
        return [
            Check(each, None, "the reference is sure of too few seconds") for each in (checks.RATE, checks.RATE_STRAYS)
        ]
    shown = {entry["t"]: entry["bpm"] for entry in ours["rate"] if entry["bpm"]}
    differences = np.array([abs(shown.get(second, 0) / bpm - 1) for second, bpm in sure.items()])
    picture = Curves(_columns(shown.items()), _columns(sure.items()), "bpm", points=True)
    return [
        Check(checks.RATE, 100 * float(np.median(differences)), f"{len(sure)} s", picture),
        Check(checks.RATE_STRAYS, 100 * float(np.mean(differences > FAR_OFF)), f"{len(sure)} s"),
    ]


def sounds(ours: Document, reference: Document, theirs: list[Sound], stmht_s: Floats) -> list[Check]:
    """`theirs` are the reference's sounds, and `stmht_s` those of the firmware's STMHT, which adult mode has."""
    fetal = ours["mode"] == "fetal"
    cycles_s = certainty.clear_cycles_s(ours, reference, theirs)
    if len(cycles_s) < _LEAST_BEATS:
        wanted = (checks.FETAL_BEATS, checks.NAMES) if fetal else _ADULT_SOUND_CHECKS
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
        *_one_sound(checks.S1, checks.S1_TIMING, found_s[kinds == 1], s1_s, spans),
        *_one_sound(checks.S2, checks.S2_TIMING, found_s[kinds == 2], s2_s, spans),
        Check(checks.STMHT, 100 * float(np.mean(~_near(true_s, stmht_s))), basis),
    ]


def r_peaks(ours: Document, reference: Document, likeness: Floats, other_swings_s: Floats) -> list[Check]:
    """The R peaks' number and timing. `likeness` and `other_swings_s` describe each of the reference's."""
    true_s, found_s = np.array(reference["r_peaks"]), np.array(ours["r_peaks"])
    steps_s = np.diff(true_s)
    clear = certainty.clear_intervals(ours, reference, likeness)
    peaks_s = np.union1d(true_s[:-1][clear], true_s[1:][clear])
    if len(peaks_s) < _LEAST_R_PEAKS:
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
    if len(plain) < max(2 * _LEAST_BEATS, _PLAIN_SHARE * len(pairs)) or 0 < usual_ms < _WIDE_SPLIT_MS:
        return [value, Check(checks.SPLIT_STATES, None, "S2 is neither plainly single nor plainly split", picture)]
    contradicted = [not a if usual_ms else (a or 0) >= _WIDE_SPLIT_MS for a in plain]
    return [value, Check(checks.SPLIT_STATES, 100 * float(np.mean(contradicted)), f"{len(plain)} beats", picture)]


def _one_sound(count: Tolerance, timing: Tolerance, found_s: Floats, true_s: Floats, spans: list[Span]) -> list[Check]:
    """S1 or S2 alone, so that the one cannot hide what is wrong with the other."""
    found_s = found_s - _CENTRE_LAG_S
    matched = _matches(found_s, true_s, spans, _SOUND_TOLERANCE_S)
    offsets_ms = 1000 * _distances(true_s, found_s)[_near(true_s, found_s)]
    return [
        Check(count, 100 * float(np.sum(~matched)) / len(true_s), f"{len(true_s)} sounds"),
        Check(timing, _median(offsets_ms) if len(offsets_ms) else None, f"{len(offsets_ms)} sounds"),
    ]


def _paired_beats(ours: Document, reference: Document) -> list[tuple[float | None, float | None]]:
    """The firmware's split and the reference's, for each of the reference's beats. 0 is single and None unmeasured."""

    def split_ms(beat: Document) -> float | None:
        return None if beat["state"] == "unmeasured" else beat["ms"] or 0

    times_s = np.array([*(beat["t"] for beat in ours["splits"]), np.inf])
    pairs: list[tuple[float | None, float | None]] = []
    for theirs in reference["splits"]:
        if not LOCKING_S <= theirs["t"] <= reference["duration_s"] - END_S:
            continue
        nearest = int(np.argmin(np.abs(times_s - theirs["t"])))
        if abs(times_s[nearest] - theirs["t"]) > _SAME_BEAT_S:
            pairs.append((None, split_ms(theirs)))
        elif ours["splits"][nearest]["reason"] != "skipped":  # as some are, for want of time, at a high rate
            pairs.append((split_ms(ours["splits"][nearest]), split_ms(theirs)))
    return pairs


def _measured_splits(document: Document) -> tuple[Floats, Floats]:
    return _columns((beat["t"], beat["ms"] or 0) for beat in document["splits"] if beat["state"] != "unmeasured")


def _unmatched(found_s: Iterable[float], true_s: Iterable[float], spans: list[Span], tolerance_s: float) -> float:
    """100 less the F1 score."""
    matched = _matches(found_s, true_s, spans, tolerance_s)
    return float(100 - 200 * matched.sum() / (len(matched) + matched.sum()))


def _matches(
    found_s: Iterable[float], true_s: Iterable[float], spans: list[Span], tolerance_s: float
) -> NDArray[np.bool_]:
    """True for each pair, and False for each event of either side that has none, inside spans that are in order."""
    times_s, matched = _columns(pair_up(found_s, true_s, tolerance_s))
    starts_s, ends_s = _columns(spans)
    index = np.searchsorted(starts_s, times_s, "right") - 1
    return matched[(index >= 0) & (times_s <= ends_s[index])].astype(bool)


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
