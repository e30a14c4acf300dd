"""Which of the rhythms in the sound is the fetus's, and whether the one shown may be the mother's."""

from phonobeat_device.analysis.interval_search import IntervalSearch, near
from phonobeat_device.analysis.slow_rhythm import SLOW_LAG, SlowRhythm
from phonobeat_device.dsp.salience import END_LAG, FIRST_LAG
from phonobeat_device.viper import const

TICKS_PER_SECOND = const(5)
_FOUND_PERCENT = const(47)
CLEAR_PERCENT = const(24)
# 115 bpm and faster counts as fetal.
_FETAL_LAG = const(52)
# Above 220 bpm, two even sounds at half the rate are as likely.
_RACING_LAG = const(27)
_FALL_TICKS = const(60 * TICKS_PER_SECOND)
_BRIDGE_TICKS = const(5 * TICKS_PER_SECOND)
_TWO_HEARTS_TICKS = const(4 * TICKS_PER_SECOND)
_REMEMBER_TICKS = const(120 * TICKS_PER_SECOND)
_DRIFT_TICKS = const(10)
_ECHO_TICKS = const(8 * TICKS_PER_SECOND)
# A new rhythm has to stay the best for a while, and for longer if it is slow or takes another's place.
_PROOF_TICKS = const(4)
_LONG_PROOF_TICKS = const(14)
# Above 170 bpm, a rhythm may be an adult's systole and diastole where those are alike.
_ECHO_LAG = const(35)
_MOST_CREDIT = const(70)
_STRONG_MERIT = const(1 << 16)


class _Candidate:
    def __init__(self, search: IntervalSearch) -> None:
        self.search = search
        self.lag = self.percent = self.merit = 0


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
        self._drift_tick = 0
        self._held = _Candidate(whole)
        self._rival = _Candidate(whole)
        self._proof_ticks = 0
        # The rhythm last shown, kept through a short loss, and what good evidence has earned it against bad.
        self._shown_lag = 0
        self._lost_ticks = 0
        self._credit = 0
        # How much longer that rhythm is taken for the fetus's without further proof.
        self._trust_ticks = 0
        self._echo_ticks = 0
        # The rhythm to follow, even where it is too weak to show, and for how many ticks it has been the same one.
        self.search = whole
        self.lag = 0
        self.ticks = 0
        self.percent = 0
        self.found = False

    def update(self, ecg_lag: int) -> None:
        """Choose again. `ecg_lag` is the mother's interval by the ECG, or 0."""
        self._ecg_lag = ecg_lag
        held, rival = self._held, self._rival
        before = rival.lag
        held.lag = held.percent = held.merit = rival.lag = rival.percent = rival.merit = 0
        self._consider_all(self._whole)
        if self._slow.lag:
            self._consider_all(self._residue)
        if not near(rival.lag, before):
            self._proof_ticks = 0
        leads = rival.percent >= _FOUND_PERCENT and rival.merit > held.merit
        self._proof_ticks = self._proof_ticks + 1 if leads else 0
        self._credit = max(-_MOST_CREDIT // 2, min(self._credit + held.percent - CLEAR_PERCENT, _MOST_CREDIT))
        hers = self.is_hers(held.lag)
        needed = _LONG_PROOF_TICKS if self._shown_lag or rival.lag >= SLOW_LAG else _PROOF_TICKS
        if self._proof_ticks >= (2 * _PROOF_TICKS if hers else needed):
            self._proof_ticks = self._trust_ticks = self._credit = 0
            self._follow(rival, True)
        elif held.lag and self._credit >= 0 and not (hers and leads):
            self._follow(held, True)
        else:
            self._follow(rival if leads or not held.lag else held, False)
        self._update_trust()
        self._remember_mother()

    def is_hers(self, lag: int) -> bool:
        """Whether the mother is known to have this interval."""
        hers = self._ecg_lag or self._mother_lag
        if not self._ecg_lag and near(self._slow.lag, hers) and abs(lag - self._slow.lag) <= 2:
            return True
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
        elif lag < _RACING_LAG:
            merit = merit * 8 // 10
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
        candidate = self._held if same else self._rival
        if percent >= (CLEAR_PERCENT if same else _FOUND_PERCENT):
            merit += _STRONG_MERIT
        if merit > candidate.merit:
            candidate.search, candidate.lag = search, lag
            candidate.percent, candidate.merit = percent, merit

    def _follow(self, candidate: _Candidate, found: bool) -> None:
        self.ticks = min(self.ticks + 1, _FALL_TICKS) if near(candidate.lag, self.lag) else 0
        self.search, self.lag = candidate.search, candidate.lag
        self.percent, self.found = candidate.percent, found

    def _divides_slow(self, lag: int) -> bool:
        return near(2 * lag, self._slow.lag) or near(3 * lag, self._slow.lag)

    def _update_trust(self) -> None:
        lag = self.lag
        if not self.found:
            self._lost_ticks = min(self._lost_ticks + 1, _BRIDGE_TICKS)
            if self._lost_ticks == _BRIDGE_TICKS:
                self._shown_lag = self._trust_ticks = 0
            return
        same = near(lag, self._shown_lag)
        self._update_echo(same)
        slow_lag = self._slow.lag
        if self.is_hers(lag):
            # Once the two hearts have shared a rate, the one that leaves it may be either.
            self._trust_ticks = self._trust_ticks * 3 // 4
        elif lag <= _FETAL_LAG or (self.is_hers(slow_lag) and not near(lag, slow_lag)):
            self._trust_ticks = _FALL_TICKS
        elif lag >= SLOW_LAG and self._trust_ticks:
            self._trust_ticks -= 1
        self._shown_lag = lag
        self._lost_ticks = 0

    def _update_echo(self, same: bool) -> None:
        lag, residue = self.lag, self._residue
        even = lag <= _ECHO_LAG and abs(2 * lag - self._slow.lag) <= 2
        if even or (self._divides_slow(lag) and residue.percent(residue.follow(lag)) < CLEAR_PERCENT):
            # A rhythm that has only just appeared gets no benefit of the doubt.
            self._echo_ticks = min(self._echo_ticks + 1, 2 * _ECHO_TICKS) if same else 2 * _ECHO_TICKS
        elif self._echo_ticks:
            self._echo_ticks = self._echo_ticks - 1 if same else 0

    def _remember_mother(self) -> None:
        lag = self._slow.lag
        apart = lag and self.found and not near(self.lag, lag) and not self._divides_slow(self.lag)
        if not self._slow.blocks:
            self._two_hearts_ticks = 0
        elif apart and self.lag <= _FETAL_LAG:
            self._two_hearts_ticks = min(self._two_hearts_ticks + 1, _TWO_HEARTS_TICKS)
        self._drift_tick = (self._drift_tick + 1) % _DRIFT_TICKS
        known = near(lag, self._mother_lag)
        if self._ecg_lag or (apart and not known and self._two_hearts_ticks == _TWO_HEARTS_TICKS):
            self._mother_lag = self._ecg_lag or lag
            self._mother_ticks = _REMEMBER_TICKS
        elif known:
            self._mother_ticks = _REMEMBER_TICKS
            # Slowly, so that a fetal rate passing through hers cannot carry it off.
            if not self._drift_tick:
                self._mother_lag += (lag > self._mother_lag) - (lag < self._mother_lag)
        elif self._mother_ticks:
            self._mother_ticks -= 1
        else:
            self._mother_lag = 0
