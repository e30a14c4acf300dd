"""Taking one 20 ms block of sound, or of ECG, out of the rings that an rp2's DMA fills."""

from phonobeat_device.viper import THUMB, const, micropython, ptr16

# 512 ms of 12-bit codes at 2 kHz. A power of two, so that an index wraps by masking.
ADC_SLOTS = const(1024)
_ECG_SAMPLES = const(10)
_TWICE_MID_SUPPLY = const(4096)
_SCALE_FRACTION_BITS = const(12)
_SOUND_SAMPLES = const(320)


@micropython.viper
def average_pairs(ring: ptr16, out: ptr16, slot: int, scale: int):  # type: ignore[no-untyped-def]
    """ECG samples about mid-supply at 500 Hz, from `slot` on. Every other code is the ECG's, so two make a sample.

    Bound: a scale under 2^15 keeps the product under 2^27.
    """
    index = 0
    while index < _ECG_SAMPLES:
        total = ring[slot & (ADC_SLOTS - 1)] + ring[(slot + 2) & (ADC_SLOTS - 1)]
        out[index] = (((total - _TWICE_MID_SUPPLY) * scale) >> _SCALE_FRACTION_BITS) & 0xFFFF
        slot += 4
        index += 1


@micropython.viper
def spread_sound(ring: ptr16, out: ptr16, word: int, ring_words: int):  # type: ignore[no-untyped-def]
    """Left-justified 32-bit words from the 20-bit samples that lie end to end in the ring, from `word` on.

    Five words hold eight samples, highest bit first; `word` and `ring_words` are multiples of five. This works on
    16-bit halves, which need no sign. The upper half of a word comes first in the stream but second in memory.
    """
    half = 2 * word
    index = 0
    while index < 2 * _SOUND_SAMPLES:
        if half == 2 * ring_words:
            half = 0
        bits = ring[half ^ 1]
        half += 1
        used_bits = 0
        while used_bits < 16:
            following = ring[half ^ 1]
            out[index] = (following << used_bits) & 0xF000
            out[index + 1] = (bits << used_bits | following >> (16 - used_bits)) & 0xFFFF
            bits = following
            half += 1
            index += 2
            used_bits += 4


if THUMB:
    from phonobeat_device.dsp.thumb.dma_rings import spread_sound  # noqa: F401
