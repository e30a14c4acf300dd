"""A judge without networks, for a board that has no room for `judge.py`.

It adds up the evidence that counts for most there: the finder's odds, the candidate's likeness to a running template,
its height, and how it falls in the rhythm. On a still body it does nearly as well. Under motion it makes more
mistakes, and so shows a rate less often. The weights and limits were chosen on the training scenes.
"""

from phonobeat_device import clock
from phonobeat_device.analysis.ecg.odds import FORGET_MS, MOST_ODDS, REFRACTORY_MS, TYPICAL, bounded, contrast
from phonobeat_device.analysis.ecg.qrs import SLOTS, Candidates
from phonobeat_device.dsp.complexes import blend, distance
from phonobeat_device.dsp.convolve import ONE
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from phonobeat_device.analysis.ecg.rate import Rate

# In `Candidates.shapes`: the beats' running mean.
_TEMPLATE = SLOTS
# The means are over about this many beats.
_AVERAGED = const(8)
# What a contrast of 1 adds to a candidate's odds or takes from them, and what it starts with once a heart is known.
_LIKENESS_WEIGHT = const(2)
_SMALLNESS_WEIGHT = const(3)
_CROWDING_WEIGHT = const(3)
_BIAS = ONE
# A rate's odds where its intervals are even and this many thousandths of a verdict should be wrong. It has none unless
# the finder gives the beats 5 to 1 on average, as steady motion is as regular as a heart.
_TRUST_ODDS = ONE
_MIDDLE_DOUBT = const(300)
_LEAST_CLARITY = 8 * ONE // 5


class Judge:
    """Stands in for `judge.Judge`, with its `weigh`, `trust`, `candidates`, `clarity` and `unlikeness`."""

    def __init__(self) -> None:
        self.candidates = Candidates(1)
        self._known = self._last_ms = self._usual_ms = self._height_uv = self.clarity = self.unlikeness = 0

    def weigh(self, slot: int) -> int:
        """The odds that the candidate just taken from the queue is a beat. Above 0, it is learnt as one."""
        candidates = self.candidates
        odds, apart, since_ms = candidates.odds[slot], TYPICAL, 0
        if self._known:
            since_ms = clock.elapsed_ms(candidates.times_ms[slot], self._last_ms)
            if since_ms < REFRACTORY_MS:
                return -MOST_ODDS
            apart = distance(candidates.shapes, slot, _TEMPLATE)
            odds += _BIAS + _LIKENESS_WEIGHT * max(0, contrast(TYPICAL, 1 + apart))
            odds += _SMALLNESS_WEIGHT * min(0, contrast(2 * candidates.heights_uv[slot], self._height_uv))
            # It should crowd neither the last beat nor a likelier candidate after it.
            room_ms, later = since_ms, candidates.likeliest
            if candidates.count and candidates.odds[later] > max(0, candidates.odds[slot]):
                room_ms = min(room_ms, clock.elapsed_ms(candidates.times_ms[later], candidates.times_ms[slot]))
            odds += _CROWDING_WEIGHT * min(0, contrast(3 * room_ms, 2 * self._usual_ms))
        if odds > 0:
            known = self._known = min(self._known + 1, _AVERAGED)
            self._last_ms = candidates.times_ms[slot]
            self._usual_ms += (since_ms - self._usual_ms) // max(1, known - 1)
            self._height_uv += (candidates.heights_uv[slot] - self._height_uv) // known
            self.clarity += (candidates.odds[slot] - self.clarity) // known
            self.unlikeness += (apart - self.unlikeness) // known
            blend(candidates.shapes, slot, _TEMPLATE, known)
        return bounded(odds, MOST_ODDS)

    def trust(self, now_ms: int, bpm_x10: int, rate: "Rate") -> int:
        """Once a second: the odds that this rate is right."""
        if clock.elapsed_ms(now_ms, self._last_ms) > FORGET_MS:
            self._known = 0
        if self.clarity < _LEAST_CLARITY:
            return -MOST_ODDS
        return _TRUST_ODDS - contrast(1 + sum(rate.doubts), _MIDDLE_DOUBT) - contrast(rate.longest_ms, rate.shortest_ms)
