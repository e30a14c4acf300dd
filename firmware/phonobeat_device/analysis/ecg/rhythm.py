"""The intervals of a run of beats."""

from phonobeat_device import clock
from phonobeat_device.analysis.ecg.odds import contrast
from phonobeat_device.viper import const

_KEPT = const(5)
# The unevenness is a mean over about this many intervals.
_AVERAGED = const(8)


class Rhythm:
    """Every interval here is 0 until it is known."""

    def __init__(self) -> None:
        self.intervals_ms = [0] * _KEPT  # newest first
        self._ordered_ms = [0] * _KEPT
        self._last_ms = self._beats = 0
        self.usual_ms = 0  # their median
        self.unevenness = 0  # their mean contrast with that

    def forget(self) -> None:
        """Start afresh."""
        self._beats = self.usual_ms = self.unevenness = 0
        for age in range(_KEPT):
            self.intervals_ms[age] = 0

    def since_ms(self, time_ms: int) -> int:
        """From the last beat to a later time, or 0 if there has been none."""
        return max(1, clock.elapsed_ms(time_ms, self._last_ms)) if self._beats else 0

    def add(self, time_ms: int) -> None:
        """Take the next beat."""
        intervals_ms, ordered_ms = self.intervals_ms, self._ordered_ms
        if self._beats:
            for age in range(_KEPT - 1, 0, -1):
                ordered_ms[age] = intervals_ms[age] = intervals_ms[age - 1]
            ordered_ms[0] = intervals_ms[0] = self.since_ms(time_ms)
            self.unevenness += (abs(contrast(intervals_ms[0], self.usual_ms)) - self.unevenness) // self._beats
            ordered_ms.sort()
            # Intervals not yet seen are zeros, which sort first.
            self.usual_ms = ordered_ms[_KEPT - (min(self._beats, _KEPT) + 1) // 2]
        self._last_ms = time_ms
        if self._beats < _AVERAGED:
            self._beats += 1
