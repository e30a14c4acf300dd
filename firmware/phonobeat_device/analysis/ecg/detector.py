"""R peaks and the ECG's own rate: joins the finder of candidates, their judge, and the rate. See docs/ecg.md."""

from array import array

from phonobeat_device import clock, events
from phonobeat_device.analysis.beats import BeatLog
from phonobeat_device.analysis.ecg.candidates import SLOTS, SURE_ODDS, Candidates
from phonobeat_device.analysis.ecg.judge import Judge
from phonobeat_device.analysis.ecg.qrs import BLOCK_SAMPLES, LATE_BLOCKS, QrsFinder
from phonobeat_device.analysis.ecg.rate import WINDOW_MS, Rate
from phonobeat_device.analysis.signals import Signals
from phonobeat_device.viper import const

# A rate less likely than this, in %, to be right is not shown, whichever sensor it comes from.
LEAST_QUALITY = const(80)
# A doubtful candidate waits this long for a sure one: enough for the next beat at 60 bpm to be found.
_WAIT_MS = const(1300)
_LOGGED_BEATS = const(24)
# Blocks after a loss of signal in which candidates from before it may still come.
_DRAIN_BLOCKS = LATE_BLOCKS + 2


class EcgDetector:
    """Emits an R_PEAK for each beat. Its first field is the interval in ms that it closes if that is trusted, or 0."""

    def __init__(self, signals: Signals, samples: "array[int]", sink: events.Sink) -> None:
        self._signals = signals
        self._samples = samples
        self._sink = sink
        self._flat = array("h", bytes(2 * BLOCK_SAMPLES))
        self.candidates = Candidates()
        self._finder = QrsFinder(signals, self.candidates)
        self.judge = Judge(self.candidates)
        # Every beat reported since the signal was last lost.
        self.beats = BeatLog(_LOGGED_BEATS)
        # Only trusted beats, with none missing between them: any doubt empties it.
        self.peaks = BeatLog(_LOGGED_BEATS)
        self.rate = Rate(self.beats, self.candidates, self.judge)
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
            self._finder.step(self._samples)
            if self.candidates.count:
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
        candidates = self.candidates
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
        self.judge.expire(now_ms)
        self.peaks.expire(now_ms, 2 * WINDOW_MS)
        self.rate.measure(now_ms)
        self.guess_x10, self.quality = self.rate.bpm_x10, self.rate.quality
        self.bpm_x10 = self.guess_x10 if self.quality >= LEAST_QUALITY else 0
        if not self.bpm_x10:
            self.peaks.count = 0

    def _step_near_loss(self) -> None:
        """A lost signal counts as a flat one, until the finder has handed over all that came before."""
        if not self.lost:
            if self._lost_blocks:
                self._finder.prime(self._samples[0], self._lost_blocks == _DRAIN_BLOCKS)
                self._lost_blocks = 0
            self._finder.step(self._samples)
        elif self._lost_blocks < _DRAIN_BLOCKS:
            if not self._lost_blocks:
                self._finder.prime(0, False)
                self._draining_blocks = _DRAIN_BLOCKS
            self._lost_blocks += 1
            self._finder.step(self._flat)
        if self.candidates.count:
            self._judge_oldest()
        if self.lost or self._draining_blocks:
            # No interval may span the loss.
            self.beats.count = self.peaks.count = 0
        if self._draining_blocks and not (self._draining_blocks == 1 and self.candidates.count):
            self._draining_blocks -= 1

    def _judge_oldest(self) -> None:
        slot = self.candidates.pop()
        odds = self.judge.weigh(slot)
        self.rate.note(self.candidates.odds[slot], odds)
        peaks = self.peaks
        if -SURE_ODDS < odds < SURE_ODDS:
            peaks.count = 0
        if odds > 0:
            time_ms = self.candidates.times_ms[slot]
            self.beats.add(time_ms)
            if odds >= SURE_ODDS and self.bpm_x10:
                peaks.add(time_ms)
            self._sink.emit(events.R_PEAK, time_ms, peaks.interval_ms(0) if peaks.count > 1 else 0)
