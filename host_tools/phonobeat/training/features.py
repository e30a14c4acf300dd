"""The network's input, as `dsp.levels` makes it in the firmware, but in floating point and faster."""

import numba
import numpy as np
from numpy.typing import NDArray

from phonobeat_device.clock import BLOCK_MS
from phonobeat_device.dsp import levels
from phonobeat_device.dsp.bands import COEFFICIENT_BITS
from phonobeat_device.dsp.generated.segmenter_bands import BANDS

Floats = NDArray[np.floating]
_BANDS = len(BANDS)
FEATURES = _BANDS + 2
# (section, [gain, first feedback, second feedback], band)
_SECTIONS = (np.array(BANDS)[:, 1:].T / (1 << COEFFICIENT_BITS)).reshape(2, 3, _BANDS).copy()
_LOWEST_OCTAVES = -levels.NEUTRAL / levels.PER_OCTAVE
_HIGHEST_OCTAVES = (255 - levels.NEUTRAL) / levels.PER_OCTAVE


def features(sound: Floats, heard_blocks: int | None = None) -> Floats:
    """From 1 kHz samples in the front end's counts to (block, feature). Blocks after `heard_blocks` are a gap."""
    inputs = np.zeros((len(sound) // BLOCK_MS, FEATURES), np.float32)
    _fill_levels(np.asarray(sound, float), inputs[:heard_blocks])
    return inputs.clip(_LOWEST_OCTAVES, _HIGHEST_OCTAVES)


@numba.njit(cache=True, fastmath=True)
def _fill_levels(sound: Floats, inputs: Floats) -> None:
    """Each band's level, in octaves above its recent mean; then the block's loudness and its brightness."""
    state, sums, mean = np.zeros((2, 2, _BANDS)), np.zeros(_BANDS), np.zeros(_BANDS)
    peak = 0.0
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
        loudest = level = 0.0
        for band in range(_BANDS):
            level = max(np.log2(sums[band]), floor)
            loudest = max(loudest, level)
            mean[band] += (level - mean[band]) / min(block + 1, levels.MEMORY_BLOCKS)
            inputs[block, band] = level - mean[band]
        peak = max(loudest, peak - levels.PEAK_FALL / 256)
        inputs[block, _BANDS] = levels.TOP_OCTAVES + loudest - peak
        inputs[block, _BANDS + 1] = levels.TOP_OCTAVES + (level - loudest) / 2
