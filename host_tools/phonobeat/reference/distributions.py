"""The Wigner-Ville distribution, its smoothed pseudo form, and the reassignment of that.

The reassignment is Auger and Flandrin's (1995, doi:10.1109/78.382394), for Gaussian windows.
Each takes an analytic signal and gives energy[time, frequency], scaled so that a row of the plain distribution sums to
the signal's power at that sample. Column k is k * rate / (2 * bins) hertz.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from phonobeat.reference.filters import Floats

Complexes = NDArray[np.complex128]

_REASSIGN_FLOOR = 1e-6  # of the peak; a centre of gravity of nothing is rounding noise


def frequencies_hz(bins: int, rate_hz: float) -> Floats:
    """The frequency of each column."""
    return np.arange(bins) * rate_hz / (2 * bins)


def gaussian(sigma: float) -> Floats:
    """An odd-length window, 1 at its centre. `sigma` is in samples."""
    reach = int(np.ceil(4 * sigma))
    return np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)


def wigner_ville(analytic: Complexes, bins: int) -> Floats:
    """Every lag counts, so the marginals are exact, where `bins` is at least the signal's length."""
    return _transform(_products(analytic, (min(bins, len(analytic)) - 1) // 2), bins)


def smoothed(analytic: Complexes, bins: int, time_window: Floats, lag_window: Floats) -> Floats:
    """The smoothed pseudo distribution. Both windows are symmetric and of odd length."""
    reach = len(lag_window) // 2
    products = _along_time(_products(analytic, reach), time_window / time_window.sum())
    return _transform(products * lag_window[reach:], bins)


def reassigned(analytic: Complexes, bins: int, time_sigma: float, lag_sigma: float) -> Floats:
    """The distribution smoothed by Gaussians, each value then moved to its neighbourhood's centre of gravity."""
    time_window, lag_window = gaussian(time_sigma), gaussian(lag_sigma)
    time_window /= time_window.sum()
    offsets = np.arange(len(time_window)) - len(time_window) // 2
    lags = np.arange(len(lag_window) // 2 + 1)
    products = _products(analytic, lags[-1]) * lag_window[lags[-1] :]
    blurred = _along_time(products, time_window)
    energy = _transform(blurred, bins)
    time_moment = _transform(_along_time(products, offsets * time_window), bins)
    # Weighting by frequency is differentiating the lag window.
    bin_moment = _transform(blurred * (1j * lags / lag_sigma**2), bins) * bins / (2 * np.pi)

    divisor = np.where(np.abs(energy) > _REASSIGN_FLOOR * np.abs(energy).max(), energy, np.inf)
    rows = np.clip(np.rint(np.arange(len(analytic))[:, None] - time_moment / divisor), 0, len(analytic) - 1).astype(int)
    columns = np.rint(np.arange(bins) - bin_moment / divisor).astype(int) % bins
    moved = np.zeros_like(energy)
    np.add.at(moved, (rows, columns), energy)
    return moved


def _products(analytic: Complexes, reach: int) -> Complexes:
    """z[t + m] * conj(z[t - m]) for m from 0 to `reach`. Negative lags are their conjugates."""
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(analytic, reach), 2 * reach + 1)
    return windows[:, reach:] * windows[:, reach::-1].conj()


def _along_time(products: Complexes, window: Floats) -> Complexes:
    return ndimage.convolve1d(products, window, axis=0, mode="constant")


def _transform(products: Complexes, bins: int) -> Floats:
    if 2 * products.shape[1] - 1 > bins:
        raise ValueError("the lag window is longer than the number of bins")
    return fft.hfft(products, bins, axis=1) / bins
