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
# After the bands' levels and their means, the state holds: how many blocks the means span; the top band's level in
# recent bursts, 256 where it is the loudest and PER_OCTAVE less for each halving; and the share of recent blocks that
# were bursts, in 256ths. The last two have 8 fractional bits.
_SPAN = const(0)
BRIGHTNESS = const(1)
BURSTS = const(2)
MORE_WORDS = const(3)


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
    """Write each band's level against its mean. A block that was not `heard` (0, not 1) counts as unremarkable.

    `state` holds the bands' `log_magnitudes`, their means, and MORE_WORDS.
    Bound: levels are under 2^13 and their means, with 8 more fractional bits, under 2^21.
    """
    span = state[2 * bands + _SPAN]
    if span < MEMORY_BLOCKS:
        span += heard
        state[2 * bands + _SPAN] = span
    floor = loudest = 0
    for band in range(bands):
        if state[band] > loudest:
            loudest = state[band]
        if state[bands + band] > floor:
            floor = state[bands + band]
    at = 2 * bands
    # A burst stands an octave above every mean.
    if heard * (loudest << 8) > floor + (1 << 16):
        level = (256 << 8) - (loudest - state[bands - 1]) * PER_OCTAVE
        state[at + BRIGHTNESS] += ((level if level > 0 else 0) - state[at + BRIGHTNESS]) >> 4
        state[at + BURSTS] += (256 << 8) >> 7
    state[at + BURSTS] -= state[at + BURSTS] >> 7
    floor -= RANGE_OCTAVES << 16
    for band in range(bands):
        level = NEUTRAL
        if heard:
            level = state[band] << 8
            if level < floor:
                level = floor
            mean = state[bands + band]
            mean += (level - mean) // span
            state[bands + band] = mean
            level = NEUTRAL + (((level - mean) * PER_OCTAVE + 0x8000) >> 16)
        out[band] = 0 if level < 0 else 255 if level > 255 else level


if THUMB:
    from phonobeat_device.dsp.thumb.levels import log_magnitudes  # noqa: F401
