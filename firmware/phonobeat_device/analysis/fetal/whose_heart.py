"""Which of the rhythms in the sound is the fetus's, and whether the one shown may be the mother's."""

from phonobeat_device.analysis.fetal.interval_search import IntervalSearch, continues, near
from phonobeat_device.analysis.fetal.slow_rhythm import SLOW_LAG, SlowRhythm
from phonobeat_device.dsp.salience import END_LAG, FIRST_LAG
from phonobeat_device.viper import const

TICKS_PER_SECOND = const(5)
_FOUND_PERCENT = const(42)
_CHANCE_PERCENT = const(36)
CLEAR_PERCENT = const(24)
# 115 bpm and faster counts as fetal.
_FETAL_LAG = const(52)
# Above 220 bpm, two even sounds at half the rate are as likely.
_RACING_LAG = const(27)
_FALL_TICKS = const(60 * TICKS_PER_SECOND)
_BRIDGE_TICKS = const(5 * TICKS_PER_SECOND)
_TWO_HEARTS_TICKS = const(4 * TICKS_PER_SECOND)
_REMEMBER_TICKS = const(120 * TICKS_PER_SECOND)
_CROSSING_TICKS = const(5 * TICKS_PER_SECOND)
_FAINT_TICKS = const(4 * TICKS_PER_SECOND)
_DRIFT_TICKS = const(10)
_ECHO_TICKS = const(8 * TICKS_PER_SECOND)
# The evidence beyond chance that a new rhythm must pile up: little at the basal rate, and much if it is slow or takes
# another's place.
_BASAL_PROOF = const(30)
_PROOF = const(170)
_LONG_PROOF = const(400)
_BASAL_TICKS = const(30 * TICKS_PER_SECOND)
# Above 170 bpm, a rhythm may be an adult's systole and diastole where those are alike.
_ECHO_LAG = const(35)
_SUBTRACTED_BLOCKS = const(150)
_MOST_CREDIT = const(70)
_STRONG_MERIT = const(1 << 16)


