"""The running autocorrelation of a band's weight, and its maxima.

Each lag's sum gains the newest products and fades a little every block, so no window has to be stored or summed.
"""

from phonobeat_device.viper import THUMB, WORD_PAD, const, micropython, ptr8, ptr32

# A correlation of 1.
UNITY = const(256)
# As in bands.py. Viper would look an imported name up at every use.
_NEUTRAL = const(128)
_FRAME_MS = const(10)
# The fractional bits of the reciprocal that stands for a division at every lag.
_SCALE_BITS = const(27)


@micropython.viper
def correlate(weights: ptr8, sums: ptr32, newest: int, plan: int):  # type: ignore[no-untyped-def]
    """Add the products of the two newest weights at each lag, and forget a little of the past.

    `plan` is `lags << 8 | memory_bits`: the sums fade over 2^memory_bits blocks. Lags are fewer than 255.
    Bound: weights within 2^7 and 7 memory bits keep the sums within 2^22.
    """
    pad = int(WORD_PAD)
    later = weights[newest] - _NEUTRAL
    last = later
    earlier = weights[(newest - 1) & 255] - _NEUTRAL
    bits = plan & 255
    lags = plan >> 8
    lag = 0
    while lag < lags:
        newest = (newest - 1) & 255
        value = weights[newest] - _NEUTRAL
        total = (sums[lag] << pad) >> pad
        sums[lag] = total - (total >> bits) + later * last + earlier * value
        last = value
        lag += 1


@micropython.viper
def add_scaled(sums: ptr32, out: ptr32, lags: int, energy: int):  # type: ignore[no-untyped-def]
    """Add `UNITY * sums / energy` to `out`. Bound: the sums are under 200 times the energy."""
    pad = int(WORD_PAD)
    scale = (1 << _SCALE_BITS) // energy
    for lag in range(lags):
        # The shifts come to _SCALE_BITS less UNITY's 8. The first keeps the product inside 32 bits.
        value = (((sums[lag] << pad) >> pad) >> 4) * scale
        out[lag] = ((out[lag] << pad) >> pad) + (value >> (_SCALE_BITS - 12))


@micropython.viper
def take_maxima(values: ptr32, count: int, out: ptr32, capacity: int) -> int:
    """List the positive local maxima and clear `values`. Returns the words written, `capacity` at most.

    A maximum is three words: its lag in ms, its height, and the lowest value at any shorter lag.
    """
    pad = int(WORD_PAD)
    found = 0
    before = 0
    peak = 0
    lowest = UNITY
    for lag in range(count):
        after = (values[lag] << pad) >> pad
        values[lag] = 0
        if lag > 1 and peak > 0 and peak > before and peak >= after and found < capacity:
            curve = 2 * peak - before - after
            # The top of a parabola through the three.
            out[found] = _FRAME_MS * (lag - 1) + (_FRAME_MS * (after - before) + curve) // (2 * curve)
            out[found + 1] = peak
            out[found + 2] = lowest
            found += 3
        if after < lowest:
            lowest = after
        before = peak
        peak = after
    return found


if THUMB:
    from phonobeat_device.dsp.thumb.correlation import correlate  # noqa: F401
