"""The rate of the ECG's beats, and the chance that it is right.

A third network gives that chance from how sure the judge was of each candidate in the window, accepted or not, and
from how the beats lie in it. An uneven rhythm of clear beats scores well; the same with doubtful ones does not.
"""

from phonobeat_device import clock
from phonobeat_device.analysis.beats import BeatLog
from phonobeat_device.analysis.ecg.candidates import Candidates
from phonobeat_device.analysis.ecg.judge import MIDDLE_MS, SMALL, TWIN, Judge
from phonobeat_device.analysis.ecg.network import Network, chance, contrast
from phonobeat_device.dsp.convolve import ONE
from phonobeat_device.dsp.generated.ecg_weights import TRUST, TRUST_OUTPUT_AT, TRUST_PLAN
from phonobeat_device.viper import const

INPUTS = const(19)
WINDOW_MS = const(5000)
_WINDOW_S = const(5)
# 24 bpm. A beat that is due after this is waited for until the detector must have seen it.
_LONGEST_INTERVAL_MS = const(2500)
_LONGEST_SILENCE_MS = const(2900)
# A waiting candidate counts as a beat if its odds are 3 to 1, and it does not imply over 240 bpm.
_LIKELY_ODDS = ONE
_SHORTEST_INTERVAL_MS = const(250)
# Steady motion is as regular as a heart, so rhythm alone earns no trust. The first network must give the beats
# 5 to 1 on average, unless they are close twins.
_LEAST_CLARITY = 8 * ONE // 5
# Real noise has the rate wrong more often than the made scenes do, so the odds are cut by a quarter.
_CAUTION_ODDS = 3 * ONE // 10
# This only centres an input: one verdict in ten windows wrong, in thousandths.
_MIDDLE_DOUBT = const(100)


class Rate:
    """`measure` sets `bpm_x10`, which is 0 for none, and `quality`, the chance in % that it is right."""

    def __init__(self, beats: BeatLog, candidates: Candidates, judge: Judge) -> None:
        self._beats, self._candidates, self._judge = beats, candidates, judge
        self.network = Network(TRUST, TRUST_PLAN, TRUST_OUTPUT_AT)
        # For each of the last seconds, how many of its verdicts are expected to be wrong, in thousandths.
        self._doubts = [0] * _WINDOW_S
        self._second = self._lasting_doubt = 0
        # The mean difference, in thousandths, between the first network's chance for a candidate and the judge's.
        self._overruled = 0
        self.bpm_x10 = self.quality = 0

    def note(self, first_odds: int, odds: int) -> None:
        """Take the first network's odds for a candidate, and the judge's."""
        self._overruled += (abs(chance(first_odds) - chance(odds)) - self._overruled) >> 3
        self._doubts[self._second] += chance(-abs(odds))

    def measure(self, now_ms: int) -> None:
        """Once a second: the mean over the last 5 s, or over the last two intervals if that is longer."""
        before_x10 = self.bpm_x10
        self._beats.expire(now_ms, 2 * WINDOW_MS)
        self.bpm_x10 = self._describe_beats(now_ms) if self._beats.count > 2 else 0
        self.quality = 0
        if self.bpm_x10 and (self._judge.clarity >= _LEAST_CLARITY or 2 * self._judge.unlikeness < TWIN):
            self._describe_doubts()
            self.network.work[7] = 4 * abs(contrast(self.bpm_x10, before_x10)) if before_x10 else ONE
            self.quality = (chance(self.network.odds() - _CAUTION_ODDS) + 5) // 10
        self._lasting_doubt += (self._doubts[self._second] - self._lasting_doubt) >> 3
        self._second = (self._second + 1) % _WINDOW_S
        self._doubts[self._second] = 0

    def _describe_beats(self, now_ms: int) -> int:
        """Returns their rate, or 0."""
        beats, newest_ms = self._beats, self._newest_ms()
        silence_ms = clock.elapsed_ms(now_ms, newest_ms)
        # The age, in `beats`, of the beat that opens the newest interval.
        first = 1 if newest_ms == beats.newest_ms else 0
        intervals = span_ms = longest_ms = 0
        shortest_ms = WINDOW_MS
        while first + intervals < beats.count:
            interval_ms = clock.elapsed_ms(newest_ms, beats.time_ms(first + intervals)) - span_ms
            if intervals >= 2 and silence_ms + span_ms + interval_ms >= WINDOW_MS:
                break
            intervals += 1
            span_ms += interval_ms
            longest_ms = interval_ms if interval_ms > longest_ms else longest_ms
            shortest_ms = interval_ms if interval_ms < shortest_ms else shortest_ms
        mean_ms = span_ms // intervals
        if silence_ms > _LONGEST_SILENCE_MS or mean_ms > _LONGEST_INTERVAL_MS:
            return 0
        inputs = self.network.work
        inputs[0] = contrast(intervals, _WINDOW_S)
        inputs[1] = 2 * contrast(span_ms, WINDOW_MS)
        inputs[2] = contrast(mean_ms, MIDDLE_MS)
        inputs[3] = 2 * contrast(longest_ms, mean_ms)
        inputs[4] = 2 * contrast(shortest_ms, mean_ms)
        inputs[5] = contrast(max(1, silence_ms), mean_ms)
        inputs[6] = 2 * contrast(mean_ms, self._judge.rhythm.usual_ms)
        return (600_000 * intervals + span_ms // 2) // span_ms

    def _newest_ms(self) -> int:
        """The last beat, which may be a likely candidate that still waits for its verdict."""
        candidates, judged_ms = self._candidates, self._beats.newest_ms
        time_ms = candidates.times_ms[candidates.likeliest]
        likely = candidates.count and candidates.odds[candidates.likeliest] > _LIKELY_ODDS
        return time_ms if likely and clock.elapsed_ms(time_ms, judged_ms) > _SHORTEST_INTERVAL_MS else judged_ms

    def _describe_doubts(self) -> None:
        inputs, judge, candidates = self.network.work, self._judge, self._candidates
        total = 1
        for second in range(_WINDOW_S):
            total += self._doubts[second]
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
        inputs[18] = contrast(1 + self._overruled, _MIDDLE_DOUBT)
