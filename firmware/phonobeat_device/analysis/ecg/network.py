"""What the ECG's three networks share: their memory, and the scale of their inputs."""

from array import array

from phonobeat_device.dsp.convolve import ONE, RING, SUMS, convolve
from phonobeat_device.viper import const

# Odds, everywhere in this package, are natural logarithms times ONE. Beyond these they say nothing more.
_MOST_ODDS = 10 * ONE
_LN_2 = const(177)


class Network:
    """Weights and a plan from `dsp.generated.ecg_weights`, with room to run them.

    One that has no memory takes its inputs at the start of `work`.
    """

    def __init__(self, weights: bytes, plan: bytes, output_at: int) -> None:
        self.weights = weights
        self.plan = array("H", plan)
        self.work = array("h", bytes(2 * self.plan[RING]))
        self._output_at = output_at

    def odds(self) -> int:
        """Run a network that has no memory."""
        convolve(SUMS, self.weights, self.plan, self.work)
        return bounded(self.work[self._output_at])


def bounded(odds: int) -> int:
    """The odds, held within what the networks were fitted on."""
    return _MOST_ODDS if odds > _MOST_ODDS else -_MOST_ODDS if odds < -_MOST_ODDS else odds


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
