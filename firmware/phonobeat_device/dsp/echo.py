"""What the last few beats predict of the next block: a comb filter that tunes itself.

A faint heart is clearer in the sum of several beats than in any one, and a small network cannot form that sum. The
segmenter has two echoes. That of the levels gathers a faint heart. That of the network's own verdicts is deaf to the
noises that the network has seen through, and remembers which sound was which.
"""

from phonobeat_device.viper import THUMB, const, micropython, ptr8, ptr32

# The shortest and the longest beat, in blocks: 230 and 27 bpm.
FIRST_LAG = const(13)
LAGS = const(112)
# The contrast is made of the lowest bands' levels, cut to one octave below their means and two above.
BANDS_USED = const(5)
LOWEST = const(64)
HIGHEST = const(160)
# `sums` holds the correlation at each lag, above SUM_ZERO. The lags below FIRST_LAG hold other things.
SUM_ZERO = const(0x1000000)
_WEIGHT = const(1)
_TOTAL = const(2)
_ENERGY = const(0)
_MEAN = const(3)
_LAST = const(4)
# How many blocks beyond the next one the echo predicts, up to FIRST_LAG - 1.
AHEAD = const(5)
# The verdicts come late, so their echo looks this far ahead to speak of the present block.
VERDICTS_AHEAD = const(4)
# A verdict counts from here up: odds of 1 in 20.
LEAST_VERDICT = const(80)
# Correlations lose FADE / 512 a block.
FADE = const(3)
# These keep chance likenesses from counting where there is little signal, or little rhythm.
LEAST_ENERGY = const(300)
LEAST_WEIGHT = const(200)
# As levels.NEUTRAL. Viper would look an imported name up at every use.
_NEUTRAL_LEVEL = const(96)


@micropython.viper
def add_contrast(history: ptr8, sums: ptr32, values: ptr8) -> int:
    """Put the block's contrast first in `history`, as 128 + 32 an octave. Returns 2^24 over its energy.

    For an echo that looks AHEAD, `values` are verdicts, and the contrast is half of S1's less S2's. Otherwise they are
    levels, and it is their mean, less its own mean over 8 blocks, smoothed over two.
    """
    if sums[AHEAD]:
        level = values[0] if values[0] > LEAST_VERDICT else LEAST_VERDICT
        level = (level + 256 - (values[1] if values[1] > LEAST_VERDICT else LEAST_VERDICT)) >> 1
    else:
        total = 0
        for band in range(BANDS_USED):
            level = values[band]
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

    Leaves the weights' sum and the weighted history for `predict`. Returns the best correlation, in 64ths.
    Bound: contrasts within 96 keep sums within 2^21; a correlation is under 1.5, so a weight is under 2^14.
    """
    newest = history[0] - 128
    best = weights = total = 0
    lag = LAGS - 1
    while lag:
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
                total += value * history[lag - 1 - sums[AHEAD]]
        history[lag] = history[lag - 1]
        lag -= 1
    sums[_WEIGHT] = weights
    sums[_TOTAL] = total
    return best


@micropython.viper
def predict(sums: ptr32, likeness: int, levels: ptr8, at: int):  # type: ignore[no-untyped-def]
    """After `comb`, write two more levels from `at`: twice the contrast to come, and three times the `likeness`."""
    weight = sums[_WEIGHT] + LEAST_WEIGHT
    level = _NEUTRAL_LEVEL + (2 * (sums[_TOTAL] - 128 * sums[_WEIGHT]) + (weight >> 1)) // weight
    levels[at] = 0 if level < 0 else 255 if level > 255 else level
    levels[at + 1] = _NEUTRAL_LEVEL + (3 * likeness >> 1)


if THUMB:
    from phonobeat_device.dsp.thumb.echo import comb  # noqa: F401
