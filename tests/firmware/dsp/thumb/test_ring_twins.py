import numpy as np

from phonobeat_device.dsp.dma_rings import spread_sound
from support.chip import assert_twins, needs_chip

RING_WORDS = 400


def ring():
    return np.random.default_rng(0).integers(-(2**31), 2**31, RING_WORDS).astype(np.int32)


def test_sound_is_spread_twenty_bits_at_a_time_across_the_rings_end():
    bits = "".join(f"{word:032b}" for word in np.roll(ring(), -305).view(np.uint32))
    words = np.ones(320, np.uint32)
    spread_sound(ring(), words, 305, RING_WORDS)
    assert words.tolist() == [int(bits[20 * index :][:20], 2) << 12 for index in range(320)]


@needs_chip
def test_spread_sound():
    cases = [(ring(), np.full(322, 7, np.int32), first, RING_WORDS) for first in (0, 200, 205, 395)]
    assert_twins("dma_rings", "spread_sound", cases)
