"""The heart rate without naming the sounds (Kosteley, Zhdanov and Borovskoy, doi:10.26102/2310-6018/2022.36.1.018).

The maxima of the envelope's autocorrelation are candidates for the beat. A grid laid over the sounds tells whether the
first, D1, is a whole beat or only the step from S1 to S2, in which case the beat is the second, D2. Unlike the paper's,
this autocorrelation is a running one over two bands, and it allows a systole much shorter than the diastole.
"""

from phonobeat_device.analysis.adult.sound_grid import SoundGrid
from phonobeat_device.analysis.bands import Filterbank
from phonobeat_device.analysis.signals import Signals
from phonobeat_device.dsp.bands import FRAME_MS, NEUTRAL, peak_frame
from phonobeat_device.dsp.correlation import UNITY, add_scaled, take_maxima
from phonobeat_device.dsp.fir import zeros
from phonobeat_device.dsp.generated import band_sections
from phonobeat_device.viper import const

# The autocorrelation fades over 2^7 blocks, about 2.5 s.
_MEMORY_BITS = const(7)
_BLOCKS_PER_SECOND = const(50)
# The decision is spread over the blocks just before a reading.
_FIRST_BLOCK = const(43)
# Twenty maxima, as `take_maxima` lists them.
_MAXIMA_WORDS = const(3 * 20)
# The paper's threshold: 0.4 of a clear sound's weight, here summed over two bands.
_SOUND_WEIGHT = 2 * NEUTRAL + 40
_KEEP_SOUNDS_MS = const(8000)
_SHORTEST_SYSTOLE_MS = const(110)
# In 256ths of a correlation: how high a beat's maximum stands, and how far above the lowest point before it.
_LEAST_HEIGHT = const(48)
_LEAST_RISE = const(95)
# Maxima are weighted by a line that falls to nothing at this lag, so that a beat wins over its multiples.
_WORTHLESS_LAG_MS = const(5000)
# Of a grid: the share of the sounds that have a partner where all are alike, and the least run that makes a heart.
_ALIKE_PERCENT = const(60)
_LEAST_CAUGHT = const(4)
# The quality that a correlation of 1 would have, were it not cut to 100.
_QUALITY_SCALE = const(130)
_BASAL_SECONDS = const(9)


