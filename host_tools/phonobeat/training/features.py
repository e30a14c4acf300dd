"""The network's input, as the firmware makes it, in floating point and for many sounds at once."""

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from phonobeat_device.clock import BLOCK_MS
from phonobeat_device.dsp import echo, levels
from phonobeat_device.dsp.bands import COEFFICIENT_BITS
from phonobeat_device.dsp.generated.segmenter_bands import BANDS

Floats = NDArray[np.floating]
INPUTS = len(BANDS) + 2
_LOWEST_OCTAVES = -levels.NEUTRAL / levels.PER_OCTAVE
_HIGHEST_OCTAVES = (255 - levels.NEUTRAL) / levels.PER_OCTAVE


def features(sounds: Floats) -> Floats:
    """From (sound, ms) in the front end's counts to (sound, block, input)."""
    return with_echo(band_levels(sounds))


def with_echo(octaves: Floats) -> Floats:
    """Add to the levels what the rhythm predicts of the next block, and how strong that rhythm is."""
    lowest, highest = (np.array((echo.LOWEST, echo.HIGHEST)) - levels.NEUTRAL) / levels.PER_OCTAVE
    level = octaves[:, :, : echo.BANDS_USED].clip(lowest, highest).mean(axis=2)
    contrast = signal.lfilter((7 / 16, 0, -7 / 16), (1, -7 / 8), level - level[:, :1])
    history = np.pad(contrast, ((0, 0), (echo.LAGS, 0))).astype(np.float32)
    keep = 1 - echo.FADE / 512
    energy = (signal.lfilter([1], (1, -keep), contrast**2) + echo.LEAST_ENERGY / levels.PER_OCTAVE**2).astype("f4")
    lags = echo.LAGS - echo.FIRST_LAG
    sums = np.zeros((len(level), lags), np.float32)
    extra = np.zeros((*level.shape, 2))
    for block in range(level.shape[1]):
        sums = keep * sums + history[:, block + echo.LAGS, None] * history[:, block + 1 :][:, :lags]
        # The firmware rounds correlations down to 64ths.
        likeness = np.maximum(sums / energy[:, block, None] - 1 / 128, 0)
        weights = likeness * likeness * likeness
        predicted = (weights * history[:, block + 2 :][:, :lags]).sum(axis=1)
        extra[:, block, 0] = 2 * predicted / (weights.sum(axis=1) + echo.LEAST_WEIGHT / 4096)
        extra[:, block, 1] = 3 * likeness.max(axis=1)
    return np.concatenate((octaves, extra.clip(_LOWEST_OCTAVES, _HIGHEST_OCTAVES)), axis=2)


def band_levels(sounds: Floats) -> Floats:
    """(sound, block, band), in octaves above each band's recent level."""
    blocks = sounds.shape[1] // BLOCK_MS
    sounds = sounds[:, : blocks * BLOCK_MS]
    sums = [
        np.abs(signal.sosfilt(_sections(row), sounds)).reshape(len(sounds), blocks, BLOCK_MS).sum(axis=2)
        for row in BANDS
    ]
    octaves = np.log2(np.stack(sums, axis=2) + levels.ROUNDING_FLOOR)
    mean = np.zeros_like(octaves[:, 0])
    for block in range(blocks):
        level = np.maximum(octaves[:, block], mean.max(axis=1, keepdims=True) - levels.RANGE_OCTAVES)
        mean += (level - mean) / min(block + 1, levels.MEMORY_BLOCKS)
        octaves[:, block] = level - mean
    return octaves.clip(_LOWEST_OCTAVES, _HIGHEST_OCTAVES)


def _sections(row: tuple[int, ...]) -> Floats:
    terms = np.reshape(row[1:], (-1, 3)) / (1 << COEFFICIENT_BITS)
    return np.array([(gain, 0, -gain, 1, -first, -second) for gain, first, second in terms])
