"""When the mother's heart beats: by her R peaks, or without them by the strongest slow rhythm in the sound."""

from array import array

from phonobeat_device import clock
from phonobeat_device.analysis.beats import BeatLog
from phonobeat_device.analysis.fetal.hearing import RESIDUE_DELAY_MS, WHOLE_DELAY_MS, Hearing
from phonobeat_device.analysis.signals import Signals
from phonobeat_device.dsp.bands import FRAME_MS
from phonobeat_device.dsp.fetal import beat_path
from phonobeat_device.dsp.fetal.candidates import LAGS, SLOW_LAGS, slow_rhythm
from phonobeat_device.dsp.fetal.weights import BANDS, NEWEST
from phonobeat_device.viper import const

# Her beat starts 20 ms before its R peak, and 100 ms before its loudest sound. These are the ages of each at which
# that start reaches the residue.
R_PEAK_AGE_MS = RESIDUE_DELAY_MS - 20
SOUND_AGE_MS = RESIDUE_DELAY_MS - WHOLE_DELAY_MS - 100
_STALE_MS = const(2500)
# The correlation at her interval, in %, from which her sounds count as heard.
_AUDIBLE_PERCENT = const(30)


class Mother:
    """`lag` is her interval in frames, or 0. Without the ECG it is only a guess, and may be a slow fetus's."""

    def __init__(self, signals: Signals, hearing: Hearing, peaks: BeatLog) -> None:
        self._signals = signals
        self._hearing = hearing
        self._peaks = peaks
        self.votes = array("H", bytes(2 * SLOW_LAGS))
        self.path = array("H", bytes(2 * beat_path.PATH_WORDS))
        self.beats = array("H", bytes(8))
        self.lag = 0
        self.by_ecg = self.audible = False

    def update(self, curves: bytearray) -> None:
        """Find her interval afresh."""
        peaks = self._peaks
        self.lag = slow_rhythm(curves, self.votes)
        self.by_ecg = peaks.count > 1 and clock.elapsed_ms(self._signals.now_ms, peaks.time_ms(0)) < _STALE_MS
        if self.by_ecg:
            count = min(peaks.count - 1, 4)
            self.lag = min(clock.elapsed_ms(peaks.time_ms(0), peaks.time_ms(count)) // (FRAME_MS * count), LAGS - 1)
        if self.lag:
            self.path[beat_path.LAG] = self.lag
            self.audible = beat_path.share(self.path, curves, 0, BANDS) >= _AUDIBLE_PERCENT

    def step(self) -> None:
        """Find how far into her beat the residue's next block is, and have the block heard."""
        hearing = self._hearing
        since_ms = -1
        if self.by_ecg:
            if self._peaks.count:
                since_ms = clock.elapsed_ms(self._signals.now_ms, self._peaks.time_ms(0)) - R_PEAK_AGE_MS
            if since_ms < 0 and self._peaks.count > 1:
                since_ms += self._peaks.interval_ms(0)
        elif self.lag:
            beat_path.extend(self.path, hearing.weights, hearing.state[NEWEST])
            if beat_path.list_beats(self.path, self.beats, 2) == 2:
                since_ms = self.beats[0 if self.beats[0] >= SOUND_AGE_MS else 2] - SOUND_AGE_MS
        hearing.correlate(since_ms)
