"""Whether a candidate is a beat of this heart.

A second network weighs the first one's odds against what is known of the wearer: how like the recent beats the
candidate is, in shape and height; how it falls in their rhythm; and what came after it. An ectopic beat comes at a
fixed delay after a typical one and upsets the rhythm, where a jolt comes at any time and the next beat is on time.
"""

from phonobeat_device import clock
from phonobeat_device.analysis.ecg.network import Network
from phonobeat_device.analysis.ecg.odds import (
    FORGET_MS,
    MIDDLE_MS,
    MOST_ODDS,
    REFRACTORY_MS,
    SMALL,
    TWIN,
    TYPICAL,
    chance,
    contrast,
)
from phonobeat_device.analysis.ecg.qrs import SLOTS, Candidates
from phonobeat_device.analysis.ecg.rhythm import Rhythm
from phonobeat_device.analysis.ecg.trust import Trust
from phonobeat_device.dsp.complexes import blend, distance
from phonobeat_device.dsp.convolve import ONE
from phonobeat_device.dsp.generated.judge_weights import JUDGE, JUDGE_PLAN
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from phonobeat_device.analysis.ecg.rate import Rate

INPUTS = const(35)
_NEXT_INPUTS = const(26)  # the first that describes the next candidate
# In `Candidates.shapes`: the clearer beats' running mean, the last likely candidate unlike it, and the last beats.
_TEMPLATE = SLOTS
_ODD_SHAPE = SLOTS + 1
_FIRST_EXAMPLE = SLOTS + 2
_EXAMPLES = const(8)
# This only centres an input: a height in µV against a level.
_LEVEL_SHIFT = const(4)
# A candidate under a third of the beats' height loses odds. A taller one gains them if the ECG is quiet, which it
# starts to be where the first network gives all its typical beats 90 to 1.
_QUIET_ODDS = 9 * ONE // 2
_HEIGHT_PARTS = const(3)
_HEIGHT_WEIGHT = const(3)
# So does a twin of a beat.
_TWIN_ODDS = 2 * ONE
# A later candidate's merit is the first network's odds and twice its likeness to the template, up to this. It falls
# by 1 for each tenth that it comes off time, and so many sixteenths of it count.
_MOST_MERIT = 4 * ONE
_OFF_TIME_WEIGHT = const(10)
_MERIT_SIXTEENTHS = const(3)


