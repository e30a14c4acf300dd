"""Heart sounds by the short-time modified Hilbert transform, STMHT (Sun et al. 2020).

Wavelet bands give a Viola envelope, whose transform crosses zero at each sound. `segment` fills the paper's gaps.
"""

from dataclasses import dataclass

import numpy as np
import pywt
from numpy.typing import NDArray
from scipy import ndimage, signal

from phonobeat.reference.filters import RATE_HZ, Floats, resample

# A sixteenth of the paper's 44.1 kHz puts the wavelet bands' edges where the paper has them.
BAND_RATE_HZ = 44_100 / 16
VIOLA_WINDOW_MS = 100

_LEVELS = 6
_WINDOW_PER_INTERVAL = 0.5
_LONGEST_WINDOW_MS = 450
_CYCLE_TOLERANCE = 0.2  # of the beat interval, by which two gaps may miss adding up to it
_LEAST_ASYMMETRY = 0.06  # of the cycle; under this, systole cannot be told from diastole
_LEAST_CONTRAST = 2.0  # see `Sound.contrast`


@dataclass(frozen=True)
class Sound:
    """A heart sound, at the peak of its envelope."""

    time_ms: int
    kind: str  # "S1", "S2" or "unknown"
    contrast: float = np.inf  # its envelope over that at the quieter of its boundaries


@dataclass(frozen=True)
class Accuracy:
    """Equation 17, in %. The three share one denominator, so they sum to 100."""

    missed: float
    false: float
    correct: float


def select_bands(sound: Floats, rate_hz: float) -> Floats:
    """The db10 wavelet bands of 21.5-689 Hz, at BAND_RATE_HZ."""
    sound = resample(sound, rate_hz, BAND_RATE_HZ)
    shortest = (pywt.Wavelet("db10").dec_len - 1) << _LEVELS
    bands = pywt.wavedec(np.pad(sound, (0, max(0, shortest - len(sound))), "edge"), "db10", level=_LEVELS)
    bands[0][:] = bands[-1][:] = 0
    return pywt.waverec(bands, "db10")[: len(sound)]


def viola_envelope(sound: Floats, rate_hz: float, window_ms: float = VIOLA_WINDOW_MS) -> Floats:
    """The variance in a centred window (equation 1), once a millisecond."""
    width = 2 * round(window_ms * rate_hz / 2000) + 1
    variance = ndimage.uniform_filter1d(sound**2, width) - ndimage.uniform_filter1d(sound, width) ** 2
    positions = np.arange(int(len(sound) * RATE_HZ / rate_hz)) * rate_hz / RATE_HZ
    return np.interp(positions, np.arange(len(sound)), np.maximum(variance, 0))


def stmht_window(length: int) -> Floats:
    """Equation 6, for an odd length."""
    k = (length - 1) // 2 - np.arange(length)
    angle = np.pi * k / length
    return np.divide(np.cos(angle) - np.cos(np.pi * k), length * np.sin(angle), out=np.zeros(length), where=k != 0)


def stmht(envelope: Floats, length: int) -> Floats:
    """Equation 13. It rises through zero at a sound's peak, and falls through zero between sounds."""
    return signal.correlate(np.pad(envelope, length // 2, "edge"), stmht_window(length), "valid")


def crossings(transformed: Floats) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """(peaks, boundaries) in milliseconds (equations 14 to 16)."""
    steps = np.diff((transformed > 0).astype(int))
    return np.flatnonzero(steps > 0), np.flatnonzero(steps < 0)


def segment(envelope: Floats, interval_ms: Floats) -> list[Sound]:
    """The sounds, given the beat interval at each millisecond.

    The paper gives neither the window's length nor a way to name the sounds. Here the window is half a beat, a cycle
    keeps its two strongest peaks, and the shorter gap is systole.
    """
    length = int(min(_WINDOW_PER_INTERVAL * np.median(interval_ms), _LONGEST_WINDOW_MS)) | 1
    peaks, boundaries = crossings(stmht(envelope, length))
    quiet = np.pad(envelope[boundaries], 1, constant_values=np.inf)
    after = np.searchsorted(boundaries, peaks)
    contrasts = envelope[peaks] / (np.minimum(quiet[after], quiet[after + 1]) + 1e-9 * envelope.mean())
    peaks, contrasts = peaks[contrasts > _LEAST_CONTRAST], contrasts[contrasts > _LEAST_CONTRAST]
    kept = _two_strongest(peaks, envelope[peaks], interval_ms[peaks])
    gaps = np.diff(peaks[kept].astype(float), prepend=-np.inf, append=np.inf)
    return [
        Sound(int(at), _name(before, after, interval_ms[at]), float(contrast))
        for at, contrast, before, after in zip(peaks[kept], contrasts[kept], gaps, gaps[1:], strict=False)
    ]


def accuracy(found_ms: list[float], true_ms: list[float], tolerance_ms: float) -> Accuracy:
    """The paper's measures for one kind of point: S1's peak, S2's peak, or the boundary between them."""
    hits = sum(_hits(found_ms, true_ms, tolerance_ms))
    missed, false = len(true_ms) - hits, len(found_ms) - hits
    total = max(1, hits + missed + false)
    return Accuracy(100 * missed / total, 100 * false / total, 100 * hits / total)


def cycle_accuracy(found: list[Sound], true: list[Sound], tolerance_ms: float) -> float:
    """The paper's ACC in %: cycles, from one true S1 to the next, that hold the true sounds and no others."""
    starts = [sound.time_ms - tolerance_ms for sound in true if sound.kind == "S1"]
    right = 0
    for start, end in zip(starts, [*starts[1:], np.inf], strict=True) if starts else ():
        ours, theirs = ([sound for sound in sounds if start <= sound.time_ms < end] for sounds in (found, true))
        right += len(ours) == len(theirs) and all(
            a.kind == b.kind and abs(a.time_ms - b.time_ms) <= tolerance_ms for a, b in zip(ours, theirs, strict=True)
        )
    return 100 * right / max(1, len(starts))


def _hits(found_ms: list[float], true_ms: list[float], tolerance_ms: float) -> list[bool]:
    ordered = sorted(found_ms)
    index, hits = 0, []
    for true in sorted(true_ms):
        while index < len(ordered) and ordered[index] < true - tolerance_ms:
            index += 1
        hits.append(index < len(ordered) and ordered[index] <= true + tolerance_ms)
        index += hits[-1]
    return hits


def _two_strongest(peaks: NDArray[np.intp], heights: Floats, interval_ms: Floats) -> NDArray[np.bool_]:
    first = np.searchsorted(peaks, peaks - interval_ms / 2)
    last = np.searchsorted(peaks, peaks + interval_ms / 2)
    return np.array([(heights[a:b] > own).sum() < 2 for a, b, own in zip(first, last, heights, strict=True)], bool)


def _name(before_ms: float, after_ms: float, interval_ms: float) -> str:
    whole_cycle = abs(before_ms + after_ms - interval_ms) <= _CYCLE_TOLERANCE * interval_ms
    if not whole_cycle or abs(before_ms - after_ms) < _LEAST_ASYMMETRY * interval_ms:
        return "unknown"
    return "S1" if after_ms < before_ms else "S2"
