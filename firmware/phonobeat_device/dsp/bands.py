"""From one band of the sound to its weight: a byte every 10 ms, high on bursts at any level.

`band_pass` filters a block, `measure` takes its envelope and level, and `weigh` compares that with recent levels.
"""

from phonobeat_device.viper import THUMB, WORD_PAD, const, micropython, ptr8, ptr32

COEFFICIENT_BITS = const(10)
SECTION_WORDS = const(8)
# Add this to `band_pass`'s plan for each band after the first.
ANOTHER_BAND = const(256)
FRAME_MS = const(10)
# A weight is stored as NEUTRAL + 32 for each standard deviation by which the level stands above its mean.
NEUTRAL = const(128)
# A channel's state. Each of the first two has a word for the block's earlier frame and one for its later.
LEVEL = const(0)
ENVELOPE = const(2)
MEAN = const(4)
SPREAD = const(5)
_MEAN_WEIGHT = const(6)
_SEEN = const(7)
_SMOOTHING = const(8)
STATE_WORDS = const(12)
_BLOCK_SAMPLES = const(20)
# The limits of a weight, from NEUTRAL: a third of a standard deviation below the mean, and three above.
_LOWEST = const(-10)
_HIGHEST = const(96)
# The frames that a level's mean and its spread remember, and those before which no knock is recognised.
_MEAN_FRAMES = const(32)
_SPREAD_FRAMES = const(64)
_SETTLING_FRAMES = const(8)
# 32 to the standard deviation, where the spread is the mean deviation, which is 0.8 of that.
_PER_SPREAD = const(26)
# Twice the rounding noise, so that silence has no rhythm.
_FLOOR = const(160)


@micropython.viper
def band_pass(source: ptr32, out: ptr32, sections: ptr32, plan: int):  # type: ignore[no-untyped-def]
    """Run one block through second-order sections with zeros at 0 and 500 Hz.

    `plan` is the words of one band's sections. With ANOTHER_BAND, more bands follow in `sections` and in `out`.
    A section is: gain, two feedback terms, two past inputs, two past outputs, and the last rounding error, which is
    carried over so that a faint sound survives the low bands' feedback.
    Bound: the table's gains keep outputs under 2^21, so the sum fits 32 bits even where a partial sum wraps.
    """
    pad = int(WORD_PAD)
    words = plan & (ANOTHER_BAND - 1)
    sound = source
    at = start = behind = 0
    end = words
    while plan >= 0:
        gain = sections[at]
        first = sections[at + 1]
        second = sections[at + 2]
        x1 = sections[at + 3]
        x2 = sections[at + 4]
        y1 = sections[at + 5]
        y2 = sections[at + 6]
        total = sections[at + 7]
        index = start
        stop = start + _BLOCK_SAMPLES
        while index < stop:
            x = source[index - behind]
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
        behind = 0
        at += SECTION_WORDS
        if at == end:
            source = sound
            start = behind = stop
            end += words
            plan -= ANOTHER_BAND


@micropython.viper
def measure(band: ptr32, state: ptr32):  # type: ignore[no-untyped-def]
    """Set a block's envelopes, the magnitude smoothed over 50 ms, and levels, their log2 with 8 fractional bits.

    Bound: 80 magnitudes under 2^21 make an envelope under 2^28 and a level under 2^13.
    """
    pad = int(WORD_PAD)
    index = 0
    frame = 0
    while frame < 2:
        total = 0
        end = index + FRAME_MS
        while index < end:
            value = (band[index] << pad) >> pad
            total += value if value > 0 else 0 - value
            index += 1
        value = total + state[_SMOOTHING]
        state[_SMOOTHING] = total
        total = value + state[_SMOOTHING + 1]
        state[_SMOOTHING + 1] = value + state[_SMOOTHING + 2]
        state[_SMOOTHING + 2] = value + state[_SMOOTHING + 3]
        state[_SMOOTHING + 3] = value
        state[ENVELOPE + frame] = total
        total += _FLOOR
        value = 0
        while total >= 256:
            total >>= 1
            value += 256
        total = (total - 128) << 1
        # A parabola stands for the mantissa's curve.
        state[frame] = value + total + ((total * (256 - total) * 11) >> 13)
        frame += 1


@micropython.viper
def weigh(state: ptr32, weights: ptr8, newest: int):  # type: ignore[no-untyped-def]
    """Turn a block's two levels into weights, in a ring of 256 with the later at `newest`.

    A level is measured against its own mean and spread, and cut off just below the mean: how deep a silence is says
    nothing of the rhythm. Bound: levels of 0 to 2^14 keep the means, with 8 more fractional bits, under 2^22.
    """
    frame = 0
    while frame < 2:
        # Until enough frames have been seen, the running means are plain ones.
        seen = state[_SEEN]
        if seen < _SPREAD_FRAMES:
            seen += 1
            state[_SEEN] = seen
        span = seen if seen < _MEAN_FRAMES else _MEAN_FRAMES
        value = state[frame]
        # A knock must not deafen the channel for the beats after it: cut at three spreads and half an octave.
        ceiling = ((state[MEAN] + 3 * state[SPREAD]) >> 8) + 128
        if value > ceiling and seen > _SETTLING_FRAMES:
            value = ceiling
        state[MEAN] += ((value << 8) - state[MEAN]) // span
        value -= state[MEAN] >> 8
        state[SPREAD] += (((value if value > 0 else 0 - value) << 8) - state[SPREAD]) // seen
        value = value * _PER_SPREAD // ((state[SPREAD] >> 8) + 8) - _LOWEST
        if value < 0:
            value = 0
        if value > _HIGHEST - _LOWEST:
            value = _HIGHEST - _LOWEST
        state[_MEAN_WEIGHT] += ((value << 8) - state[_MEAN_WEIGHT]) // span
        weights[newest - 1 + frame] = NEUTRAL + value - (state[_MEAN_WEIGHT] >> 8)
        frame += 1


@micropython.viper
def peak_frame(low: ptr8, high: ptr8, newest: int, least: int) -> int:
    """The frame at which this block shows two rings' summed weight to have peaked above `least`, or -1."""
    frame = newest - 2
    while frame < newest:
        peak = low[frame & 255] + high[frame & 255]
        before = low[(frame - 1) & 255] + high[(frame - 1) & 255]
        if peak > least and peak > before and peak >= low[frame + 1] + high[frame + 1]:
            return frame & 255
        frame += 1
    return -1


if THUMB:
    from phonobeat_device.dsp.thumb.bands import band_pass, measure  # noqa: F401
