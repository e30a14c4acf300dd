"""Heart rate without naming the sounds (Kosteley, Zhdanov and Borovskoy, doi:10.26102/2310-6018/2022.36.1.018).

One function for each of the paper's steps, which says where it departs from it. Everything is sampled once a ms.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage, signal

from phonobeat.reference.filters import Floats

WINDOW_MS = 5000

_THRESHOLD = 0.4  # the paper's, of a loud sound's weight
_BEATS_IN_GRID = 6
_SHORTEST_LAG_MS = 110
_LONGEST_SYSTOLE_MS = 450
_RIVAL_SHARE = 0.7  # of the highest maximum. Those at systole and diastole reach half of it, unless they merge.
_SERIES_TOLERANCE = 0.1  # of the lag at which a maximum is expected
_GRID_TOLERANCE = 0.2  # of the grid's step
_LEAST_ASYMMETRY_MS = 10
_BASAL_SECONDS = 30
# Natural logarithms of the ratio of two intervals: within the first they are one rate, beyond the second a jump.
_MODE_WIDTH = 0.08
_OUTLIER = 0.25
_MOST_CORRECTIONS = 3  # seconds in a row


@dataclass(frozen=True)
class Search:
    """The range of rates to look in, and the least autocorrelation that counts as a heart."""

    slowest_bpm: int
    fastest_bpm: int
    least_height: float


ADULT = Search(30, 220, 0.4)
FETAL = Search(50, 250, 0.3)  # twice the beats in a window make a chance maximum lower


@dataclass(frozen=True)
class Estimate:
    """One window's beat interval, and the lags of its other strong maxima."""

    interval_ms: float
    height: float  # of the autocorrelation, 1 for a signal that repeats exactly
    maxima_ms: tuple[float, ...]


@dataclass(frozen=True)
class Rate:
    """One second: a rate and its quality from 0 to 1, or the reason for none."""

    second: int
    bpm: float | None
    quality: float
    reason: str | None


def weight(envelope: Floats) -> Floats:
    """Step 1: 0 at the background's level and 1 at the loud sounds', on a log scale.

    The paper's own weight is described elsewhere, and it allows any envelope.
    """
    level = np.log(envelope + 1e-4 * envelope.mean() + np.finfo(float).tiny)
    background, loud = np.percentile(level, (40, 97))
    return np.clip((level - background) / max(loud - background, 0.5), 0, 1)


def autocorrelation(weights: Floats, longest_lag_ms: int) -> Floats:
    """Step 2, less the mean and scaled to 1 at no lag, so that heights compare between windows."""
    centred = weights - weights.mean()
    products = signal.correlate(centred, centred, method="fft")[len(centred) - 1 :][: longest_lag_ms + 1]
    # Only half of the shrinking overlap is made up for, which favours a beat over its multiples.
    products /= np.sqrt(len(centred) - np.arange(len(products)))
    return products / products[0] if products[0] > 0 else products


def deal(mask: Floats, step_ms: float) -> tuple[Floats, Floats] | None:
    """Step 3: masks T1 and T2, the sounds on the even and the odd lines of the grid that catches most.

    The grid restarts from each sound it catches, because no heart keeps time for six beats.
    """
    labels, count = ndimage.label(mask)
    centres = np.array([(run.start + run.stop) / 2 for (run,) in ndimage.find_objects(labels)])
    sizes = np.bincount(labels)[1:]
    chains: list[list[tuple[int, int]]] = [[] for _ in range(count)]  # (sound, grid line) from each sound onwards
    for index in reversed(range(count)):
        chains[index] = [(index, 0)]
        for lines in (1, 2, 3):
            misses = np.abs(centres - centres[index] - lines * step_ms)
            nearest = int(np.argmin(misses))
            if misses[nearest] <= _GRID_TOLERANCE * step_ms:
                chains[index] += [(sound, line + lines) for sound, line in chains[nearest]]
                break
    best = max(chains, key=lambda chain: (len(chain), sum(sizes[sound] for sound, _ in chain)), default=[])
    even, odd = ([sound + 1 for sound, line in best if line % 2 == parity] for parity in (0, 1))
    if min(len(even), len(odd)) < 2:
        return None
    return np.isin(labels, even).astype(float), np.isin(labels, odd).astype(float)


def shifts_ms(first: Floats, second: Floats, step_ms: float) -> tuple[float, float]:
    """Step 4: L1 and L2, the shifts of T2 to the left and to the right that overlap T1 best.

    The paper prints equations 4 and 5 alike; its text has them shift opposite ways.
    """
    overlap = np.rint(signal.correlate(second, first, method="fft"))
    centre = len(first) - 1
    tried = np.arange(round(step_ms / 2), min(round(1.5 * step_ms), centre))
    # Unequal sounds overlap equally well over a range of shifts, and its middle is the one wanted.
    left, right = (tried[side == side.max()].mean() for side in (overlap[centre + tried], overlap[centre - tried]))
    return float(left), float(right)


