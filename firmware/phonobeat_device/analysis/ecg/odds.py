"""The scales on which the ECG's evidence is weighed. Odds, in this package, are natural logarithms times ONE."""

from phonobeat_device.dsp.convolve import ONE
from phonobeat_device.viper import const

# 9 in 10.
SURE_ODDS = 9 * ONE // 4
# Beyond these, odds say nothing more.
MOST_ODDS = 10 * ONE
# No heart beats again this soon.
REFRACTORY_MS = const(170)
# After this long without a beat, the heart is learnt afresh.
FORGET_MS = const(6000)
# Distances between shapes. One this near the template is typical: a correlation of 0.75 at the same height.
TYPICAL = const(64)
# Motion seldom repeats itself as closely as this, a correlation of 0.95.
TWIN = const(12)
# These only centre the networks' inputs: an interval, and a small distance or contrast.
MIDDLE_MS = const(600)
SMALL = const(32)
_LN_2 = const(177)


def bounded(value: int, limit: int) -> int:
    """The value, held within the limit on either side of 0."""
    return limit if value > limit else -limit if value < -limit else value


def contrast(first: int, second: int) -> int:
    """About the natural logarithm of their ratio, times ONE, but within 2 ONE. It is 0 if either is unknown (0)."""
    return 2 * ONE * (first - second) // (first + second) if first and second else 0


def chance(odds: int) -> int:
    """The probability that odds stand for, in thousandths and to within 15 of them."""
    # e^-|odds| in thousandths: a halving for each ln 2, and a straight line between halvings.
    size = odds if odds > 0 else -odds
    against = (1000 - 500 * (size % _LN_2) // _LN_2) >> (size // _LN_2)
    unlikely = 1000 * against // (1000 + against)
    return 1000 - unlikely if odds > 0 else unlikely