class AutocorrelationRate:
    """Call `step` once a block. The results change once a second, and are all 0 where there is no heart.

    For the envelope, see `bank.bands[i].envelope`.
    """

    def __init__(self, signals: Signals, fetal: bool) -> None:
        self._signals = signals
        # 50-250 and 30-220 bpm, with a margin so that a heart at either limit does not flicker.
        self._shortest_ms, self._longest_ms = (232, 1250) if fetal else (264, 2080)
        self._longest_systole_ms = 300 if fetal else 520
        self._lags = self._longest_ms // FRAME_MS + 2
        table = band_sections.FETAL[1:3] if fetal else band_sections.ADULT
        self.bank = Filterbank(signals, table, self._lags, _MEMORY_BITS)
        self.grid = SoundGrid()
        self._correlation = zeros(self._lags)
        self._maxima = zeros(_MAXIMA_WORDS)
        self._found = 0
        self._chosen = -1
        self._recent_ms = zeros(_BASAL_SECONDS)
        self._second = 0
        self._block = 0
        self._low, self._high = (band.weights for band in self.bank.bands)
        self.bpm_x10 = 0
        self.interval_ms = 0
        self.systole_ms = 0
        self.quality = 0

    def step(self) -> None:
        """Take in the current block."""
        self.bank.step()
        frame = peak_frame(self._low, self._high, self.bank.newest, _SOUND_WEIGHT)
        if frame >= 0:
            self._note_sound(frame)
        block = self._block = (self._block + 1) % _BLOCKS_PER_SECOND
        if block >= _FIRST_BLOCK:
            self._go_on(block - _FIRST_BLOCK)

    def _go_on(self, phase: int) -> None:
        if phase == 0:
            self._find_maxima()
        elif phase == 1:
            self._chosen = self._first_of_series()
        elif phase == 2:
            self.grid.forget(self._signals.now_ms, _KEEP_SOUNDS_MS)
            self._chosen = self._decide(self._chosen)
        elif phase == 3:
            self._chosen = self._confirm(self._chosen)
        elif phase == 4:
            self._chosen = self._correct(self._chosen)
        elif phase == 5:
            self._publish(self._chosen)

    def _note_sound(self, frame: int) -> None:
        """Put a sound on the grid, at the top of a parabola through its weight."""
        low, high = self._low, self._high
        rise = low[frame] + high[frame] - low[frame - 1] - high[frame - 1]
        fall = low[frame] + high[frame] - low[(frame + 1) & 255] - high[(frame + 1) & 255]
        offset_ms = FRAME_MS * (rise - fall) // (2 * (rise + fall)) - FRAME_MS * ((self.bank.newest - frame) & 255)
        self.grid.add(self._signals.now_ms + offset_ms, low[frame], high[frame])

    def _find_maxima(self) -> None:
        bank = self.bank
        for band in bank.bands:
            add_scaled(band.sums, self._correlation, self._lags, len(bank.bands) * band.energy())
        self._found = take_maxima(self._correlation, self._lags, self._maxima, _MAXIMA_WORDS)

    def _highest(self, from_ms: int, to_ms: int) -> int:
        """Where in the list the highest maximum between two lags is, or -1. Of equals, the earliest."""
        maxima = self._maxima
        best = -1
        best_score = 0
        for at in range(0, self._found, 3):
            lag_ms = maxima[at]
            if lag_ms > to_ms:
                break
            if lag_ms >= from_ms and maxima[at + 1] * (_WORTHLESS_LAG_MS - lag_ms) > best_score:
                best = at
                best_score = maxima[at + 1] * (_WORTHLESS_LAG_MS - lag_ms)
        return best

    def _near(self, lag_ms: int, least_height: int) -> int:
        """The highest maximum within a twelfth of a lag, if it is high enough."""
        slack_ms = lag_ms // 12 + 5
        at = self._highest(lag_ms - slack_ms, lag_ms + slack_ms)
        return at if at >= 0 and self._maxima[at + 1] >= least_height else -1

    def _first_of_series(self) -> int:
        """D1: the highest maximum, or one nearly as high of which that is a multiple."""
        at = self._highest(_SHORTEST_SYSTOLE_MS, self._longest_ms)
        if at >= 0:
            for divisor in range(4, 1, -1):
                earlier = self._near(self._maxima[at] // divisor, self._maxima[at + 1] * 3 // 4)
                if earlier >= 0:
                    # Sounds any closer come from a machine.
                    return earlier if self._maxima[earlier] >= _SHORTEST_SYSTOLE_MS else -1
        return at

    def _decide(self, first: int) -> int:
        """Choose between D1, D2 and, where D1 is only the systole, a later maximum."""
        if first < 0:
            return -1
        lag_ms, height = self._maxima[first], self._maxima[first + 1]
        if lag_ms > self._longest_systole_ms or self._systole_ms(first):
            return first
        grid = self.grid
        grid.lay(lag_ms)
        second = self._near(2 * lag_ms, height // 2)
        if second >= 0 and (grid.alternates or 7 * self._maxima[second + 1] > 8 * height):
            return second
        if second >= 0 and grid.paired_percent >= _ALIKE_PERCENT:
            return first
        # The sounds come in pairs, not in a run.
        return self._highest(lag_ms * 7 // 4, self._longest_ms)

    def _systole_ms(self, beat: int) -> int:
        """The shorter of the two gaps that make up this beat, or 0 where it has one sound."""
        lag_ms = self._maxima[beat]
        at = self._highest(max(_SHORTEST_SYSTOLE_MS, lag_ms // 6), min(lag_ms * 11 // 20, self._longest_systole_ms))
        if at < 0 or 6 * self._maxima[at + 1] < self._maxima[beat + 1]:
            return 0
        return min(self._maxima[at], lag_ms - self._maxima[at])

    def _is_heart(self, at: int) -> bool:
        maxima = self._maxima
        return (
            at >= 0
            and maxima[at] >= self._shortest_ms
            # The fewer beats a window holds, the more easily chance lines them up.
            and maxima[at + 1] >= _LEAST_HEIGHT + maxima[at] // 32
            and maxima[at + 1] - maxima[at + 2] >= _LEAST_RISE
        )

    def _confirm(self, at: int) -> int:
        """No heart unless the maxima make a series and the grid at this interval puts two sounds in each set."""
        if not self._is_heart(at):
            return -1
        twice_ms, height = 2 * self._maxima[at], self._maxima[at + 1]
        # An uneven heart blurs the later maxima, so a high first one is enough.
        if height < UNITY // 2 and twice_ms < self._longest_ms * 9 // 10 and self._near(twice_ms, height // 4) < 0:
            return -1
        self.grid.catch(self._maxima[at])
        return at if self.grid.caught >= _LEAST_CAUGHT else -1

    def _correct(self, at: int) -> int:
        """Replace an outlier by the maximum at the basal rate, the mode of the last few decisions.

        Only a maximum that is there now can be chosen, and the decisions are remembered uncorrected, so a real
        change of rate is never held back for long.
        """
        recent_ms = self._recent_ms
        lag_ms = self._maxima[at] if at >= 0 else 0
        self._second = (self._second + 1) % _BASAL_SECONDS
        recent_ms[self._second] = lag_ms
        if not lag_ms:
            return -1
        basal_ms = basal_votes = own_votes = 0
        for age in range(_BASAL_SECONDS):
            candidate_ms = recent_ms[self._second - age]
            slack_ms = candidate_ms // 6
            votes = 0
            for other_ms in recent_ms:
                if -slack_ms < other_ms - candidate_ms < slack_ms:
                    votes += 1
            if not age:
                own_votes = votes
            if votes > basal_votes:
                basal_ms, basal_votes = candidate_ms, votes
        if 4 * abs(lag_ms - basal_ms) < basal_ms:
            return at
        # Two strong modes: the signal supports neither.
        if own_votes >= 3:
            return -1
        basal = self._near(basal_ms, self._maxima[at + 1] // 2)
        return basal if basal >= 0 else at

    def _publish(self, at: int) -> None:
        if self.bank.deaf or not self._is_heart(at):
            self.bpm_x10 = self.interval_ms = self.systole_ms = self.quality = 0
            return
        self.interval_ms = self._maxima[at]
        self.bpm_x10 = (600000 + self.interval_ms // 2) // self.interval_ms
        self.systole_ms = self._systole_ms(at)
        self.quality = min(100, _QUALITY_SCALE * self._maxima[at + 1] // UNITY)
