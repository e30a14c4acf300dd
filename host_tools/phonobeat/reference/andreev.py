"""The S2 split from energy centres in the Wigner-Ville distribution. Sound is at 1 kHz.

After Andreev et al. (2020), doi:10.31857/S0320791920050019. The sweep of high-pass cut-offs is the paper's. The
vote among them, the 250 Hz low-pass, and the rules for what counts as a component are ours.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage, signal

from phonobeat.reference import distributions
from phonobeat.reference.filters import RATE_HZ, Floats, analytic, band_pass

CUTOFFS_HZ = tuple(range(30, 101, 5))
WINDOW_MS = 300
LEAST_SPLIT_MS = 10

_GATE_START = 0.3
_TOP_HZ = 250  # of the band that the paper gives for S2
_BINS = 320
_REGION_MS = 3  # finer ripples are noise, or one valve's own beats
_WIDEST_SPLIT_MS = 100
_LEAST_CONTRAST = 30  # of the sound's power over the window's quiet part
_LEAST_SHARE = 0.06  # of the stronger component's power, for one after it
# For one before it. A loud P2 dwarfs A2, and while a valve rings on after its peak, nothing rings before.
_LEAST_EARLY_SHARE = 0.012
_NO_TRACE_SHARE = 0.004  # an earlier bump must be under this for S2 to be called single
_LEAST_TRACE_CONTRAST = 8  # or under this many times the quiet
_DEEPEST_SADDLE = 0.6  # of the weaker component's power
_AGREEMENT_MS = 4
_LEAST_VOTES = 4
_LEAST_BEATS = 3


@dataclass(frozen=True)
class Centre:
    """Where one component's energy lies."""

    time_ms: float
    pitch_hz: float
    energy: float


@dataclass(frozen=True)
class Beat:
    """One S2."""

    time_ms: float
    state: str  # "split", "single" or "unmeasured"
    split_ms: float | None = None
    p2_pitch_hz: float | None = None
    p2_strength: float | None = None  # amplitude against A2's


@dataclass(frozen=True)
class Average:
    """A recording's S2."""

    state: str
    split_ms: float | None = None
    spread_ms: float | None = None
    beats: int = 0


def gate(r_peaks_ms: list[float]) -> list[tuple[int, int]]:
    """Each S2's window: 300 ms from 0.3 of the cycle, cut short where a fast heart's next S1 would fall in it."""
    starts = ((round(peak + _GATE_START * (following - peak)), following) for peak, following in pairwise(r_peaks_ms))
    return [(start, min(start + WINDOW_MS, round(following))) for start, following in starts]


def energy_centres(energy: Floats) -> list[Centre]:
    """The one or two components of a distribution, in time order. None where that is in doubt.

    A cross term can be the highest maximum of all, but it alternates in sign along frequency. Only a maximum whose
    energy survives the sum over frequency is a component.
    """
    power = ndimage.gaussian_filter1d(energy.sum(axis=1), _REGION_MS)
    first = int(np.argmax(power))
    quiet = np.percentile(power, 25)
    if power[first] <= _LEAST_CONTRAST * quiet:
        return []
    shares = np.where(np.arange(len(power)) < first, _LEAST_EARLY_SHARE, _LEAST_SHARE)
    least = np.maximum(shares * power[first], _LEAST_CONTRAST * quiet / 2)
    peaks, found = signal.find_peaks(power, height=least, prominence=0)
    apart = np.abs(peaks - first)
    distinct = found["prominences"] >= (1 - _DEEPEST_SADDLE) * found["peak_heights"]
    others = peaks[distinct & (apart >= LEAST_SPLIT_MS) & (apart <= _WIDEST_SPLIT_MS)]
    if not len(others):
        return [] if _may_hide_a2(power, first, quiet) else [_centre(energy, power, first, 0, len(power))]
    early, late = sorted((first, int(others[np.argmax(power[others])])))
    saddle = early + int(np.argmin(power[early:late]))
    return [_centre(energy, power, early, 0, saddle), _centre(energy, power, late, saddle, len(power))]


