"""The baseline, by the weighted median filter of Boudet et al. (2019), doi:10.1016/j.compbiomed.2019.103468.

A moment counts by how steady the rate is about it. The first pass takes the weighted median of 40 minutes. Each
further pass looks at less time, and gives little weight to moments that lie far from the last pass's answer.

It departs from the paper in working from 5 s means and answering once a minute, in sliding the first pass's window
inwards at either end, so that a fall that has not ended cannot become the baseline, in ending with a mean of the
moments near the median, as FIGO's baseline is a mean, and in withholding it where there is too little signal.
"""

import numpy as np

from phonobeat.document.ctg.trace import MINUTE, TRACE_HZ, mean, rows

LEAST_SIGNAL_MIN = 5  # of the ten about a minute
_LEAST_NEAR_MIN = 2  # of those, within _NEAR_BPM of the baseline
_NEAR_BPM = 12
_POINTS_PER_MIN = 12
_REACH_MIN = 20
# The paper's log-odds that a moment is not baseline: a constant, and weights for the slope of the rate's slowest band
# and for the envelopes of the slopes of its three bands, all in bpm a minute.
_UNSTEADY_ODDS = (-2.4744, 0.0266, 0.0413, 0.0105, 0.0036)
_BANDS_PER_MIN = ((0, 1), (1, 3), (3, 7))
# The later passes: the power that narrows the triangular window, and the log-odds of a moment on the last baseline.
_PASSES = ((2, 3.21), (4, 2.5), (8, 2.0), (16, 1.5), (16, 1.0))
_ODDS_PER_BPM = 0.19
# Where the moments weigh less than this part of the usual, the last baseline makes up the rest.
_LEAST_WEIGHT = 0.1


