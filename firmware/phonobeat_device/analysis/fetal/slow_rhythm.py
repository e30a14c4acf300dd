"""The loudest rhythm in the mother's range, and what is left of the sound without it."""

from array import array

from phonobeat_device.analysis.bands import Channel, Filterbank
from phonobeat_device.analysis.fetal.beat_follower import MIX_DELAY_MS, BeatFollower
from phonobeat_device.analysis.fetal.interval_search import IntervalSearch, near
from phonobeat_device.dsp.bands import FRAME_MS
from phonobeat_device.dsp.beat_path import LEVEL_ZERO, RESIDUE_DELAY_FRAMES, TEMPLATE_FRAMES, subtract_template
from phonobeat_device.dsp.salience import CORRELATION_LAGS, END_LAG, most_salient
from phonobeat_device.viper import const

# 110 bpm: a mother is seldom faster, and a fetal baseline seldom slower.
SLOW_LAG = const(55)
_FOUND_PERCENT = const(40)
_LOST_PERCENT = const(22)
_DEEPER_TICKS = const(4)
_TEMPLATE_BEATS = const(10)
# A template starts this many frames before its beat.
_LEAD_FRAMES = const(10)


class SlowRhythm:
    """Learns each band's level through the rhythm's cycle and subtracts it, giving the channels of `residue`.

    Levels are logarithms, so under a loud sound little is left, and between such sounds a faint one is untouched.
    Nothing here knows whose heart it is.
    """

    def __init__(self, bank: Filterbank, search: IntervalSearch, memory_bits: int) -> None:
        self._bank = bank
        self._search = search
        self._follower = BeatFollower(len(bank.bands))
        delay_ms = RESIDUE_DELAY_FRAMES * FRAME_MS
        self.residue = tuple(Channel(band.delay_ms + delay_ms, CORRELATION_LAGS, memory_bits) for band in bank.bands)
        size = RESIDUE_DELAY_FRAMES + TEMPLATE_FRAMES
        self._memories = tuple(array("H", [LEVEL_ZERO] * size) for _ in bank.bands)
        self._deeper_ticks = 0
        # 0 where there is no such rhythm.
        self.lag = 0
        # Blocks for which it has been followed, up to a minute's.
        self.blocks = 0

    def update(self) -> None:
        """Follow the search's latest evidence."""
        search = self._search
        # A mother's rate moves slowly; a wider look would let it slip to a fetal one nearby.
        reach = 2 + self.lag // 12
        lag = search.best(self.lag - reach, self.lag + reach)
        best = search.best(SLOW_LAG - 2, END_LAG)
        held = search.percent(lag) if lag >= SLOW_LAG - 4 else 0
        deepest = search.follow(most_salient(search.salience[0], SLOW_LAG - 2))
        if self._is_deeper(deepest, lag):
            lag = deepest
        elif search.percent(best) >= max(_FOUND_PERCENT, held * 3 // 2):
            lag = best
        elif held < _LOST_PERCENT:
            lag = 0
        if not near(lag, self.lag):
            self.blocks = 0
        self.lag = lag
        if lag or best:
            self._follower.learn(search, lag or best, 5 if self.blocks else 2)

    def _is_deeper(self, other: int, lag: int) -> bool:
        """Whether another slow rhythm has for a while had the lowest band to itself, as a mother's pulse does."""
        salience = self._search.salience[0]
        deeper = self._search.percent(other) >= _FOUND_PERCENT and salience[other] > 2 * salience[lag] + 20
        self._deeper_ticks = self._deeper_ticks + 1 if deeper and not near(other, lag) else 0
        return self._deeper_ticks >= _DEEPER_TICKS

    def step(self) -> None:
        bank = self._bank
        follower = self._follower
        follower.step(self._search, bank.newest, MIX_DELAY_MS)
        plan = bank.newest << 16
        if self.lag:
            self.blocks = min(self.blocks + 1, 3000)
            # The age, in the follower's frames, of the earlier frame that leaves the delay.
            age = RESIDUE_DELAY_FRAMES + 1 - 2
            beat = follower.latest()
            if beat + _LEAD_FRAMES < age:
                beat = follower.before(beat)
            phase = min(beat + _LEAD_FRAMES - age, TEMPLATE_FRAMES - 2)
            plan |= phase << 8 | min(1 + 2 * self.blocks // (self.lag + 10), _TEMPLATE_BEATS)
        band = 0
        for channel in self.residue:
            if not bank.deaf:
                subtract_template(bank.bands[band].state, self._memories[band], channel.state, plan)
            channel.take_levels(bank.newest, bank.deaf)
            band += 1
