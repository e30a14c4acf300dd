"""A network with no memory: the judge's, and the trust's."""

from array import array

from phonobeat_device.analysis.ecg.odds import MOST_ODDS, bounded
from phonobeat_device.dsp.convolve import OUTPUTS, RING, SUMS, convolve


class Network:
    """Weights and a plan from `dsp.generated.judge_weights`. Put the inputs at the start of `work`."""

    def __init__(self, weights: bytes, plan: "array[int]") -> None:
        self._weights, self._plan = weights, plan
        self.work = array("h", bytes(2 * plan[RING]))

    def odds(self) -> int:
        """Run it."""
        convolve(SUMS, self._weights, self._plan, self.work)
        return bounded(self.work[-OUTPUTS], MOST_ODDS)
