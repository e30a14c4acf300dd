"""Bringing raw samples into the range that the filters are sized for."""

from phonobeat_device.viper import THUMB, WORD_PAD, const, micropython, ptr32

FULL_SCALE = const(1 << 19)
_WORD_SHIFT = const(12)
DC_FRACTION_BITS = const(8)
# A pole at 1 - 1/32: a 5 Hz corner at 1 kHz.
_DC_POLE_BITS = const(5)


@micropython.viper
def unpack_words(words: ptr32, out: ptr32, offset: int, count: int) -> int:
    """Keep the top 20 bits of each microphone word. Returns the largest magnitude, or -1 if all words are equal."""
    pad = int(WORD_PAD)
    differing = count - 1
    while differing and words[differing] == words[0]:
        differing -= 1
    highest = lowest = 0
    while count:
        count -= 1
        sample = (words[count] << pad) >> (pad + _WORD_SHIFT)
        out[offset + count] = sample
        if sample > highest:
            highest = sample
        elif sample < lowest:
            lowest = sample
    if not differing:
        return -1
    return highest if highest + lowest > 0 else 0 - lowest


@micropython.viper
def remove_dc(samples: ptr32, count: int, level: int) -> int:
    """Subtract a running mean in place and saturate. Takes and returns that mean, with 8 fractional bits.

    Bound: samples within 2^20 keep the mean within 2^28.
    """
    pad = int(WORD_PAD)
    for index in range(count):
        sample = (samples[index] << pad) >> pad
        level += ((sample << DC_FRACTION_BITS) - level) >> _DC_POLE_BITS
        sample -= (level + (1 << (DC_FRACTION_BITS - 1))) >> DC_FRACTION_BITS
        if sample >= FULL_SCALE:
            sample = FULL_SCALE - 1
        elif sample <= 0 - FULL_SCALE:
            sample = 1 - FULL_SCALE
        samples[index] = sample
    return level


if THUMB:
    from phonobeat_device.dsp.thumb.samples import remove_dc, unpack_words  # noqa: F401
