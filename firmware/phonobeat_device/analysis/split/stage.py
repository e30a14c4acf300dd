"""The S2 split, beat by beat: where to look, and what to make of what is found there."""

from collections import deque

from phonobeat_device import clock, events
from phonobeat_device.analysis.split.breath_hold import BreathHold
from phonobeat_device.analysis.split.components import COMPRESS, FIRST_FRAME_MS, SLICES, ComponentFinder
from phonobeat_device.analysis.split.sound_history import BLOCKS, SoundHistory
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from phonobeat_device.analysis.ecg.detector import EcgDetector
    from phonobeat_device.analysis.signals import Signals

_BLOCK_MS = const(20)
_WINDOW_REACH = const(6)  # blocks each side of the loudest
_SOUND_REACH = const(2)  # blocks each side of the segmenter's S2 in which the loudest is sought
# Around the ECG's estimate it is a block for each 150 ms of the cycle, up to four, so that S1 stays out of reach.
_ECG_REACH = const(4)
_CYCLE_MS_A_BLOCK = const(150)
# From R to S2: 185 ms and a fifth of the mean cycle, up to 490 ms.
_SYSTOLE_MS = const(185)
_FIFTH_OF_A_MINUTE = const(120_000)  # in ms, times ten as the rate is
_LONGEST_SYSTOLE_MS = const(490)
_SAME_BEAT_MS = const(190)
_LONGEST_CYCLE_MS = const(2200)
_IDLE_BLOCKS = const(50)
# The splits that the network was fitted on, with a millisecond to spare, in 0.1 ms.
_NARROWEST_X10 = const(90)
_WIDEST_X10 = const(830)
# Natural log-odds times 256. An S2 needs 7 to 1, a split 9 to 2, and a single 7 to 1. What lies between is unclear.
_SOUND_ODDS = const(512)
_SPLIT_ODDS = const(384)
_SINGLE_ODDS = const(-512)
# A stray sound comes this near the last beat's split, in 0.1 ms, one time in twelve. So a pair that does needs only to
# be likelier than not.
_REPEAT_X10 = const(30)


