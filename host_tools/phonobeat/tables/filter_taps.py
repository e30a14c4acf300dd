"""The FIR filters of the sound's front end."""

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from phonobeat.tables import NOTICE, array_source
from phonobeat_device.dsp.fir import TAP_BITS

TARGET = "dsp/generated/filter_taps.py"
_UNITY = 1 << TAP_BITS
_SOUND_TOP_HZ = 400


def render() -> str:
    """The text of the generated module."""
    # Only what would fold onto 0-400 Hz has to be stopped.
    folds = [edge for centre in (2000, 4000, 6000) for edge in (centre - _SOUND_TOP_HZ, centre + _SOUND_TOP_HZ)]
    fast = signal.remez(31, [0, _SOUND_TOP_HZ, *folds, 7600, 8000], [1, 0, 0, 0, 0], weight=[1, 8, 8, 8, 8], fs=16000)
    slow = signal.remez(25, [0, _SOUND_TOP_HZ, 1000 - _SOUND_TOP_HZ, 1000], [1, 0], weight=[1, 4], fs=2000)
    delay_ms = ((len(fast) - 1) / 2 - 7) / 16 + ((len(slow) - 1) / 2 - 1) / 2
    assert delay_ms.is_integer()
    return (
        f'"""FIR taps with {TAP_BITS} fractional bits. {NOTICE}"""\n\n'
        "from array import array\n\n"
        f"SOUND_DELAY_MS = {delay_ms:.0f}\n"
        + array_source("SOUND_16K_TO_2K", "i", _quantise(fast, _UNITY))
        + array_source("SOUND_2K_TO_1K", "i", _quantise(slow, _UNITY))
    )


def _quantise(taps: NDArray[np.float64], dc_gain: int) -> NDArray[np.int64]:
    """Integer taps whose gain at DC is exact, so that an offset is passed whole."""
    scaled = taps * (dc_gain / taps.sum())
    rounded = np.round(scaled).astype(np.int64)
    rounded[len(taps) // 2] += dc_gain - rounded.sum()
    assert np.abs(rounded).sum() < 2 * _UNITY, "the filter kernel's accumulator would overflow"
    return rounded
