"""R peaks and the ECG's own rate: joins the finder of candidates, their judge, and the rate. See docs/ecg.md."""

from array import array

from phonobeat_device import clock, events
from phonobeat_device.analysis.beats import BeatLog
from phonobeat_device.analysis.ecg.odds import SURE_ODDS, chance
from phonobeat_device.analysis.ecg.qrs import BLOCK_SAMPLES, LATE_BLOCKS, SLOTS
from phonobeat_device.analysis.ecg.rate import WINDOW_MS, WINDOW_S, Rate
from phonobeat_device.analysis.signals import Signals
from phonobeat_device.dsp.complexes import prime
from phonobeat_device.viper import const

# A rate less likely than this, in %, to be right is not shown, whichever sensor it comes from.
LEAST_QUALITY = const(80)
# A doubtful candidate waits this long for a sure one: enough for the next beat at 60 bpm to be found.
_WAIT_MS = const(1300)
_LOGGED_BEATS = const(24)
# Blocks after a loss of signal in which candidates from before it may still come.
_DRAIN_BLOCKS = LATE_BLOCKS + 2


class EcgDetector:
    """Emits an R_PEAK for each beat. Its first field is the interval in ms that it closes if that is trusted, or 0.

    Without `learned` it takes the light judge, and loads nothing of the other.
    """

    def __init__(self, signals: Signals, samples: "array[int]", sink: events.Sink, learned: bool = True) -> None:
        self._signals = signals
        self._samples = samples
        self._sink = sink
        self._flat = array("h", bytes(2 * BLOCK_SAMPLES))
        if learned:
            from phonobeat_device.analysis.ecg.judge import Judge
        else:
            from phonobeat_device.analysis.ecg.light import Judge  # type: ignore[assignment]
        self.judge = Judge()
        self._candidates = self.judge.candidates
        # Every beat reported since the signal was last lost.
        self.beats = BeatLog(_LOGGED_BEATS)
        # Only trusted beats, with none missing between them: any doubt empties it.
        self.peaks = BeatLog(_LOGGED_BEATS)
        self._rate = Rate()
        # Set by the caller while `samples` holds no signal.
        self.lost = False
        self._lost_blocks = _DRAIN_BLOCKS
        self._draining_blocks = 0
        # The rate, the chance in % that it is right, and the rate again if that is enough to show it. 0 for none.
        self.guess_x10 = self.quality = self.bpm_x10 = 0

    def step(self) -> None:
        """Take the block in `samples`."""
        if self.lost or self._lost_blocks or self._draining_blocks:
            self._step_near_loss()
        else:
            self._candidates.step(self._samples, self._signals.now_ms)
            if self._candidates.count:
                self.settle()

    def finish(self) -> None:
        """Report what is still pending, at the end of a recording."""
        signals, end_ms = self._signals, self._signals.now_ms
        self.lost = True
        for _ in range(_DRAIN_BLOCKS + SLOTS):
            signals.now_ms = clock.add_ms(signals.now_ms, clock.BLOCK_MS)
            self._step_near_loss()
        signals.now_ms = end_ms

    def settle(self) -> bool:
        """Judge the oldest candidate, if it has nothing more to wait for. Returns whether it did."""
        candidates = self._candidates
        best_odds = candidates.odds[candidates.likeliest]
        waited_ms = clock.elapsed_ms(self._signals.now_ms, candidates.times_ms[candidates.oldest])
        if best_odds < SURE_ODDS and waited_ms < _WAIT_MS and candidates.count < SLOTS:
            if best_odds > 0:  # there may be a beat that `peaks` lacks
                self.peaks.count = 0
            return False
        self._judge_oldest()
        return True

    def update_rate(self) -> None:
        """Once a second: set the rates and their quality."""
        now_ms = self._signals.now_ms
        self.beats.expire(now_ms, 2 * WINDOW_MS)
        self.peaks.expire(now_ms, 2 * WINDOW_MS)
        self.guess_x10 = self._rate.measure(now_ms, self.beats, self._candidates)
        odds = self.judge.trust(now_ms, self.guess_x10, self._rate)
        self.quality = (chance(odds) + 5) // 10 if self.guess_x10 else 0
        doubts = self._rate.doubts
        for age in range(WINDOW_S - 1, -1, -1):
            doubts[age] = doubts[age - 1] if age else 0
        self.bpm_x10 = self.guess_x10 if self.quality >= LEAST_QUALITY else 0
        if not self.bpm_x10:
            self.peaks.count = 0

    def _step_near_loss(self) -> None:
        """A lost signal counts as a flat one, until the finder has handed over all that came before."""
        if not self.lost:
            if self._lost_blocks:
                prime(self._candidates.state, self._samples[0], self._lost_blocks == _DRAIN_BLOCKS)
                self._lost_blocks = 0
            self._candidates.step(self._samples, self._signals.now_ms)
        elif self._lost_blocks < _DRAIN_BLOCKS:
            if not self._lost_blocks:
                prime(self._candidates.state, 0, False)
                self._draining_blocks = _DRAIN_BLOCKS
            self._lost_blocks += 1
            self._candidates.step(self._flat, self._signals.now_ms)
        if self._candidates.count:
            self._judge_oldest()
        if self.lost or self._draining_blocks:
            # No interval may span the loss.
            self.beats.count = self.peaks.count = 0
        if self._draining_blocks and not (self._draining_blocks == 1 and self._candidates.count):
            self._draining_blocks -= 1

    def _judge_oldest(self) -> None:
        slot = self._candidates.pop()
        odds = self.judge.weigh(slot)
        self._rate.doubts[0] += chance(-abs(odds))
        peaks = self.peaks
        if -SURE_ODDS < odds < SURE_ODDS:
            peaks.count = 0
        if odds > 0:
            time_ms = self._candidates.times_ms[slot]
            self.beats.add(time_ms)
            if odds >= SURE_ODDS and self.bpm_x10:
                peaks.add(time_ms)
            self._sink.emit(events.R_PEAK, time_ms, peaks.interval_ms(0) if peaks.count > 1 else 0)