class Judge:
    """Learns the heart from the candidates that it accepts. The public attributes describe the last eight or so."""

    def __init__(self) -> None:
        self.candidates = Candidates(2 + _EXAMPLES)
        self.network = Network(JUDGE, JUDGE_PLAN)
        self.trusting = Trust(self, self.candidates)
        self.rhythm = Rhythm()
        # The typical beats' own rhythm, which a jolt taken for a beat does not spoil.
        self.typical = Rhythm()
        self._example = 0
        self.doubt = 0  # the mean chance, in thousandths, that the first network had a candidate wrong
        self.overruled = 0  # the mean difference, in thousandths, between its chance for one and this network's
        self._forget()

    def _forget(self) -> None:
        self.rhythm.forget()
        self.typical.forget()
        self._known = 0  # beats, up to _EXAMPLES
        self._height_uv = self._last_height_uv = self._last_odds = self._last_apart = self._typical_odds = 0
        # The last odd candidate's delay after a typical beat, and how much such delays have been changing.
        self._coupling_ms, self._coupling_change = 0, SMALL
        self.clarity = 0  # the first network's mean odds for the beats
        self.unlikeness = 0  # their mean distance from the nearest earlier beat

    def trust(self, now_ms: int, bpm_x10: int, rate: "Rate") -> int:
        """Once a second: the odds that this rate is right."""
        # Forget a heart that has long been silent, and a template that has long matched nothing.
        if self.rhythm.since_ms(now_ms) > FORGET_MS:
            self._forget()
        elif self.typical.since_ms(now_ms) > FORGET_MS:
            self.typical.forget()
        return self.trusting.odds(bpm_x10, rate)

    def weigh(self, slot: int) -> int:
        """The odds that the candidate just taken from the queue is a beat. Above 0, it is learnt as one."""
        candidates = self.candidates
        since_ms = self.rhythm.since_ms(candidates.times_ms[slot])
        if 0 < since_ms < REFRACTORY_MS:
            return -MOST_ODDS
        coupling_ms = self.typical.since_ms(candidates.times_ms[slot])
        apart = distance(candidates.shapes, slot, _TEMPLATE) if self._known else 0
        self._describe_size(slot)
        nearest = self._describe_shape(slot, apart)
        self._describe_rhythm(since_ms, coupling_ms)
        self._describe_next(slot, since_ms, coupling_ms)
        odds = self.network.odds() + self._correction(slot, nearest) + self._look_ahead(slot, since_ms)
        self.overruled += (abs(chance(candidates.odds[slot]) - chance(odds)) - self.overruled) >> 3
        self.doubt += (chance(-abs(candidates.odds[slot])) - self.doubt) >> 4
        if apart > TYPICAL and candidates.odds[slot] > 0:
            self._learn_odd(slot, coupling_ms)
        if odds > 0:
            self._last_odds, self._last_apart = odds, apart
            self._learn_beat(slot, apart, nearest)
        return odds

    def _correction(self, slot: int, nearest: int) -> int:
        """Fitted mostly on motion, the network doubts a wide beat even on a still body, and may take a lone P wave."""
        taller = contrast(_HEIGHT_PARTS * self.candidates.heights_uv[slot], self._height_uv)
        if taller < 0:
            return _HEIGHT_WEIGHT * taller
        if nearest < TWIN:
            return _TWIN_ODDS
        return _HEIGHT_WEIGHT * min(taller, ONE) * max(0, min(self._typical_odds - _QUIET_ODDS, ONE)) // ONE

    def _look_ahead(self, slot: int, since_ms: int) -> int:
        """Odds from all the waiting candidates: for this one if a beat follows it on time, against if one skips it."""
        candidates, usual_ms = self.candidates, self.rhythm.usual_ms
        follows = skips = 0
        for place in range(candidates.count if usual_ms else 0):
            later = (candidates.oldest + place) % SLOTS
            until_ms = max(1, clock.elapsed_ms(candidates.times_ms[later], candidates.times_ms[slot]))
            likeness = max(0, contrast(TYPICAL, 1 + distance(candidates.shapes, later, _TEMPLATE)))
            merit = min(candidates.odds[later] + 2 * likeness, _MOST_MERIT)
            follows = max(follows, merit - _OFF_TIME_WEIGHT * abs(contrast(until_ms, usual_ms)))
            skips = max(skips, merit - _OFF_TIME_WEIGHT * abs(contrast(since_ms + until_ms, usual_ms)))
        return _MERIT_SIXTEENTHS * (follows - skips) // 16

    def _describe_size(self, slot: int) -> None:
        inputs, height_uv = self.network.work, self.candidates.heights_uv[slot]
        inputs[0] = self.candidates.odds[slot] >> 1
        inputs[1] = contrast(height_uv, self._height_uv)
        inputs[2] = contrast(height_uv, self._last_height_uv)
        inputs[3] = contrast(height_uv, self.candidates.levels[slot] >> _LEVEL_SHIFT)
        inputs[4] = self._last_odds >> 2
        inputs[5] = self.clarity >> 2
        inputs[6] = 2 * self.doubt
        inputs[7] = self._known * (ONE // _EXAMPLES)

    def _describe_shape(self, slot: int, apart: int) -> int:
        """Returns the distance to the nearest recent beat."""
        inputs, shapes = self.network.work, self.candidates.shapes
        inputs[8] = contrast(1 + apart, TYPICAL)
        inputs[9] = contrast(1 + self._last_apart, TYPICAL)
        inputs[10] = contrast(1 + distance(shapes, slot, _ODD_SHAPE), TYPICAL) if self._coupling_ms else 0
        nearest = second = ONE
        for age in range(self._known):
            apart = distance(shapes, slot, _FIRST_EXAMPLE + (self._example - age) % _EXAMPLES)
            if apart < nearest:
                nearest, apart = apart, nearest
            if apart < second:
                second = apart
        inputs[11] = contrast(1 + nearest, SMALL)
        inputs[12] = contrast(1 + second, SMALL)
        inputs[13] = contrast(1 + self.unlikeness, SMALL)
        return nearest

    def _describe_rhythm(self, since_ms: int, coupling_ms: int) -> None:
        inputs, rhythm = self.network.work, self.rhythm
        inputs[14] = 2 * contrast(since_ms, rhythm.usual_ms)
        inputs[15] = 2 * contrast(since_ms, MIDDLE_MS)
        inputs[16] = 2 * contrast(since_ms, rhythm.intervals_ms[0])
        inputs[17] = 2 * contrast(since_ms, rhythm.intervals_ms[1])
        inputs[18] = 2 * contrast(since_ms + rhythm.intervals_ms[0], 2 * rhythm.usual_ms)
        inputs[19] = contrast(rhythm.usual_ms, MIDDLE_MS)
        inputs[20] = contrast(1 + rhythm.unevenness, SMALL)
        inputs[21] = 2 * contrast(coupling_ms, self.typical.usual_ms)
        inputs[22] = contrast(self.typical.usual_ms, MIDDLE_MS)
        inputs[23] = contrast(1 + self.typical.unevenness, SMALL)
        inputs[24] = contrast(1 + abs(contrast(coupling_ms, self._coupling_ms)), SMALL) if self._coupling_ms else 0
        inputs[25] = contrast(1 + self._coupling_change, SMALL)

    def _describe_next(self, slot: int, since_ms: int, coupling_ms: int) -> None:
        """The likeliest candidate since, if there is one."""
        inputs, candidates = self.network.work, self.candidates
        if not candidates.count:
            for index in range(_NEXT_INPUTS, INPUTS):
                inputs[index] = 0
            return
        later = candidates.likeliest
        until_ms = max(1, clock.elapsed_ms(candidates.times_ms[later], candidates.times_ms[slot]))
        inputs[26] = ONE
        inputs[27] = candidates.odds[later] >> 2
        inputs[28] = contrast(until_ms, MIDDLE_MS)
        inputs[29] = 2 * contrast(until_ms, self.rhythm.usual_ms)
        inputs[30] = 2 * contrast(since_ms + until_ms, self.rhythm.usual_ms)
        inputs[31] = 2 * contrast(coupling_ms + until_ms, self.typical.usual_ms)
        inputs[32] = contrast(candidates.heights_uv[later], candidates.heights_uv[slot])
        inputs[33] = contrast(1 + distance(candidates.shapes, slot, later), TYPICAL)
        inputs[34] = contrast(1 + distance(candidates.shapes, later, _TEMPLATE), TYPICAL) if self._known else 0

    def _learn_odd(self, slot: int, coupling_ms: int) -> None:
        if self._coupling_ms:
            self._coupling_change += (abs(contrast(coupling_ms, self._coupling_ms)) - self._coupling_change) // 3
        self._coupling_ms = coupling_ms
        blend(self.candidates.shapes, slot, _ODD_SHAPE, 1)

    def _learn_beat(self, slot: int, apart: int, nearest: int) -> None:
        candidates = self.candidates
        self.rhythm.add(candidates.times_ms[slot])
        if apart <= TYPICAL:
            self.typical.add(candidates.times_ms[slot])
            # This falls at once and rises slowly, so it follows the least clear of them.
            change = candidates.odds[slot] - self._typical_odds
            self._typical_odds += change // (1 + self._known // 2) if change > 0 else change
        if self._known:
            self.unlikeness += (nearest - self.unlikeness) // self._known
        if self._known < _EXAMPLES:
            self._known += 1
        self._last_height_uv = candidates.heights_uv[slot]
        self._height_uv += (self._last_height_uv - self._height_uv) // self._known
        self.clarity += (candidates.odds[slot] - self.clarity) // self._known
        self._example = (self._example + 1) % _EXAMPLES
        blend(candidates.shapes, slot, _FIRST_EXAMPLE + self._example, 1)
        if candidates.odds[slot] >= self.clarity - ONE // 2:
            blend(candidates.shapes, slot, _TEMPLATE, (self._known + 1) // 2)
