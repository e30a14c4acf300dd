"""The network's input, as `dsp.levels` and `dsp.echo` make it in the firmware, but in floating point and faster."""

import numba
import numpy as np
from numpy.typing import NDArray

from phonobeat_device.clock import BLOCK_MS
from phonobeat_device.dsp import echo, levels
from phonobeat_device.dsp.bands import COEFFICIENT_BITS
from phonobeat_device.dsp.generated.segmenter_bands import BANDS

Floats = NDArray[np.floating]
_BANDS = len(BANDS)
INPUTS = _BANDS + 2
# (section, [gain, first feedback, second feedback], band)
_SECTIONS = (np.array(BANDS)[:, 1:].T / (1 << COEFFICIENT_BITS)).reshape(2, 3, _BANDS).copy()
_LOWEST_OCTAVES = -levels.NEUTRAL / levels.PER_OCTAVE
_HIGHEST_OCTAVES = (255 - levels.NEUTRAL) / levels.PER_OCTAVE


def features(sound: Floats, heard_blocks: int | None = None) -> Floats:
    """From 1 kHz samples in the front end's counts to (block, input). Blocks after `heard_blocks` are a gap."""
    inputs = np.zeros((len(sound) // BLOCK_MS, INPUTS), np.float32)
    _fill_levels(np.asarray(sound, float), inputs[:heard_blocks])
    _fill_echo(inputs)
    return inputs.clip(_LOWEST_OCTAVES, _HIGHEST_OCTAVES)


@numba.njit(cache=True, fastmath=True)
def _fill_levels(sound: Floats, inputs: Floats) -> None:
    """Each band's level, in octaves above its recent mean."""
    state, sums, mean = np.zeros((2, 2, _BANDS)), np.zeros(_BANDS), np.zeros(_BANDS)
    for block in range(len(inputs)):
        sums[:] = levels.ROUNDING_FLOOR
        for at in range(block * BLOCK_MS, (block + 1) * BLOCK_MS):
            for band in range(_BANDS):
                value = sound[at]
                for section in range(2):
                    fed = _SECTIONS[section, 0, band] * value
                    value = fed + state[section, 0, band]
                    state[section, 0, band] = _SECTIONS[section, 1, band] * value + state[section, 1, band]
                    state[section, 1, band] = _SECTIONS[section, 2, band] * value - fed
                sums[band] += abs(value)
        floor = mean.max() - levels.RANGE_OCTAVES
        for band in range(_BANDS):
            level = max(np.log2(sums[band]), floor)
            mean[band] += (level - mean[band]) / min(block + 1, levels.MEMORY_BLOCKS)
            inputs[block, band] = level - mean[band]


@numba.njit(cache=True, fastmath=True)
def _fill_echo(inputs: Floats) -> None:
    """After the levels: what the rhythm predicts of the next block, and how strong that rhythm is."""
    lowest = (echo.LOWEST - levels.NEUTRAL) / levels.PER_OCTAVE
    highest = (echo.HIGHEST - levels.NEUTRAL) / levels.PER_OCTAVE
    keep = 1 - echo.FADE / 512
    history, sums = np.zeros(echo.LAGS + len(inputs)), np.zeros(echo.LAGS - echo.FIRST_LAG)
    mean = last = energy = 0.0
    for block in range(len(inputs)):
        level = 0.0
        for band in range(echo.BANDS_USED):
            level += min(max(inputs[block, band], lowest), highest) / echo.BANDS_USED
        mean += (level - mean) / (8 if block else 1)
        contrast, last = (level - mean + last) / 2, level - mean
        history[echo.LAGS + block] = contrast
        energy = keep * energy + contrast**2
        scale = 1 / (energy + echo.LEAST_ENERGY / levels.PER_OCTAVE**2)
        past = history[block + 1 :]
        best = weights = predicted = 0.0
        for at in range(len(sums)):
            sums[at] = keep * sums[at] + contrast * past[at]
            # The firmware rounds correlations down to 64ths.
            likeness = max(sums[at] * scale - 1 / 128, 0.0)
            best = max(best, likeness)
            weights += likeness**3
            predicted += likeness**3 * past[at + 1]
        inputs[block, _BANDS] = 2 * predicted / (weights + echo.LEAST_WEIGHT / 4096)
        inputs[block, _BANDS + 1] = 3 * best