def second_is_the_beat(shifts_d1_ms: tuple[float, float], shifts_d2_ms: tuple[float, float]) -> bool:
    """Step 5: D1 is only half a beat if its shifts differ much more than D2's."""
    difference_d1, difference_d2 = (abs(left - right) for left, right in (shifts_d1_ms, shifts_d2_ms))
    return difference_d1 >= max(_LEAST_ASYMMETRY_MS, 2 * difference_d2)


def estimate(envelope: Floats, search: Search) -> Estimate | None:
    """Steps 1 to 5 at the end of `envelope`. None means no heart."""
    longest_ms, shortest_ms = 1.05 * 60_000 / search.slowest_bpm, 0.95 * 60_000 / search.fastest_bpm
    recent = envelope[-WINDOW_MS:]
    curve = autocorrelation(weight(recent), int(min(longest_ms, len(recent) / 2)))
    lags = signal.find_peaks(curve, height=0, distance=_SHORTEST_LAG_MS // 2)[0]
    lags = lags[lags >= _SHORTEST_LAG_MS]
    if not len(lags) or curve[lags].max() < search.least_height:
        return None

    def near(lag_ms: float) -> int | None:
        close = lags[np.abs(lags - lag_ms) <= _SERIES_TOLERANCE * lag_ms]
        return int(close[np.argmax(curve[close])]) if len(close) else None

    def shifts(step_ms: int) -> tuple[float, float] | None:
        window = envelope[-max(WINDOW_MS, _BEATS_IN_GRID * step_ms) :]
        dealt = deal((weight(window) >= _THRESHOLD).astype(float), step_ms)
        return shifts_ms(*dealt, step_ms) if dealt else None

    # A resting adult's first maxima are systole and diastole. They are lower than the beat's and start no series.
    for d1 in map(int, lags[curve[lags] >= _RIVAL_SHARE * curve[lags].max()]):
        d2 = near(2 * d1)
        if d2 or 2 * d1 * (1 + _SERIES_TOLERANCE) > len(curve):
            break
    else:
        return None
    shifts_d1 = shifts(d1)
    if shifts_d1 is None:
        return None
    beat = d1
    if d2 and d1 <= _LONGEST_SYSTOLE_MS:
        shifts_d2 = shifts(d2)
        if d1 < shortest_ms or (shifts_d2 and second_is_the_beat(shifts_d1, shifts_d2)):
            beat = d2
    if beat < shortest_ms or curve[beat] < search.least_height:
        return None
    return Estimate(float(beat), float(curve[beat]), tuple(map(float, lags[curve[lags] >= search.least_height / 2])))


def basal_interval_ms(intervals_ms: list[float]) -> float | None:
    """Step 6: the mode of recent intervals. None if they keep jumping between two strong modes."""
    values = np.log(intervals_ms)
    together = np.abs(values[:, None] - values) <= _MODE_WIDTH
    support = together.sum(axis=1)
    mode = int(np.argmax(support))
    rivals = support * (np.abs(values - values[mode]) > _OUTLIER)
    if rivals.max() >= max(3, _RIVAL_SHARE * support[mode]):
        in_mode = together[mode][together[mode] | together[np.argmax(rivals)]]
        if sum(a != b for a, b in pairwise(in_mode)) > 4:  # a deceleration leaves once and comes back once
            return None
    return float(np.exp(np.median(values[together[mode]])))


def track(envelope: Floats, search: Search) -> list[Rate]:
    """The rate at each whole second, from the envelope before it."""
    rates: list[Rate] = []
    recent: list[tuple[int, float]] = []
    corrections = 0
    for second in range(1, len(envelope) // 1000 + 1):
        found = estimate(envelope[: 1000 * second], search) if second >= 3 else None
        if found is None:
            rates.append(Rate(second, None, 0.0, "starting" if 1000 * second < WINDOW_MS else "no_heart"))
            continue
        recent = [*(entry for entry in recent if entry[0] > second - _BASAL_SECONDS), (second, found.interval_ms)]
        basal_ms = basal_interval_ms([interval for _, interval in recent])
        if basal_ms is None:
            rates.append(Rate(second, None, 0.0, "unsteady"))
            continue
        interval_ms = found.interval_ms
        # Only a brief jump is corrected, and only to a maximum that is there: a deceleration has to show.
        backed = [lag for lag in found.maxima_ms if abs(np.log(lag / basal_ms)) <= _MODE_WIDTH]
        corrections = corrections + 1 if abs(np.log(interval_ms / basal_ms)) > _OUTLIER else 0
        if backed and 0 < corrections <= _MOST_CORRECTIONS:
            interval_ms = backed[0]
        rates.append(Rate(second, 60_000 / interval_ms, min(1.0, found.height), None))
    return rates
