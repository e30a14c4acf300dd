"""The evidence for each beat interval, gathered over a set of channels and over time."""

from array import array

from phonobeat_device.analysis.bands import Channel
from phonobeat_device.dsp.salience import CERTAIN, END_LAG, best_lag, gather, normalise, rate_lags
from phonobeat_device.viper import const

# Room for `gather` to look past the last lag.
_LAGS = END_LAG + 4
# The fewer beats the correlation holds, the more easily chance lines them up.
_CHANCE_PER_LAG = const(4)
_CLEAR_SALIENCE = const(40)


def near(lag: int, other: int) -> bool:
    """Whether two lags, neither 0, can be the same rhythm a moment apart."""
    return bool(lag and other) and abs(lag - other) <= 2 + other // 12


class IntervalSearch:
    """Lags are in 10 ms frames. `correlation` is scratch space that searches may share."""

    def __init__(self, channels: "tuple[Channel, ...]", correlation: "array[int]") -> None:
        self.channels = channels
        self._correlation = correlation
        self.salience = tuple(bytearray(_LAGS) for _ in channels)
        self._votes = array("H", bytes(2 * _LAGS))
        self._evidence = array("H", bytes(2 * _LAGS))

    def hear(self, index: int) -> None:
        """Take one channel's votes."""
        channel = self.channels[index]
        normalise(channel.sums, self._correlation, channel.energy())
        rate_lags(self._correlation, self.salience[index], self._votes)

    def gather(self) -> None:
        gather(self._votes, self._evidence)

    def best(self, first: int, last: int) -> int:
        return best_lag(self._evidence, first, last)

    def follow(self, lag: int) -> int:
        """Where the rhythm that was at this lag is now, or 0."""
        reach = 2 + lag // 12
        return best_lag(self._evidence, lag - reach, lag + reach) if lag else 0

    def percent(self, lag: int) -> int:
        """The evidence for a lag beyond what chance gives."""
        return max(0, self._evidence[lag] - _CHANCE_PER_LAG * lag) * 100 // CERTAIN

    def halves_percent(self, lag: int) -> int:
        """How much the two halves of this interval are alike, in the clear channel where they differ most."""
        clear = _CLEAR_SALIENCE
        for salience in self.salience:
            clear = max(clear, salience[lag] * 2 // 3)
        least = 200
        for index in range(len(self.channels)):
            if self.salience[index][lag] >= clear:
                sums = self.channels[index].sums
                percent = _summit(sums, lag // 2) // (_summit(sums, lag) // 100 + 1)
                # A heart is silent halfway between its sounds.
                least = min(least, percent + 25 if _summit(sums, (lag + 2) // 4) else percent)
        return least if least < 200 else 0


def _summit(sums: "array[int]", lag: int) -> int:
    """The height of the maximum at or beside this lag, found between the frames."""
    if sums[lag + 1] > sums[lag]:
        lag += 1
    elif sums[lag - 1] > sums[lag]:
        lag -= 1
    slope, curve = sums[lag + 1] - sums[lag - 1], 2 * sums[lag] - sums[lag + 1] - sums[lag - 1]
    if abs(slope) >= curve:
        return max(0, sums[lag])
    return max(0, sums[lag] + slope * (16 * slope // curve) // 128)
