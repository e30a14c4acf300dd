"""Band levels for the segmenter: logarithms against their own running means, so that gain and tone drop out."""

from phonobeat_device.viper import THUMB, WORD_PAD, const, micropython, ptr8, ptr32

# A level is stored as NEUTRAL + PER_OCTAVE for each doubling above its mean.
NEUTRAL = const(96)
PER_OCTAVE = const(32)
MEMORY_BLOCKS = const(40)
# A band this far below the loudest holds only the recorder's own noise.
RANGE_OCTAVES = const(8)
ROUNDING_FLOOR = const(32)
_BLOCK_SAMPLES = const(20)


@micropython.viper
def log_magnitude(band: ptr32) -> int:
    """log2 of the sum of one block's magnitudes, with 8 fractional bits.

    Bound: 20 magnitudes under 2^21 sum to under 2^26.
    """
    pad = int(WORD_PAD)
    total = ROUNDING_FLOOR
    for index in range(_BLOCK_SAMPLES):
        value = (band[index] << pad) >> pad
        if value < 0:
            value = 0 - value
        total += value
    level = 5 << 8
    total <<= 3
    while total >= 512:
        total >>= 1
        level += 256
    total -= 256
    # A parabola stands for the mantissa's curve.
    return level + total + ((total * (256 - total) * 11) >> 13)


@micropython.viper
def treble(wide: ptr32, length: int, out: ptr32):  # type: ignore[no-untyped-def]
    """One block of what lies above about 600 Hz: second differences among the last 40 of `length` samples at 2 kHz.

    Bound: samples within 2^19 give differences within 2^21.
    """
    pad = int(WORD_PAD)
    for index in range(_BLOCK_SAMPLES):
        at = length - 2 - (index * 31 >> 4)
        out[index] = ((wide[at - 1] - 2 * wide[at] + wide[at + 1]) << pad) >> pad


@micropython.viper
def normalise(state: ptr32, out: ptr8, bands: int, span: int) -> int:
    """`state` holds each band's `log_magnitude`, then each band's mean over about `span` blocks.

    Returns the loudest band's level.

    Bound: levels are under 2^13 and their means, with 8 more fractional bits, under 2^21.
    """
    floor = loudest = 0
    for band in range(bands):
        if state[bands + band] > floor:
            floor = state[bands + band]
    floor -= RANGE_OCTAVES << 16
    for band in range(bands):
        level = state[band]
        if level > loudest:
            loudest = level
        level <<= 8
        if level < floor:
            level = floor
        mean = state[bands + band]
        mean += (level - mean) // span
        state[bands + band] = mean
        level = NEUTRAL + (((level - mean) * PER_OCTAVE + 0x8000) >> 16)
        out[band] = 0 if level < 0 else 255 if level > 255 else level
    return loudest


if THUMB:
    from phonobeat_device.dsp.thumb.levels import log_magnitude  # noqa: F401
