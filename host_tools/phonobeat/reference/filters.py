"""Resampling and zero-phase filters."""

from fractions import Fraction

import numpy as np
from numpy.typing import NDArray
from scipy import signal

Floats = NDArray[np.float64]

RATE_HZ = 1000  # after band selection, so that a sample is a millisecond


def resample(samples: Floats, from_hz: float, to_hz: float) -> Floats:
    """By the nearest ratio of whole numbers, with no delay."""
    ratio = Fraction(to_hz / from_hz).limit_denominator(20_000)
    if ratio == 1 or len(samples) < 2:
        return np.asarray(samples, float)
    return signal.resample_poly(samples, ratio.numerator, ratio.denominator, padtype="line")


def band_pass(samples: Floats, rate_hz: float, low_hz: float, high_hz: float | None = None, order: int = 2) -> Floats:
    """Butterworth, run both ways along the last axis. Without `high_hz` it is a high-pass."""
    if samples.shape[-1] < 2:
        return np.zeros(samples.shape)
    if high_hz is None or high_hz >= rate_hz / 2:
        sections = signal.butter(order, low_hz, "highpass", fs=rate_hz, output="sos")
    else:
        sections = signal.butter(order, (low_hz, high_hz), "bandpass", fs=rate_hz, output="sos")
    return signal.sosfiltfilt(sections, samples, padlen=min(samples.shape[-1] - 1, round(3 * rate_hz / low_hz)))


def analytic(samples: Floats) -> NDArray[np.complex128]:
    """The analytic signal, padded so that one end does not wrap round onto the other."""
    length = samples.shape[-1]
    return signal.hilbert(samples, 2 * length)[..., :length]
