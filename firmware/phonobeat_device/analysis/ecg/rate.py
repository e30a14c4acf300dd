"""The rate of the ECG's beats, and the facts from which a judge says how likely it is to be right."""

from phonobeat_device import clock
from phonobeat_device.dsp.convolve import ONE
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from phonobeat_device.analysis.beats import BeatLog
    from phonobeat_device.analysis.ecg.qrs import Candidates

WINDOW_MS = const(5000)
WINDOW_S = const(5)
# 24 bpm. A beat that is due after this is waited for until the detector must have seen it.
_LONGEST_INTERVAL_MS = const(2500)
_LONGEST_SILENCE_MS = const(2900)
# A waiting candidate counts as a beat if its odds are 3 to 1, and it does not imply over 240 bpm.
_LIKELY_ODDS = ONE
_SHORTEST_INTERVAL_MS = const(250)


class Rate:
    """The mean over the last 5 s, or over the last two intervals if that is longer."""

    def __init__(self) -> None:
        # For each of the last seconds, newest first: how many of its verdicts should be wrong, in thousandths.
        self.doubts = [0] * WINDOW_S
        # Of the intervals in the mean. The silence is the time since the last of them.
        self.intervals = self.span_ms = self.longest_ms = self.shortest_ms = self.silence_ms = 0

    def measure(self, now_ms: int, beats: "BeatLog", candidates: "Candidates") -> int:
        """Ten times the rate in bpm, or 0 for none."""
        if beats.count < 3:
            return 0
        # The last beat may be a likely candidate that still waits for its verdict.
        newest_ms, age = candidates.times_ms[candidates.likeliest], 0
        likely = candidates.count and candidates.odds[candidates.likeliest] > _LIKELY_ODDS
        if not likely or clock.elapsed_ms(newest_ms, beats.newest_ms) <= _SHORTEST_INTERVAL_MS:
            newest_ms, age = beats.newest_ms, 1
        silence_ms = clock.elapsed_ms(now_ms, newest_ms)
        intervals = span_ms = longest_ms = 0
        shortest_ms = WINDOW_MS
        while age + intervals < beats.count:
            interval_ms = clock.elapsed_ms(newest_ms, beats.time_ms(age + intervals)) - span_ms
            if intervals >= 2 and silence_ms + span_ms + interval_ms >= WINDOW_MS:
                break
            intervals += 1
            span_ms += interval_ms
            longest_ms = interval_ms if interval_ms > longest_ms else longest_ms
            shortest_ms = interval_ms if interval_ms < shortest_ms else shortest_ms
        self.intervals, self.span_ms, self.silence_ms = intervals, span_ms, silence_ms
        self.longest_ms, self.shortest_ms = longest_ms, shortest_ms
        if silence_ms > _LONGEST_SILENCE_MS or span_ms // intervals > _LONGEST_INTERVAL_MS:
            return 0
        return (600_000 * intervals + span_ms // 2) // span_ms
