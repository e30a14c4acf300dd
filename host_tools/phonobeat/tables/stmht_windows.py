"""The windows of the short-time modified Hilbert transform (Sun et al. 2020)."""

import numpy as np

from phonobeat.tables import NOTICE, array_source

TARGET = "dsp/generated/stmht_windows.py"
_HALF_LENGTHS = range(3, 14, 2)
_UNITY = 1 << 9


def render() -> str:
    """The source of the table's module."""
    taps: list[int] = []
    for half in _HALF_LENGTHS:
        length, lags = 2 * half + 1, np.arange(1, half + 1)
        angles = lags * np.pi / length
        window = np.round(_UNITY * (np.cos(angles) - np.cos(lags * np.pi)) / (length * np.sin(angles)))
        assert np.abs(window).sum() < 2 * _UNITY, "a sum over 20-bit envelopes would outgrow a small integer"
        taps.extend(np.pad(window, (0, _HALF_LENGTHS[-1] - half)))
    return (
        f'"""One side of each antisymmetric STMHT window, shortest first. {NOTICE}"""\n\n'
        "from array import array\n\n"
        f"SHORTEST_HALF = {_HALF_LENGTHS[0]}\nHALF_STEP = {_HALF_LENGTHS.step}\nLONGEST_HALF = {_HALF_LENGTHS[-1]}\n"
        + array_source("WINDOWS", "h", taps)
    )
