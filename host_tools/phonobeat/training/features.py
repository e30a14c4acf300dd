"""The network's input, as `phonobeat_device.dsp.levels` makes it, in floating point and for many sounds at once."""

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from phonobeat_device.clock import BLOCK_MS
from phonobeat_device.dsp import levels
from phonobeat_device.dsp.bands import COEFFICIENT_BITS
from phonobeat_device.dsp.segmenter_bands import BANDS

Floats = NDArray[np.floating]


def features(sounds: Floats) -> Floats:
    """From (sound, ms) in the front end's counts to (sound, block, band) in octaves above each band's recent level."""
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
    return octaves.clip(-levels.NEUTRAL / levels.PER_OCTAVE, (255 - levels.NEUTRAL) / levels.PER_OCTAVE)


def _sections(row: tuple[int, ...]) -> Floats:
    terms = np.reshape(row[1:], (-1, 3)) / (1 << COEFFICIENT_BITS)
    return np.array([(gain, 0, -gain, 1, -first, -second) for gain, first, second in terms])
