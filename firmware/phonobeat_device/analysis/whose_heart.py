"""Which of the rhythms in the sound is the fetus's, and whether the one shown may be the mother's."""

from phonobeat_device.analysis.interval_search import IntervalSearch, near
from phonobeat_device.analysis.slow_rhythm import SLOW_LAG, SlowRhythm
from phonobeat_device.dsp.salience import END_LAG, FIRST_LAG
from phonobeat_device.viper import const

TICKS_PER_SECOND = const(5)
_FOUND_PERCENT = const(47)
_LOST_PERCENT = const(24)
# 115 bpm and faster counts as fetal.
_FETAL_LAG = const(52)
_FALL_TICKS = const(60 * TICKS_PER_SECOND)
_BRIDGE_TICKS = const(3 * TICKS_PER_SECOND)
_TWO_HEARTS_TICKS = const(4 * TICKS_PER_SECOND)
_REMEMBER_TICKS = const(120 * TICKS_PER_SECOND)
_ECHO_TICKS = const(8 * TICKS_PER_SECOND)
_SHOWN = const(1 << 16)


class RhythmChoice:
    """Chooses among the maxima of two searches: of the whole sound, and of what the slow rhythm leaves."""

    def __init__(self, whole: IntervalSearch, residue: IntervalSearch, slow: SlowRhythm) -> None:
        self._whole = whole
        self._residue = residue
        self._slow = slow
        self._ecg_lag = 0
        # The interval of a slow rhythm that has been heard beside a fetal one.
        self._mother_lag = 0
        self._mother_ticks = 0
        self._two_hearts_ticks = 0
        # The rhythm last shown, kept through a short loss.
        self._shown_lag = 0
        self._lost_ticks = 0
        # How much longer that rhythm is taken for the fetus's without further proof.
        self._trust_ticks = 0
        self._echo_ticks = 0
        self._best = 0
        # The best rhythm, even where it is too weak to show, and for how many ticks it has been the same one.
        self.search = whole
        self.lag = 0
        self.ticks = 0
        self.percent = 0
        self.found = False

    def update(self, ecg_lag: int) -> None:
        """Choose again. `ecg_lag` is the mother's interval by the ECG, or 0."""
        self._ecg_lag = ecg_lag
        before = self.lag
        self._best = self.lag = self.percent = 0
        self._consider_all(self._whole)
        if self._slow.lag:
            self._consider_all(self._residue)
        self.found = self._best >= _SHOWN
        self.ticks = min(self.ticks + 1, _FALL_TICKS) if near(self.lag, before) else 0
        self._update_trust()
        self._remember_mother()

    def is_hers(self, lag: int) -> bool:
        """Whether the mother is known to have this interval."""
        hers = self._ecg_lag or self._mother_lag
        return bool(hers) and abs(lag - hers) <= 1 + hers // 16

    def is_echo(self) -> bool:
        """Whether the choice has long looked like the slow rhythm's two sounds, counted as two beats."""
        return self._echo_ticks >= _ECHO_TICKS

    def is_suspect(self, systole_ms: int) -> bool:
        """Whether the choice may be the mother's pulse. `systole_ms` is 0 for a single sound."""
        if self.is_hers(self.lag) or self.is_echo():
            return True
        if self._ecg_lag or self._trust_ticks:
            return False
        # At the same rate an adult's systole is longer.
        return not 0 < systole_ms < 135 + 8 * self.lag // 5

    def _consider_all(self, search: IntervalSearch) -> None:
        self._consider(search, search.follow(self._shown_lag))
        self._consider(search, search.best(FIRST_LAG, SLOW_LAG - 1))
        self._consider(search, search.best(SLOW_LAG, END_LAG))

    def _consider(self, search: IntervalSearch, lag: int) -> None:
        if not lag:
            return
        percent = search.percent(lag)
        same = near(lag, self._shown_lag)
        merit = 100 * percent
        if lag >= SLOW_LAG:
            merit = merit * 7 // 10
        if self.is_hers(lag):
            merit //= 4
        elif same and self._trust_ticks:
            merit = merit * 3 // 2
        elif near(lag, self._slow.lag) and not self._ecg_lag:
            merit //= 2
        elif same:
            merit = merit * 5 // 4
        if search is self._whole and self._divides_slow(lag):
            merit = merit * 2 // 3
        if search is self.search:
            merit += merit // 16
        if percent >= (_LOST_PERCENT if same and not self._lost_ticks else _FOUND_PERCENT):
            merit += _SHOWN
        if merit > self._best:
            self._best, self.lag, self.percent = merit, lag, percent
            self._candidate = search

    def _divides_slow(self, lag: int) -> bool:
        return near(2 * lag, self._slow.lag) or near(3 * lag, self._slow.lag)

    def _update_trust(self) -> None:
        lag = self.lag
        if lag:
            self.search = self._candidate
        if not self.found:
            self._lost_ticks = min(self._lost_ticks + 1, _BRIDGE_TICKS)
            if self._lost_ticks == _BRIDGE_TICKS:
                self._shown_lag = self._trust_ticks = 0
            return
        same = near(lag, self._shown_lag)
        if not same:
            self._trust_ticks = 0
        residue = self._residue
        if self._divides_slow(lag) and residue.percent(residue.follow(lag)) < _LOST_PERCENT:
            self._echo_ticks = min(self._echo_ticks + 1, _ECHO_TICKS) if same else _ECHO_TICKS
        else:
            self._echo_ticks = 0
        beside_mother = self._mother_lag and self.is_hers(self._slow.lag) and not near(lag, self._slow.lag)
        if lag <= _FETAL_LAG or beside_mother:
            self._trust_ticks = _FALL_TICKS
        elif lag >= SLOW_LAG and self._trust_ticks:
            self._trust_ticks -= 1
        self._shown_lag = lag
        self._lost_ticks = 0

    def _remember_mother(self) -> None:
        lag = self._slow.lag
        apart = lag and not near(self.lag, lag) and not self._divides_slow(self.lag)
        if not self._slow.blocks:
            self._two_hearts_ticks = 0
        elif apart and self.found and self.lag <= _FETAL_LAG:
            self._two_hearts_ticks = min(self._two_hearts_ticks + 1, _TWO_HEARTS_TICKS)
        if self._ecg_lag or self._two_hearts_ticks == _TWO_HEARTS_TICKS:
            self._mother_lag = self._ecg_lag or lag
            self._mother_ticks = _REMEMBER_TICKS
        elif self._mother_ticks:
            self._mother_ticks -= not near(lag, self._mother_lag)
        else:
            self._mother_lag = 0
