"""Real ECGs with known beats, and real noise, as the firmware's low-pass filter leaves them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import signal

from phonobeat.accuracy import datasets
from phonobeat.errors import PhonobeatError
from phonobeat.recordings import ReadOptions, open_recording
from phonobeat.recordings.model import Samples
from phonobeat.reference import r_peaks

RATE_HZ = 500
STRIP_S = 24
# A beat is cut out from this long before its peak to this long after.
BEAT_TIME_S = np.arange(-0.35, 0.7, 1 / RATE_HZ)
# The same filter as `dsp.complexes.take_slopes`.
LOW_PASS = np.convolve(np.ones(10), [2, 3, 3, 3, 3, 3, 3, 3, 2]) / 250
NOISES = (
    "em",
    "ma",
    "bw",
)  # electrode motion, muscle and baseline wander, as the Noise Stress Test Database names them

_STRIP = STRIP_S * RATE_HZ
_SECOND_LEAD = "ECG2"
_LEAD_MIXES = 3
# A thumb ECG starts with the thumbs settling.
_SETTLE_S = 4
# An unlabelled strip is used if every beat that the reference finds is this like the rest, and no interval is so long
# that it may hide another.
_PLAIN_LIKENESS = 0.85
_PLAIN_INTERVAL = 1.7
_ECTOPIC_LIKENESS = 0.5


class Strip(NamedTuple):
    """`STRIP_S` of ECG, scaled so that its usual complex is 1 from top to bottom."""

    trace: Samples
    r_s: Samples


@dataclass
class Library:
    """Strips with human labels and with the reference's, single beats on `BEAT_TIME_S`, and noises of unit RMS."""

    labelled: list[Strip] = field(default_factory=list)
    plain: list[Strip] = field(default_factory=list)
    beats: list[Samples] = field(default_factory=list)
    ectopic_beats: list[Samples] = field(default_factory=list)
    noises: dict[str, Samples] = field(default_factory=dict)


def low_pass(trace: Samples) -> Samples:
    """Filtered as the firmware does, with no delay."""
    return np.convolve(trace, LOW_PASS, "same").astype(np.float32)


def make_strip(trace: Samples, r_s: Samples) -> Strip:
    """From a filtered trace of `STRIP_S`, and beats that may lie beyond it."""
    r_s = r_s[(r_s >= 0) & (r_s < STRIP_S)]
    around = np.clip(np.rint(RATE_HZ * r_s).astype(int)[:, None] + np.arange(-35, 36), 0, len(trace) - 1)
    return Strip((trace - np.median(trace)) / np.median(np.ptp(trace[around], axis=1)), r_s)


def collect(folders: Iterable[Path], random: np.random.Generator) -> Library:
    """Everything usable in these folders."""
    library = Library()
    for folder in folders:
        for name in NOISES:
            for path in folder.glob(f"noise_{name}.hea"):
                noise = _read(path)
                library.noises[name] = noise / noise.std()
        for labelled in datasets.load(folder):
            if labelled.r_peaks:
                library.labelled += _labelled_strips(labelled.path, np.array(labelled.r_peaks), random)
            elif not labelled.no_heart:
                library.plain += _plain_strips(_read(labelled.path))
    if len(library.noises) < len(NOISES) or not library.labelled:
        raise PhonobeatError("these folders must hold ECGs with labelled beats, and noise_em, noise_ma and noise_bw")
    for strip in library.labelled + library.plain:
        _cut_beats(strip, library)
    return library


def _read(path: Path, lead: str | None = None) -> Samples:
    channel = open_recording(path, ReadOptions(ecg_channel=lead)).ecg
    if channel is None:
        raise PhonobeatError(f"{path}: no ECG channel")
    ratio = Fraction(RATE_HZ, round(channel.rate_hz))
    trace = np.nan_to_num(channel.read())
    return low_pass(signal.resample_poly(trace - trace.mean(), ratio.numerator, ratio.denominator))


def _labelled_strips(path: Path, r_s: Samples, random: np.random.Generator) -> Iterator[Strip]:
    """Each lead, and mixtures of the two, which are what electrodes in other places would have seen."""
    first = _read(path)
    try:
        second = _read(path, _SECOND_LEAD)
    except PhonobeatError:
        second = first
    second = second * first.std() / second.std()
    for start in range(0, len(first) - _STRIP + 1, _STRIP):
        for angle in 0, np.pi / 2, *random.uniform(0, np.pi, _LEAD_MIXES):
            mixed = np.cos(angle) * first[start : start + _STRIP] + np.sin(angle) * second[start : start + _STRIP]
            yield make_strip(mixed.astype(np.float32), r_s - start / RATE_HZ)


def _plain_strips(trace: Samples) -> Iterator[Strip]:
    """Stretches so clear that the reference's beats can stand for labels."""
    r_s = r_peaks.find(trace, RATE_HZ)
    if len(r_s) < STRIP_S / 2:
        return
    likeness = r_peaks.likeness(r_peaks.complexes(trace, RATE_HZ, r_s))
    for start_s in range(_SETTLE_S, len(trace) // RATE_HZ - STRIP_S + 1, STRIP_S):
        inside = (r_s >= start_s) & (r_s < start_s + STRIP_S)
        steps_s = np.diff([start_s, *r_s[inside], start_s + STRIP_S])
        even = inside.sum() >= STRIP_S / 2 and steps_s.max() < _PLAIN_INTERVAL * np.median(steps_s)
        if even and likeness[inside].min() > _PLAIN_LIKENESS:
            yield make_strip(trace[RATE_HZ * start_s :][:_STRIP], r_s - start_s)


def _cut_beats(strip: Strip, library: Library) -> None:
    """Keep the strip's median beat, and any beat quite unlike it, each faded out before its neighbours."""
    whole = np.flatnonzero((strip.r_s > 1) & (strip.r_s < STRIP_S - 1))
    whole = whole[(whole > 0) & (whole < len(strip.r_s) - 1)]
    cuts = strip.trace[np.rint(RATE_HZ * (strip.r_s[whole, None] + BEAT_TIME_S)).astype(int)]
    steps_s = np.diff(strip.r_s)

    def alone(cut: Samples, before_s: float, after_s: float) -> Samples:
        start_s, end_s = max(BEAT_TIME_S[0], -before_s), min(BEAT_TIME_S[-1], 0.7 * after_s)
        baseline = np.interp(BEAT_TIME_S, (start_s, end_s), np.interp((start_s, end_s), BEAT_TIME_S, cut))
        return (cut - baseline) * np.clip(np.minimum(BEAT_TIME_S - start_s, end_s - BEAT_TIME_S) / 0.04, 0, 1)

    library.beats.append(alone(np.median(cuts, axis=0), 0.35 * np.median(steps_s), np.median(steps_s)))
    likeness = r_peaks.likeness(np.diff(cuts[:, np.abs(BEAT_TIME_S) < 0.08]))
    for index in np.flatnonzero((likeness < _ECTOPIC_LIKENESS) & (np.median(likeness) > _PLAIN_LIKENESS)):
        beat = alone(cuts[index], 0.13, steps_s[whole[index]])
        library.ectopic_beats.append(beat / np.ptp(beat))
