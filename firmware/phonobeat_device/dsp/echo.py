"""What the last few beats predict of the next block: a comb filter that tunes itself.

A faint heart is clearer in the sum of several beats than in any one, and a small network cannot form that sum.
"""

from phonobeat_device.viper import THUMB, const, micropython, ptr8, ptr32

# In blocks.
FIRST_LAG = const(13)
LAGS = const(112)
# The contrast is made of the lowest bands' levels, cut to one octave below their means and two above.
BANDS_USED = const(5)
LOWEST = const(64)
HIGHEST = const(160)
# `sums` holds the correlation at each lag, above SUM_ZERO. The lags below FIRST_LAG hold other things.
SUM_ZERO = const(0x1000000)
WEIGHT = const(1)
TOTAL = const(2)
_ENERGY = const(0)
_MEAN = const(3)
_LAST = const(4)
# Correlations lose FADE / 512 a block.
FADE = const(3)
# These keep chance likenesses from counting where there is little signal, or little rhythm.
LEAST_ENERGY = const(300)
LEAST_WEIGHT = const(200)


@micropython.viper
def add_contrast(history: ptr8, sums: ptr32, levels: ptr8) -> int:
    """Put the block's contrast first in `history`, as 128 + 32 an octave. Returns 2^24 over its energy.

    The contrast is the mean level, less its own mean over 8 blocks, smoothed over two.
    """
    total = 0
    for band in range(BANDS_USED):
        level = levels[band]
        total += LOWEST if level < LOWEST else HIGHEST if level > HIGHEST else level
    total <<= 4
    if not sums[_MEAN]:
        sums[_MEAN] = total
        sums[_LAST] = 128 * 16 * BANDS_USED
    sums[_MEAN] += (total - sums[_MEAN] + 4) >> 3
    total += 128 * 16 * BANDS_USED - sums[_MEAN]
    level = (total + sums[_LAST] + 16 * BANDS_USED) // (32 * BANDS_USED)
    sums[_LAST] = total
    history[0] = level
    total = sums[_ENERGY]
    total += (level - 128) * (level - 128) - (total * FADE >> 9)
    sums[_ENERGY] = total
    return (1 << 24) // (total + LEAST_ENERGY)


@micropython.viper
def comb(history: ptr8, sums: ptr32, scale: int) -> int:
    """Update the correlations, weigh the past by their cubes, and move `history` on by a block.

    Leaves the weights' sum at WEIGHT and the weighted history at TOTAL. Returns the best correlation, in 64ths.
    Bound: contrasts within 96 keep sums within 2^21; a correlation is under 1.5, so a weight is under 2^14.
    """
    newest = history[0] - 128
    best = weights = total = 0
    lag = LAGS - 1
    while lag:
        following = history[lag - 1]
        if lag >= FIRST_LAG:
            value = sums[lag] - SUM_ZERO
            value += newest * (history[lag] - 128) - (value * FADE >> 9)
            sums[lag] = value + SUM_ZERO
            value = value * scale >> 18
            if value > 0:
                if value > best:
                    best = value
                value = value * value * value >> 6
                weights += value
                total += value * following
        history[lag] = following
        lag -= 1
    sums[WEIGHT] = weights
    sums[TOTAL] = total
    return best


if THUMB:
    from phonobeat_device.dsp.thumb.echo import comb  # noqa: F401
