"""The evidence for each beat interval, gathered over a set of channels and over time."""

from array import array

from phonobeat_device.analysis.bands import Channel
from phonobeat_device.dsp.bands import SPREAD
from phonobeat_device.dsp.salience import CERTAIN, END_LAG, best_lag, gather, normalise, rate_lags
from phonobeat_device.viper import const

# Room for `gather` to look past the last lag.
_LAGS = END_LAG + 4
# The fewer beats the correlation holds, the more easily chance lines them up.
_CHANCE_PER_LAG = const(4)
_CLEAR_SALIENCE = const(40)
_PERFECT_SALIENCE = const(210)
_HALF_STRENGTH = const(22000)
_TWICE_SHORTEST_LAG = const(46)
_THROB_LAG = const(30)
# A mean swing of 3.3 dB.
_THROB_SPREAD = const(140 << 8)


def near(lag: int, other: int) -> bool:
    """Whether two lags, neither 0, are about the same."""
    return bool(lag and other) and abs(lag - other) <= 2 + other // 12


def continues(lag: int, before: int) -> bool:
    """Whether a rhythm can have moved from one lag to the other, in the steepest fall or rise."""
    return bool(lag and before) and abs(lag - before) <= _reach(before)


def _reach(lag: int) -> int:
    # About 13 bpm, which at a slow rate is many frames.
    return max(2 + lag // 12, lag * lag // 450)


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
        reach = _reach(lag)
        return best_lag(self._evidence, lag - reach, lag + reach) if lag else 0

    def percent(self, lag: int) -> int:
        """The evidence for a lag beyond what chance gives."""
        return max(0, self._evidence[lag] - _CHANCE_PER_LAG * lag) * 100 // CERTAIN

    def strength(self, lag: int) -> int:
        """0-100: how far a rhythm stands above the background, from its salience and the swing of its level."""
        best = 0
        for index in range(len(self.channels)):
            best = max(best, self.salience[index][lag] * (self.channels[index].state[SPREAD] >> 8))
        return min(100, 115 * best // (best + _HALF_STRENGTH))

    def machine_percent(self, lag: int) -> int:
        """About 100 or more where a fast rhythm is like a machine's in every channel that has it clearly.

        The measure is how alike the interval's halves are, since two like halves are two beats, too fast for a heart.
        """
        top = 0
        for salience in self.salience:
            top = max(top, salience[lag])
        if lag > _TWICE_SHORTEST_LAG or top < _CLEAR_SALIENCE:
            return 0
        least = 200
        for index in range(len(self.channels)):
            channel = self.channels[index]
            # A heart is this regular only where it stands far above the background; a motor merely throbs.
            throbs = lag < _THROB_LAG and top >= _PERFECT_SALIENCE and channel.state[SPREAD] < _THROB_SPREAD
            if 3 * self.salience[index][lag] >= 2 * top and not throbs:
                percent = _summit(channel.sums, lag // 2) // (_summit(channel.sums, lag) // 100 + 1)
                # A heart is silent halfway between its sounds.
                least = min(least, percent + 25 if _summit(channel.sums, (lag + 2) // 4) else percent)
        return least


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