class _Candidate:
    def __init__(self, search: IntervalSearch) -> None:
        self.search = search
        self.clear()

    def clear(self) -> None:
        self.lag = self.percent = self.rank = self.merit = 0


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
        self._proof = 0
        # The rhythm last shown, kept through a short loss, and what good evidence has earned it against bad.
        self._shown_lag = 0
        self._lost_ticks = 0
        self._credit = self._faint_ticks = 0
        # How much longer that rhythm is taken for the fetus's without further proof.
        self._trust_ticks = 0
        self._leaves_hers = False
        self._crossing_ticks = 0
        self._echo_ticks = 0
        self._basal_lag_x16 = self._basal_ticks = 0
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
        # To part from the mother's own pulse takes as much evidence as to find a heart.
        self._leaves_hers = not self._trust_ticks and self.is_hers(self._shown_lag)
        held.clear()
        rival.clear()
        self._consider_all(self._whole)
        if self._slow.lag:
            self._consider_all(self._residue)
        if not continues(rival.lag, before):
            self._proof = 0
        leads = rival.percent >= _FOUND_PERCENT and rival.merit > held.merit
        self._proof = self._proof + rival.percent - _CHANCE_PERCENT if leads else 0
        # Only at the basal rate is it safe to carry on through a weak spell: elsewhere the rate is on the move.
        most = _MOST_CREDIT if near(held.lag, self._basal_lag_x16 >> 4) else 0
        self._credit = max(-_MOST_CREDIT // 4, min(self._credit + held.percent - CLEAR_PERCENT, most))
        self._faint_ticks = 0 if held.percent >= _FOUND_PERCENT else min(self._faint_ticks + 1, _FAINT_TICKS)
        hers = self.is_hers(held.lag) or (not (self._trust_ticks or ecg_lag) and near(held.lag, self._slow.lag))
        if self._proof >= self._proof_needed(hers):
            self._proof = self._trust_ticks = self._credit = self._faint_ticks = self._crossing_ticks = 0
            self._follow(rival, True)
        elif self._holds() and not (hers and leads):
            self._follow(held, True)
        else:
            self._follow(rival if leads or not held.lag else held, False)
        self._update_trust()
        self._remember_basal()
        self._remember_mother()
        self._wait_out_crossing()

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

    def _holds(self) -> bool:
        # Noise always has some maximum nearby, so faint evidence can neither last nor end a loss.
        least = 1 if self.found else _CHANCE_PERCENT
        return self._held.percent >= least and self._credit >= 0 and self._faint_ticks < _FAINT_TICKS

    def _proof_needed(self, holding_hers: bool) -> int:
        lag = self._rival.lag
        if self._basal_ticks and near(lag, self._basal_lag_x16 >> 4) and (holding_hers or self._credit < 0):
            return _BASAL_PROOF
        return _PROOF if holding_hers or not (self._shown_lag or lag >= SLOW_LAG) else _LONG_PROOF

    def _consider_all(self, search: IntervalSearch) -> None:
        self._consider(search, search.follow(self._shown_lag))
        self._consider(search, search.best(FIRST_LAG, SLOW_LAG - 1))
        self._consider(search, search.best(SLOW_LAG, END_LAG))

    def _consider(self, search: IntervalSearch, lag: int) -> None:
        same = continues(lag, self._shown_lag)
        if not lag or (search is self._residue and self._is_scrap(lag, same)):
            return
        percent = search.percent(lag)
        rank = 100 * percent
        if self.is_hers(lag):
            # Her own sounds are in the whole, so only the residue can show a fetus at her rate.
            rank //= 4 if search is self._whole else 2
        elif search is self._whole and self._divides_slow(lag):
            rank = rank * 2 // 3
        if search is self.search:
            rank += rank // 16
        strong = (
            _STRONG_MERIT if percent >= (CLEAR_PERCENT if same and not self._leaves_hers else _FOUND_PERCENT) else 0
        )
        merit = rank * self._prior_percent(lag, same) // 100 + strong
        # What a rate says of whose it is must not tug at the rhythm being held.
        rank = rank + strong if same else merit
        candidate = self._held if same else self._rival
        if rank > candidate.rank:
            candidate.search, candidate.lag = search, lag
            candidate.percent, candidate.rank = percent, rank
            candidate.merit = merit

    def _prior_percent(self, lag: int, same: bool) -> int:
        percent = 70 if lag >= SLOW_LAG else 80 if lag < _RACING_LAG else 100
        if self.is_hers(lag):
            return percent
        if same and self._trust_ticks:
            return percent * 3 // 2
        if lag > _FETAL_LAG and near(lag, self._slow.lag) and not self._ecg_lag:
            return percent // 2
        return percent * 5 // 4 if same else percent

    def _is_scrap(self, lag: int, same: bool) -> bool:
        """Whether a rhythm in the residue may be only what the subtraction has left of the slow one."""
        slow_lag = self._slow.lag
        if self.is_hers(slow_lag):
            if same and self._trust_ticks:
                return False
            return abs(lag - slow_lag) <= 3 or (near(lag, slow_lag) and self._residue.percent(lag) < _FOUND_PERCENT)
        # The slow rhythm may be the fetus's own.
        return continues(lag, slow_lag) or (same and continues(self._shown_lag, slow_lag))

    def _follow(self, candidate: _Candidate, found: bool) -> None:
        self.ticks = min(self.ticks + 1, _FALL_TICKS) if continues(candidate.lag, self.lag) else 0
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
        same = continues(lag, self._shown_lag)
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

    def _residue_percent(self) -> int:
        return self._residue.percent(self._residue.follow(self.lag))

    def _update_echo(self, same: bool) -> None:
        lag = self.lag
        even = lag <= _ECHO_LAG and abs(2 * lag - self._slow.lag) <= 2
        if even or (self._divides_slow(lag) and self._residue_percent() < CLEAR_PERCENT):
            # A rhythm that has only just appeared gets no benefit of the doubt.
            self._echo_ticks = min(self._echo_ticks + 1, 2 * _ECHO_TICKS) if same else 2 * _ECHO_TICKS
        elif self._echo_ticks:
            self._echo_ticks = self._echo_ticks - 1 if same else 0

    def _wait_out_crossing(self) -> None:
        """Show nothing while a fetal rate that is passing through the mother's is lost beneath her sounds."""
        if not self.is_hers(self.lag):
            if self.found and self._trust_ticks:
                self._crossing_ticks = _CROSSING_TICKS
        elif self._crossing_ticks and self.search is self._whole and near(self.lag, self._slow.lag):
            self._crossing_ticks -= 1
            self.found = False
            self.ticks = 0

    def _remember_basal(self) -> None:
        """The basal rate only makes a lost heart easier to find again. It never alters a rate."""
        if self.found and self.lag <= _FETAL_LAG and self.percent >= _FOUND_PERCENT:
            step = (self.lag << 4) - self._basal_lag_x16
            self._basal_lag_x16 += step >> 4 if self._basal_ticks else step
            self._basal_ticks = min(self._basal_ticks + 2, _BASAL_TICKS)
        elif self._basal_ticks:
            self._basal_ticks -= 1

    def _remember_mother(self) -> None:
        lag = self._slow.lag
        apart = lag and self.found and not near(self.lag, lag)
        if apart and self._divides_slow(self.lag):
            # The slow rhythm may be every other fetal beat, unless the fetus outlasts its subtraction.
            apart = self._residue_percent() >= _FOUND_PERCENT and self._slow.blocks > _SUBTRACTED_BLOCKS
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
