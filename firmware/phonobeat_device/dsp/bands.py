"""From one band of the sound to its weight: a byte every 10 ms, high on bursts at any level."""

from phonobeat_device.viper import WORD_PAD, const, micropython, ptr8, ptr32

COEFFICIENT_BITS = const(10)
SECTION_WORDS = const(8)
WEIGHT_WORDS = const(10)
FRAME_MS = const(10)
# A weight is stored as NEUTRAL + 32 for each standard deviation by which the level stands above its mean.
NEUTRAL = const(128)
# Indices in `weigh`'s state: the envelope of the block's two frames.
ENVELOPE = const(8)
_BLOCK_SAMPLES = const(20)
_LOWEST = const(-10)
_HIGHEST = const(96)
# Twice the rounding noise, so that silence has no rhythm.
_FLOOR = const(160)


@micropython.viper
def band_pass(source: ptr32, out: ptr32, sections: ptr32, words: int):  # type: ignore[no-untyped-def]
    """Run one block through second-order sections with zeros at 0 and 500 Hz.

    A section is: gain, two feedback terms, two past inputs, two past outputs, and the last rounding error, which is
    carried over so that a faint sound survives the low bands' feedback.
    Bound: the table's gains keep outputs under 2^21, so the sum fits 32 bits even where a partial sum wraps.
    """
    pad = int(WORD_PAD)
    at = 0
    while at < words:
        gain = sections[at]
        first = sections[at + 1]
        second = sections[at + 2]
        x1 = sections[at + 3]
        x2 = sections[at + 4]
        y1 = sections[at + 5]
        y2 = sections[at + 6]
        total = sections[at + 7]
        index = 0
        while index < _BLOCK_SAMPLES:
            x = source[index]
            total += gain * (x - x2) + first * y1 + second * y2
            x2 = x1
            x1 = x
            y2 = y1
            y1 = ((total << pad) >> pad) >> COEFFICIENT_BITS
            total &= (1 << COEFFICIENT_BITS) - 1
            out[index] = y1
            index += 1
        sections[at + 3] = x1
        sections[at + 4] = x2
        sections[at + 5] = y1
        sections[at + 6] = y2
        sections[at + 7] = total
        source = out
        at += SECTION_WORDS


@micropython.viper
def weigh(band: ptr32, state: ptr32, weights: ptr8, newest: int):  # type: ignore[no-untyped-def]
    """Write one block's two weights to a ring of 256, the later at `newest`.

    The envelope is the magnitude smoothed over 50 ms. Its logarithm is measured against its own mean and spread, and
    cut off just below the mean: how deep a silence is says nothing of the rhythm.
    `state` is: four smoothing terms, frames seen, mean level, spread, mean weight, two envelopes.
    Bound: 80 magnitudes under 2^21 make an envelope under 2^28; levels are under 2^13, and their means 2^21.
    """
    pad = int(WORD_PAD)
    index = 0
    for frame in range(2):
        total = 0
        end = index + FRAME_MS
        while index < end:
            value = (band[index] << pad) >> pad
            if value < 0:
                total -= value
            else:
                total += value
            index += 1
        value = total + state[0]
        state[0] = total
        total = value + state[1]
        state[1] = value + state[2]
        state[2] = value + state[3]
        state[3] = value
        state[ENVELOPE + frame] = total

        # log2 with 8 fractional bits; a parabola stands for the mantissa's curve.
        total += _FLOOR
        level = 0
        while total >= 256:
            total >>= 1
            level += 256
        total = (total - 128) << 1
        level += total + ((total * (256 - total) * 11) >> 13)

        # Until enough frames have been seen, the running means are plain ones.
        seen = state[4]
        if seen < 64:
            seen += 1
            state[4] = seen
        span = seen if seen < 32 else 32
        state[5] += ((level << 8) - state[5]) // span
        level -= state[5] >> 8
        value = level if level > 0 else 0 - level
        state[6] += ((value << 8) - state[6]) // seen
        value = level * 26 // ((state[6] >> 8) + 8)
        if value < _LOWEST:
            value = _LOWEST
        if value > _HIGHEST:
            value = _HIGHEST
        value -= _LOWEST
        state[7] += ((value << 8) - state[7]) // span
        weights[(newest - 1 + frame) & 255] = NEUTRAL + value - (state[7] >> 8)
