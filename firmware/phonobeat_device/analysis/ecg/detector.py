"""R peaks and the ECG's own rate.

After Pan, Tompkins and Hamilton: a threshold between the median heights of recent beats and of recent noise, raised
where a T wave would be, with a search back when a beat is overdue. Nothing is reported unless the beats stand clear
of the background, so noise alone gives no peaks.
"""

from array import array

from phonobeat_device import clock, events
from phonobeat_device.analysis.beats import BeatLog
from phonobeat_device.analysis.ecg.qrs import QrsFinder
from phonobeat_device.analysis.signals import Signals
from phonobeat_device.dsp.fir import zeros
from phonobeat_device.viper import const

# A rate less likely than this, in %, to be right is not shown, whichever sensor it comes from.
LEAST_QUALITY = const(80)
_HISTORY = const(8)
# The envelope of a complex of about 0.05 mV.
_LEAST_HEIGHT = const(250)
# In tenths. Gaussian noise gives about 25.
_LEAST_CONTRAST = const(36)
_MOST_STRAY = const(45)
_LEARN_MS = const(1400)
_T_WAVE_MS = const(360)
_LONGEST_INTERVAL_MS = const(2500)
_RELEARN_MS = const(3000)
_RATE_WINDOW_MS = const(5000)


class _Recent:
    """The median of the last eight values."""

    def __init__(self) -> None:
        self._values = [0] * _HISTORY
        self._sorted = [0] * _HISTORY
        self._index = self.median = 0

    def fill(self, value: int) -> None:
        for index in range(_HISTORY):
            self._values[index] = self._sorted[index] = value
        self.median = value

    def add(self, value: int) -> None:
        ordered = self._sorted
        self._index = index = (self._index + 1) % _HISTORY
        ordered[ordered.index(self._values[index])] = value
        self._values[index] = value
        ordered.sort()
        self.median = ordered[_HISTORY // 2 - 1]


class EcgDetector:
    def __init__(self, signals: Signals, samples: "array[int]", sink: events.Sink) -> None:
        self._signals = signals
        self._sink = sink
        self._finder = QrsFinder(samples, self._on_candidate)
        self._beat_heights = _Recent()
        self._noise_heights = _Recent()
        self._intervals_ms = _Recent()
        # Candidates wait here, time then height, until there is a level to judge them by.
        self._waiting = zeros(2 * _HISTORY)
        self._waiting_count = 0
        self._last_ms = self._last_height = 0
        self._passed_ms = self._passed_height = 0
        self._contrast = 0
        # How far recent intervals lay from the usual one, in %.
        self._stray = 0
        self._was_lost = False
        self.lost = False
        self.peaks = BeatLog(24)
        self.bpm_x10 = self.guess_x10 = 0
        self.quality = 0

    def step(self) -> None:
        now_ms = self._signals.now_ms
        if self.lost and not self._was_lost:
            self.finish()
            self._finder.restart()
            # No interval may span the loss.
            self.peaks.count = self._last_height = self._passed_height = 0
        self._was_lost = self.lost
        if not self.lost:
            self._finder.step(now_ms)
        waiting = self._waiting_count
        if waiting and (waiting == _HISTORY or clock.elapsed_ms(now_ms, self._waiting[0]) > _LEARN_MS):
            self._learn()

    def finish(self) -> None:
        self._finder.flush()
        if self._waiting_count:
            self._learn()

    def update_rate(self) -> None:
        """Once a second: the mean over the last 5 s, or the last two intervals if that is longer."""
        peaks, now_ms = self.peaks, self._signals.now_ms
        peaks.expire(now_ms, 2 * _RATE_WINDOW_MS)
        if clock.elapsed_ms(now_ms, self._last_ms) > _RELEARN_MS and self._beat_heights.median:
            self._beat_heights.fill(0)
            peaks.count = 0
        self.bpm_x10 = self.guess_x10 = self.quality = 0
        if peaks.count < 3 or clock.elapsed_ms(now_ms, peaks.time_ms(0)) > _LONGEST_INTERVAL_MS + 300:
            return
        oldest = 2
        while oldest + 1 < peaks.count and clock.elapsed_ms(now_ms, peaks.time_ms(oldest + 1)) < _RATE_WINDOW_MS:
            oldest += 1
        span_ms = clock.elapsed_ms(peaks.time_ms(0), peaks.time_ms(oldest))
        if span_ms <= oldest * _LONGEST_INTERVAL_MS:
            self.bpm_x10 = self.guess_x10 = (600_000 * oldest + span_ms // 2) // span_ms
            self.quality = max(1, min(100, 40 + self._contrast - _LEAST_CONTRAST - self._stray))

    def _on_candidate(self, time_ms: int, height: int) -> None:
        if self._beat_heights.median:
            self._judge(time_ms, height)
        elif height > _LEAST_HEIGHT and self._waiting_count < _HISTORY:
            self._waiting[2 * self._waiting_count] = time_ms
            self._waiting[2 * self._waiting_count + 1] = height
            self._waiting_count += 1

    def _learn(self) -> None:
        """Take the tallest waiting candidate for a beat, and judge them all by it."""
        waiting, count = self._waiting, self._waiting_count
        tallest = 0
        for index in range(count):
            tallest = max(tallest, waiting[2 * index + 1])
        self._beat_heights.fill(tallest)
        self._noise_heights.fill(0)
        self._intervals_ms.fill(0)
        self._stray = _MOST_STRAY // 2
        self._contrast = self._waiting_count = self._last_height = self._passed_height = 0
        for index in range(count):
            self._judge(waiting[2 * index], waiting[2 * index + 1])

    def _judge(self, time_ms: int, height: int) -> None:
        level = self._beat_heights.median
        # Noise that is being taken for beats never reaches its own median, so the floor sets a least value.
        noise = max(self._noise_heights.median, min(2 * self._finder.floor, level))
        usual_ms = self._intervals_ms.median or 800
        threshold = max(noise + (level - noise) * 3 // 8, _LEAST_HEIGHT)
        since_ms = clock.elapsed_ms(time_ms, self._last_ms) if self._last_height else _RELEARN_MS
        overdue = 5 * since_ms > 8 * usual_ms and clock.elapsed_ms(time_ms, self._passed_ms) > 250
        if overdue and 2 * self._passed_height > threshold:
            self._accept(self._passed_ms, self._passed_height)
            since_ms = clock.elapsed_ms(time_ms, self._last_ms)
        if 10 * since_ms < 7 * usual_ms:
            threshold += threshold // 4
            if since_ms < _T_WAVE_MS:
                threshold = max(threshold, min(self._last_height, 2 * level) * 5 // 8)
        if height > threshold:
            self._accept(time_ms, height)
            return
        self._noise_heights.add(height)
        if self._last_height and since_ms > max(_T_WAVE_MS, usual_ms // 2) and height > self._passed_height:
            self._passed_ms, self._passed_height = time_ms, height

    def _accept(self, time_ms: int, height: int) -> None:
        interval_ms = clock.elapsed_ms(time_ms, self._last_ms)
        if self._last_height and interval_ms <= _LONGEST_INTERVAL_MS:
            usual_ms = self._intervals_ms.median
            if usual_ms:
                stray = min(100 * abs(interval_ms - usual_ms) // usual_ms, _MOST_STRAY)
                self._stray += (stray - self._stray) // 4
                self._intervals_ms.add(interval_ms)
            else:
                self._intervals_ms.fill(interval_ms)
            # Long enough to swallow a tall P wave, yet shorter than a fast heart's interval.
            self._finder.hold_ms = max(200, min(240, self._intervals_ms.median // 2))
        self._last_ms, self._last_height = time_ms, height
        self._passed_height = 0
        self._beat_heights.add(height)
        contrast = min(10 * height // (self._finder.floor + 1), 4 * _LEAST_CONTRAST)
        self._contrast = (3 * self._contrast + contrast) // 4 if self._contrast else contrast
        # Spiky noise also stands out a little, but keeps no rhythm: the less regular the beats, the more they must.
        if self._contrast < _LEAST_CONTRAST + self._stray:
            self.peaks.count = 0
            return
        self.peaks.add(time_ms)
        self._sink.emit(events.R_PEAK, time_ms)