class SplitMeter:
    """Emits a SPLIT for each S2. A beat takes 320 ms, so above about 185 bpm some are reported as skipped."""

    def __init__(self, signals: "Signals", ecg: "EcgDetector", sink: events.Sink) -> None:
        self._signals = signals
        self._ecg = ecg
        self._sink = sink
        self._history = SoundHistory(signals)
        self._hold = BreathHold(sink)
        self.finder = ComponentFinder()
        # Goes up when `finder` holds a new distribution, for one block. Its first frame lies at `start_ms`.
        self.measured = 0
        self.start_ms = 0
        # Two entries a beat: where S2 is expected, and the cycle's length, negated if the ECG gave them.
        self._waiting: deque[int] = deque((), 24)  # noqa: RUF037 - MicroPython requires both
        self._r_peak_ms = self._s2_ms = self._queued_ms = self._time_ms = -1
        self._cycle_ms = self._last_split_x10 = 0
        self._slice = SLICES
        # Blocks until there can be anything to do.
        self._rest_blocks = 0

    def on_sound(self, time_ms: int, kind: int) -> None:
        """Take one of the segmenter's sounds."""
        if kind == events.SOUND_S2:
            cycle_ms = clock.elapsed_ms(time_ms, self._s2_ms)
            self._queue(time_ms, cycle_ms if self._s2_ms >= 0 and 0 < cycle_ms < _LONGEST_CYCLE_MS else 0)
            self._s2_ms = time_ms

    def start_breath_hold(self) -> None:
        """A BREATH_HOLD record follows. Starting again drops the hold in progress."""
        self._hold.start(self._signals.now_ms)

    def step(self) -> None:
        """Keep this block's sound, and do a slice of the work on an earlier S2."""
        self._history.add()
        if self._ecg.peaks.newest_ms != self._r_peak_ms:
            self._on_r_peak()
        if self._rest_blocks:
            self._rest_blocks -= 1
        else:
            self._work()
        if self._hold.running:
            self._hold.report(self._signals.now_ms, False)

    def finish(self) -> None:
        """Measure what has been heard in full, at the end of a recording."""
        while self._work():
            pass
        if self._hold.running:
            self._hold.report(self._signals.now_ms, True)

    def _on_r_peak(self) -> None:
        peaks = self._ecg.peaks
        self._r_peak_ms = peaks.newest_ms
        if peaks.count > 1:
            # Systole follows the mean rate, and shortens far less than the cycle does.
            systole_ms = min(_LONGEST_SYSTOLE_MS, _SYSTOLE_MS + _FIFTH_OF_A_MINUTE // self._ecg.bpm_x10)
            self._queue(clock.add_ms(self._r_peak_ms, systole_ms), -peaks.interval_ms(0))

    def _queue(self, time_ms: int, cycle_ms: int) -> None:
        # An R peak is known before its S2 is heard, so the segmenter's S2 counts only where the ECG gave none.
        if self._queued_ms < 0 or clock.elapsed_ms(time_ms, self._queued_ms) > _SAME_BEAT_MS:
            self._queued_ms = time_ms
            self._waiting.append(time_ms)
            self._waiting.append(cycle_ms)
            self._rest_blocks = 0

    def _work(self) -> bool:
        """Do one slice. False if there is nothing to do yet."""
        if self._slice < SLICES:
            self.finder.run(self._slice)
            self._slice += 1
            if self._slice == COMPRESS:
                self.measured = (self.measured + 1) & 0xFFFF
            elif self._slice == SLICES:
                self._judge()
            return True
        now_ms = self._signals.now_ms
        if self._time_ms < 0:
            if not self._waiting:
                if self._queued_ms >= 0 and clock.elapsed_ms(now_ms, self._queued_ms) > 3 * _LONGEST_CYCLE_MS:
                    self._queued_ms = self._s2_ms = -1
                    self._last_split_x10 = 0
                self._rest_blocks = _IDLE_BLOCKS
                return False
            self._time_ms = self._waiting.popleft()
            self._cycle_ms = self._waiting.popleft()
        age = (clock.elapsed_ms(now_ms, self._time_ms) - 1) // _BLOCK_MS
        reach = min(_ECG_REACH, -self._cycle_ms // _CYCLE_MS_A_BLOCK) if self._cycle_ms < 0 else _SOUND_REACH
        if age < reach + _WINDOW_REACH:
            self._rest_blocks = reach + _WINDOW_REACH - age - 1
            return False
        if age + reach + _WINDOW_REACH >= BLOCKS:
            self._emit(events.SPLIT_UNMEASURED, 0, events.UNMEASURED_SKIPPED)
            return True
        age = self._history.loudest(age, reach)
        if self._history.read(age, _WINDOW_REACH, self.finder.work):
            self.start_ms = clock.add_ms(now_ms, FIRST_FRAME_MS - (age + _WINDOW_REACH + 1) * _BLOCK_MS)
            self._slice = 0
        else:
            self._emit(events.SPLIT_UNMEASURED, 0, events.UNMEASURED_FAULT)
        return True

    def _judge(self) -> None:
        finder = self.finder
        if finder.sound_odds < _SOUND_ODDS:
            self._emit(events.SPLIT_UNMEASURED, 0, events.UNMEASURED_NO_SOUND)
            return
        self._time_ms = clock.add_ms(self.start_ms, (finder.a2_x10 + 5) // 10)
        split_x10 = finder.p2_x10 - finder.a2_x10
        repeats = abs(split_x10 - self._last_split_x10) <= _REPEAT_X10
        if finder.split_odds >= (1 if repeats else _SPLIT_ODDS) and _NARROWEST_X10 <= split_x10 <= _WIDEST_X10:
            self._emit(events.SPLIT_SPLIT, split_x10, 0)
        elif finder.split_odds <= _SINGLE_ODDS and finder.quiet:
            self._emit(events.SPLIT_SINGLE, 0, 0)
        else:
            self._emit(events.SPLIT_UNMEASURED, 0, events.UNMEASURED_UNCLEAR)

    def _emit(self, state: int, split_x10: int, reason: int) -> None:
        cycle_ms = abs(self._cycle_ms)
        pitch_hz = self.finder.p2_pitch_hz if split_x10 else 0
        percent = self.finder.p2_percent if split_x10 else 0
        window = events.SPLIT_FROM_ECG if self._cycle_ms < 0 else 0
        self._sink.emit(events.SPLIT, self._time_ms, state, split_x10, cycle_ms, pitch_hz, percent, reason | window)
        if reason != events.UNMEASURED_SKIPPED:
            self._last_split_x10 = split_x10
            self._hold.add(self._time_ms, state, split_x10, cycle_ms)
        self._time_ms = -1
