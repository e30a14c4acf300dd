"""The FIR filters of the sound and ECG front ends."""

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from phonobeat.tables import NOTICE, array_source
from phonobeat_device.dsp.fir import TAP_BITS

TARGET = "dsp/generated/filter_taps.py"
_UNITY = 1 << TAP_BITS
_SOUND_TOP_HZ = 400


def render() -> str:
    # Only what would fold onto 0-400 Hz has to be stopped.
    folds = [edge for centre in (2000, 4000, 6000) for edge in (centre - _SOUND_TOP_HZ, centre + _SOUND_TOP_HZ)]
    fast = signal.remez(31, [0, _SOUND_TOP_HZ, *folds, 7600, 8000], [1, 0, 0, 0, 0], weight=[1, 8, 8, 8, 8], fs=16000)
    slow = signal.remez(25, [0, _SOUND_TOP_HZ, 1000 - _SOUND_TOP_HZ, 1000], [1, 0], weight=[1, 4], fs=2000)
    delay_ms = ((len(fast) - 1) / 2 - 7) / 16 + ((len(slow) - 1) / 2 - 1) / 2
    assert delay_ms.is_integer()
    # 8-24 Hz holds the QRS complex, little of the P and T waves, and neither mains frequency.
    qrs = signal.firwin(61, 24, window=("kaiser", 4), fs=500) - signal.firwin(61, 8, window=("kaiser", 1), fs=500)
    return (
        f'"""FIR taps with {TAP_BITS} fractional bits. {NOTICE}"""\n\n'
        "from array import array\n\n"
        f"SOUND_DELAY_MS = {delay_ms:.0f}\n"
        + array_source("SOUND_16K_TO_2K", "i", _quantise(fast, _UNITY))
        + array_source("SOUND_2K_TO_1K", "i", _quantise(slow, _UNITY))
        + array_source("ECG_QRS_BAND", "i", _quantise(qrs, 0))
    )


def _quantise(taps: NDArray[np.float64], dc_gain: int) -> NDArray[np.int64]:
    """Integer taps whose gain at DC is exact, so that an offset is passed or stopped whole."""
    scaled = taps * (dc_gain / taps.sum() if dc_gain else _UNITY)
    rounded = np.round(scaled).astype(np.int64)
    rounded[len(taps) // 2] += dc_gain - rounded.sum()
    assert np.abs(rounded).sum() < 2 * _UNITY, "the filter kernel's accumulator would overflow"
    return rounded