def measure(sound: Floats, windows: list[tuple[int, int]]) -> list[Beat]:
    """The split in each window, by the cut-offs that agree on one."""
    windows = [(start, end) for start, end in windows if start >= 0 and start + _WIDEST_SPLIT_MS <= end <= len(sound)]
    sweeps: list[list[list[Centre]]] = [[] for _ in windows]
    for cutoff_hz in CUTOFFS_HZ if windows else ():
        filtered = analytic(band_pass(sound, RATE_HZ, cutoff_hz, _TOP_HZ))
        for sweep, (start, end) in zip(sweeps, windows, strict=True):
            sweep.append(energy_centres(distributions.wigner_ville(filtered[start:end], _BINS)))
    return [_decide(sweep, *window) for sweep, window in zip(sweeps, windows, strict=True)]


def average(beats: list[Beat]) -> Average:
    """The mean over the beats that agree, which must be most of those measured."""
    splits = np.array([beat.split_ms for beat in beats if beat.split_ms is not None])
    singles = sum(beat.state == "single" for beat in beats)
    if len(splits) >= _LEAST_BEATS and len(splits) > singles:
        deviations = np.abs(splits - np.median(splits))
        kept = splits[deviations <= max(_AGREEMENT_MS, 3 * np.median(deviations))]
        return Average("split", float(kept.mean()), float(kept.std()), len(kept))
    if singles >= max(_LEAST_BEATS, 2 * len(splits)):
        return Average("single", beats=singles)
    return Average("unmeasured")


def _may_hide_a2(power: Floats, peak: int, quiet: float) -> bool:
    """Whether anything before the strongest component stands out of the noise, though it is no clear component."""
    before = power[max(0, peak - _WIDEST_SPLIT_MS) : peak]
    least = max(_NO_TRACE_SHARE * power[peak], _LEAST_TRACE_CONTRAST * quiet)
    bumps = signal.find_peaks(before, height=least)[0]
    return bool((len(before) - bumps >= LEAST_SPLIT_MS).any())


def _centre(energy: Floats, power: Floats, peak: int, start: int, end: int) -> Centre:
    """The centre of gravity of the distribution over the stretch where the component has half its power or more."""
    runs = ndimage.label(power[start:end] >= power[peak] / 2)[0]
    rows = start + np.flatnonzero(runs == runs[peak - start])
    region = energy[rows]
    total = region.sum()
    pitch_hz = distributions.frequencies_hz(_BINS, RATE_HZ)[np.argmax(region.sum(axis=0))]
    return Centre(float(rows @ region.sum(axis=1) / total), float(pitch_hz), float(total))


def _decide(sweep: list[list[Centre]], start: int, end: int) -> Beat:
    heard = [centres for centres in sweep if centres]
    if len(heard) < _LEAST_VOTES:
        return Beat((start + end) / 2, "unmeasured")
    time_ms = start + heard[0][0].time_ms
    pairs = [centres for centres in heard if len(centres) == 2]
    if not pairs:
        return Beat(time_ms, "single" if 3 * len(heard) > 2 * len(sweep) else "unmeasured")
    delays = np.array([p2.time_ms - a2.time_ms for a2, p2 in pairs])
    together = np.abs(delays[:, None] - delays) <= _AGREEMENT_MS
    voters = np.flatnonzero(together[np.argmax(together.sum(axis=1))])
    if len(voters) < _LEAST_VOTES:
        return Beat(time_ms, "unmeasured")
    a2, p2 = pairs[voters[0]]  # the lowest cut-off distorts pitch and strength least
    split_ms = float(np.median(delays[voters]))
    return Beat(start + a2.time_ms, "split", split_ms, p2.pitch_hz, float(np.sqrt(p2.energy / a2.energy)))