def by_minute(bpm: np.ndarray) -> np.ndarray:
    """The baseline in the middle of each minute of a trace, or NaN where it is withheld."""
    minutes = len(rows(bpm, MINUTE))
    points_bpm = mean(rows(bpm, MINUTE).reshape(-1, MINUTE // _POINTS_PER_MIN), TRACE_HZ)
    present = ~np.isnan(points_bpm)
    if np.count_nonzero(present) < LEAST_SIGNAL_MIN * _POINTS_PER_MIN:
        return np.full(minutes, np.nan)
    steadiness = _steadiness(bpm)[: len(points_bpm)] * present
    points_bpm = np.nan_to_num(points_bpm)
    centres = (np.arange(minutes) + 0.5) * _POINTS_PER_MIN
    inset = min(_REACH_MIN * _POINTS_PER_MIN, len(points_bpm)) / 2
    baseline_bpm = _medians(points_bpm, steadiness, centres.clip(inset, len(points_bpm) - inset), 1)
    least_weight = _LEAST_WEIGHT * steadiness[present].mean()
    for power, odds in _PASSES:
        apart_bpm = np.abs(points_bpm - np.interp(np.arange(len(points_bpm)), centres, baseline_bpm))
        weights = steadiness * _chance(odds - _ODDS_PER_BPM * apart_bpm)
        baseline_bpm = _medians(points_bpm, weights, centres, power, baseline_bpm, least_weight)
    baseline_bpm = _means(points_bpm, steadiness, centres, baseline_bpm)
    points_bpm[~present] = np.nan
    return np.where([_borne_out(points_bpm, *minute) for minute in enumerate(baseline_bpm)], baseline_bpm, np.nan)


def held(baseline_bpm: np.ndarray) -> np.ndarray:
    """Each missing baseline replaced by the one before it (or, at the start, by the first)."""
    known = ~np.isnan(baseline_bpm)
    if not known.any():
        return baseline_bpm
    return baseline_bpm[np.maximum.accumulate(np.where(known, np.arange(len(known)), known.argmax()))]


def _chance(log_odds: np.ndarray) -> np.ndarray:
    chance: np.ndarray = 1 / (1 + np.exp(-log_odds.clip(-30, 30)))
    return chance


def _steadiness(bpm: np.ndarray) -> np.ndarray:
    """For each point, the chance that it is baseline, from how fast the rate moves about it."""
    from scipy import signal  # half a second, which adult mode need not pay

    seconds_bpm = mean(rows(bpm, MINUTE).reshape(-1, TRACE_HZ), 1)
    present = np.flatnonzero(~np.isnan(seconds_bpm))
    seconds_bpm = np.interp(np.arange(len(seconds_bpm)), present, seconds_bpm[present])
    log_odds = np.full(len(seconds_bpm), _UNSTEADY_ODDS[0])
    for (low, high), weight in zip(_BANDS_PER_MIN, _UNSTEADY_ODDS[2:], strict=True):
        sections = signal.butter(1, (low, high) if low else high, "bandpass" if low else "lowpass", fs=60, output="sos")
        slope = 60 * np.gradient(signal.sosfiltfilt(sections, seconds_bpm, padtype="even", padlen=59))
        log_odds += weight * np.abs(signal.hilbert(slope)) + (0 if low else _UNSTEADY_ODDS[1] * np.abs(slope))
    return mean(_chance(-log_odds).reshape(-1, 60 // _POINTS_PER_MIN), 1)


def _window(count: int, centre: float, power: int) -> tuple[np.ndarray, np.ndarray]:
    """The points within reach of a centre, and their weights."""
    reach = _REACH_MIN * _POINTS_PER_MIN
    near = np.arange(max(0, int(centre) - reach + 1), min(count, int(centre) + reach))
    return near, (1 - np.abs(near + 0.5 - centre) / reach) ** power


def _medians(
    points_bpm: np.ndarray,
    weights: np.ndarray,
    centres: np.ndarray,
    power: int,
    last_bpm: np.ndarray | None = None,
    least_weight: float = 0,
) -> np.ndarray:
    """The weighted median about each centre."""
    medians_bpm = np.empty(len(centres))
    for minute, centre in enumerate(centres):
        near, window = _window(len(points_bpm), centre, power)
        values_bpm, shares = points_bpm[near], weights[near] * window
        if last_bpm is not None:
            values_bpm = np.append(values_bpm, last_bpm[minute])
            shares = np.append(shares, max(0, least_weight * window.sum() - shares.sum()))
        order = values_bpm.argsort()
        below = shares[order].cumsum()
        medians_bpm[minute] = values_bpm[order[np.searchsorted(below, below[-1] / 2)]]
    return medians_bpm


def _means(points_bpm: np.ndarray, weights: np.ndarray, centres: np.ndarray, medians_bpm: np.ndarray) -> np.ndarray:
    """The mean of the moments that lie about each median, which by itself can settle on either side of a swing."""
    means_bpm = medians_bpm.copy()
    for minute, centre in enumerate(centres):
        near, window = _window(len(points_bpm), centre, _PASSES[-1][0])
        apart_bpm = points_bpm[near] - medians_bpm[minute]
        shares = weights[near] * window * (np.abs(apart_bpm) <= _NEAR_BPM)
        means_bpm[minute] += shares @ apart_bpm / (shares.sum() + 1e-9)
    return means_bpm


def _borne_out(points_bpm: np.ndarray, minute: int, baseline_bpm: float) -> bool:
    """Whether the ten minutes about this one have signal enough, and in a short trace no second level to rival it."""
    start = max(0, min((minute - 5) * _POINTS_PER_MIN, len(points_bpm) - 10 * _POINTS_PER_MIN))
    apart_bpm = np.abs(points_bpm[start : start + 10 * _POINTS_PER_MIN] - baseline_bpm)
    signal_min, near_min, far_min = (
        np.count_nonzero(chosen) / _POINTS_PER_MIN
        for chosen in (apart_bpm >= 0, apart_bpm <= _NEAR_BPM, apart_bpm > 2 * _NEAR_BPM)
    )
    rivalled = len(points_bpm) < _REACH_MIN * _POINTS_PER_MIN and near_min < 2 * far_min
    return bool(signal_min >= LEAST_SIGNAL_MIN and near_min >= _LEAST_NEAR_MIN and not rivalled)
