"""The rate of the ECG's beats, and the facts from which a judge says how likely it is to be right."""

from phonobeat_device import clock
from phonobeat_device.analysis.ecg.qrs import SLOTS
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
        self.intervals = self.span_ms = self.longest_ms = 0
        self.shortest_ms = WINDOW_MS
        # The last beats may be likely candidates that still wait for their verdicts. In a fast heart there are several.
        newest_ms, passed = beats.newest_ms, False
        for place in range(candidates.count):
            slot = (candidates.oldest + place) % SLOTS
            interval_ms = clock.elapsed_ms(candidates.times_ms[slot], newest_ms)
            if interval_ms <= _SHORTEST_INTERVAL_MS:
                continue
            if candidates.odds[slot] <= _LIKELY_ODDS:
                passed = True
            elif passed and 2 * interval_ms > 3 * beats.interval_ms(0):
                break  # what was passed over may well have been a beat
            else:
                newest_ms, passed = candidates.times_ms[slot], False
                self._count(interval_ms)
        silence_ms = self.silence_ms = clock.elapsed_ms(now_ms, newest_ms)
        for age in range(beats.count - 1):
            interval_ms = beats.interval_ms(age)
            if self.intervals >= 2 and silence_ms + self.span_ms + interval_ms >= WINDOW_MS:
                break
            self._count(interval_ms)
        if silence_ms > _LONGEST_SILENCE_MS or self.span_ms // self.intervals > _LONGEST_INTERVAL_MS:
            return 0
        return (600_000 * self.intervals + self.span_ms // 2) // self.span_ms

    def _count(self, interval_ms: int) -> None:
        self.intervals += 1
        self.span_ms += interval_ms
        if interval_ms > self.longest_ms:
            self.longest_ms = interval_ms
        if interval_ms < self.shortest_ms:
            self.shortest_ms = interval_ms
