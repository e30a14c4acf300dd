"""The chance that the ECG's rate is right.

A third network gives it from how sure the judge was of each candidate in the window, accepted or not, and from how the
beats lie in it. An uneven rhythm of clear beats scores well; the same with doubtful ones does not.
"""

from phonobeat_device.analysis.ecg.network import Network
from phonobeat_device.analysis.ecg.odds import MIDDLE_MS, MOST_ODDS, SMALL, TWIN, chance, contrast
from phonobeat_device.analysis.ecg.rate import WINDOW_MS, WINDOW_S
from phonobeat_device.dsp.convolve import ONE
from phonobeat_device.dsp.generated.judge_weights import TRUST, TRUST_PLAN
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Protocol

    from phonobeat_device.analysis.ecg.qrs import Candidates
    from phonobeat_device.analysis.ecg.rate import Rate
    from phonobeat_device.analysis.ecg.rhythm import Rhythm

    class Judge(Protocol):
        """What the trust reads of `judge.Judge`, which holds it."""

        clarity: int
        unlikeness: int
        doubt: int
        overruled: int
        rhythm: Rhythm
        typical: Rhythm


INPUTS = const(19)
# Steady motion is as regular as a heart, so rhythm alone earns no trust. The first network must give the beats
# 5 to 1 on average, unless they are close twins.
_LEAST_CLARITY = 8 * ONE // 5
# Real noise has the rate wrong more often than the made scenes do, so the odds are cut by a quarter.
_CAUTION_ODDS = 3 * ONE // 10
# This only centres an input: one verdict in ten windows wrong, in thousandths.
_MIDDLE_DOUBT = const(100)


class Trust:
    """The judge's opinion of each second's rate."""

    def __init__(self, judge: "Judge", candidates: "Candidates") -> None:
        self._judge, self._candidates = judge, candidates
        self.network = Network(TRUST, TRUST_PLAN)
        self._before_x10 = self._lasting_doubt = 0

    def odds(self, bpm_x10: int, rate: "Rate") -> int:
        """Call once a second, with 0 if there is no rate."""
        odds = -MOST_ODDS
        if bpm_x10 and (self._judge.clarity >= _LEAST_CLARITY or 2 * self._judge.unlikeness < TWIN):
            self._describe_beats(bpm_x10, rate)
            self._describe_doubts(1 + sum(rate.doubts))
            odds = self.network.odds() - _CAUTION_ODDS
        self._before_x10 = bpm_x10
        self._lasting_doubt += (rate.doubts[0] - self._lasting_doubt) >> 3
        return odds

    def _describe_beats(self, bpm_x10: int, rate: "Rate") -> None:
        inputs, mean_ms = self.network.work, rate.span_ms // rate.intervals
        inputs[0] = contrast(rate.intervals, WINDOW_S)
        inputs[1] = 2 * contrast(rate.span_ms, WINDOW_MS)
        inputs[2] = contrast(mean_ms, MIDDLE_MS)
        inputs[3] = 2 * contrast(rate.longest_ms, mean_ms)
        inputs[4] = 2 * contrast(rate.shortest_ms, mean_ms)
        inputs[5] = contrast(max(1, rate.silence_ms), mean_ms)
        inputs[6] = 2 * contrast(mean_ms, self._judge.rhythm.usual_ms)
        inputs[7] = 4 * abs(contrast(bpm_x10, self._before_x10)) if self._before_x10 else ONE

    def _describe_doubts(self, total: int) -> None:
        inputs, judge, candidates = self.network.work, self._judge, self._candidates
        inputs[8] = contrast(total, _MIDDLE_DOUBT)
        inputs[9] = contrast(total, 8 * _MIDDLE_DOUBT)
        inputs[10] = contrast(1 + self._lasting_doubt, _MIDDLE_DOUBT)
        inputs[11] = chance(candidates.odds[candidates.likeliest]) >> 2 if candidates.count else 0
        inputs[12] = judge.clarity >> 2
        inputs[13] = contrast(1 + judge.unlikeness, SMALL)
        inputs[14] = contrast(1 + judge.rhythm.unevenness, SMALL)
        inputs[15] = 2 * judge.doubt
        inputs[16] = contrast(judge.rhythm.usual_ms, judge.typical.usual_ms)
        inputs[17] = contrast(1 + judge.typical.unevenness, SMALL)
        inputs[18] = contrast(1 + judge.overruled, _MIDDLE_DOUBT)
