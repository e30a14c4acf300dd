"""The band-pass filters in which the heart's rhythm is sought."""

import numpy as np
from scipy import signal

from phonobeat.tables import NOTICE
from phonobeat_device.dsp.bands import COEFFICIENT_BITS

TARGET = "dsp/generated/band_sections.py"
ADULT_BANDS_HZ = ((25, 70), (70, 200))
# Valve sounds reach the abdomen at 20-140 Hz, and the umbilical cord's souffle above that.
FETAL_BANDS_HZ = ((15, 35), (35, 70), (70, 140), (140, 260), (260, 450))
_RATE_HZ = 1000
_UNITY = 1 << COEFFICIENT_BITS
# No input can drive a section's output beyond this many times the input's full scale.
_LARGEST_GAIN = 3.8


def render() -> str:
    """The source of the table's module."""
    return (
        f'"""Butterworth band-pass filters. {NOTICE}\n\n'
        f"A row is the delay in ms, then each section's gain and two feedback terms, with {COEFFICIENT_BITS} "
        'fractional bits.\n"""\n\n' + _table("ADULT", ADULT_BANDS_HZ, 2) + _table("FETAL", FETAL_BANDS_HZ, 3)
    )


def _table(name: str, bands_hz: tuple[tuple[int, int], ...], order: int) -> str:
    rows = "".join(f"    {_band(low, high, order)},  # {low}-{high} Hz\n" for low, high in bands_hz)
    return f"{name} = (\n{rows})\n"


def _band(low_hz: int, high_hz: int, order: int) -> tuple[int, ...]:
    response = signal.unit_impulse(_RATE_HZ)
    terms = []
    for section in signal.butter(order, (low_hz, high_hz), "bandpass", fs=_RATE_HZ, output="sos"):
        poles = np.round(section[3:] * _UNITY)
        response = signal.lfilter([1, 0, -1], poles, response)
        gain = int(_LARGEST_GAIN / np.abs(response).sum())
        response *= gain
        terms += [gain, -int(poles[1]), -int(poles[2])]
    delay_ms = np.average(np.arange(len(response)), weights=response**2)
    return (round(delay_ms), *terms)
