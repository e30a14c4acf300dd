"""Band levels for the segmenter: logarithms against their own running means, so that gain and tone drop out."""

from phonobeat_device.viper import THUMB, WORD_PAD, const, micropython, ptr8, ptr32

# A level is stored as NEUTRAL + PER_OCTAVE for each doubling above its mean.
NEUTRAL = const(96)
PER_OCTAVE = const(32)
# The means follow about the last 0.8 s.
MEMORY_BLOCKS = const(40)
# A band this far below the loudest holds only the recorder's own noise.
RANGE_OCTAVES = const(8)
# About what rounding adds to the sum of a block, so that silence has a level.
ROUNDING_FLOOR = const(32)
_BLOCK_SAMPLES = const(20)
# The recent peak falls by this many 256ths of an octave a block.
PEAK_FALL = const(4)
# How far above NEUTRAL a block is put that is as loud as that peak, or whose top band is its loudest.
TOP_OCTAVES = const(3)
_TOP = const(NEUTRAL + PER_OCTAVE * TOP_OCTAVES)
# After the bands' levels and their means, the state holds how many blocks the means span, and the recent peak.
_SPAN = const(0)
_PEAK = const(1)
MORE_WORDS = const(2)


@micropython.viper
def log_magnitudes(filtered: ptr32, state: ptr32, bands: int):  # type: ignore[no-untyped-def]
    """For one block of each band, put log2 of the sum of its magnitudes in `state`, with 8 fractional bits.

    Bound: 20 magnitudes under 2^21 sum to under 2^26.
    """
    pad = int(WORD_PAD)
    index = 0
    for band in range(bands):
        total = ROUNDING_FLOOR
        end = index + _BLOCK_SAMPLES
        while index < end:
            value = (filtered[index] << pad) >> pad
            total += value if value > 0 else 0 - value
            index += 1
        # Bring the total, which is at least 2^5, to between 256 and 512.
        level = 5 << 8
        total <<= 3
        while total >= 512:
            total >>= 1
            level += 256
        total -= 256
        # A parabola stands for the mantissa's curve.
        state[band] = level + total + ((total * (256 - total) * 11) >> 13)


@micropython.viper
def normalise(state: ptr32, out: ptr8, bands: int, heard: int):  # type: ignore[no-untyped-def]
    """Write each band's level against its mean, then the block's loudness and its brightness.

    Out of silence every sound lifts every band to its limit, and only those two tell a thud from a tick or a murmur.
    The loudness is the loudest band against the recent peak; the brightness, half the top band against the loudest.
    A block that was not `heard` (0, not 1) counts as unremarkable.

    `state` holds the bands' `log_magnitudes`, their means, and MORE_WORDS.
    Bound: levels are under 2^13 and their means, with 8 more fractional bits, under 2^21.
    """
    if not heard:
        for band in range(bands + 2):
            out[band] = NEUTRAL
        return
    more = 2 * bands
    if state[more + _SPAN] < MEMORY_BLOCKS:
        state[more + _SPAN] += 1
    floor = loudest = level = 0
    for band in range(bands):
        if state[bands + band] > floor:
            floor = state[bands + band]
    floor = (floor >> 8) - (RANGE_OCTAVES << 8)
    for band in range(bands):
        level = state[band] if state[band] > floor else floor
        if level > loudest:
            loudest = level
        value = state[bands + band]
        value += ((level << 8) - value) // state[more + _SPAN]
        state[bands + band] = value
        value = NEUTRAL + ((((level << 8) - value) * PER_OCTAVE + 0x8000) >> 16)
        out[band] = 0 if value < 0 else 255 if value > 255 else value
    value = state[more + _PEAK] - PEAK_FALL
    if value < loudest:
        value = loudest
    state[more + _PEAK] = value
    value = _TOP - ((value - loudest) * PER_OCTAVE >> 8)
    out[bands] = value if value > 0 else 0
    value = _TOP - ((loudest - level) * PER_OCTAVE >> 9)
    out[bands + 1] = value if value > 0 else 0


if THUMB:
    from phonobeat_device.dsp.thumb.levels import log_magnitudes  # noqa: F401
