"""The fetal heart: its rate, trace, beats and sounds, kept apart from the mother's."""

from array import array

from phonobeat_device import clock, events
from phonobeat_device.analysis.bands import Filterbank
from phonobeat_device.analysis.ecg.detector import EcgDetector
from phonobeat_device.analysis.fetal.beat_follower import BeatFollower
from phonobeat_device.analysis.fetal.fetal_beats import DELAY_MS, FetalBeats
from phonobeat_device.analysis.fetal.interval_search import IntervalSearch, near
from phonobeat_device.analysis.fetal.slow_rhythm import SlowRhythm
from phonobeat_device.analysis.fetal.whose_heart import CLEAR_PERCENT, TICKS_PER_SECOND, RhythmChoice
from phonobeat_device.analysis.reading import Reading
from phonobeat_device.analysis.signals import Signals
from phonobeat_device.dsp.generated import band_sections
from phonobeat_device.dsp.salience import CORRELATION_LAGS
from phonobeat_device.viper import const

_MEMORY_BITS = const(6)
_BLOCKS_PER_TICK = const(10)
_FRAMES_PER_TICK = const(20)
_TRACE_MS = const(250)
# The newest beat known is a quarter of a second older than the newest there is, so the window's start gives up as much.
_RATE_WINDOW_MS = const(4750)
_TRACE_WINDOW_MS = const(1500)
_STARTING_TICKS = 5 * TICKS_PER_SECOND
# The run of beats needs this long to take up a new interval.
_SETTLE_TICKS = const(5)
_MACHINE_PERCENT = const(96)
# Evidence outlasts a heart by seconds, so it has to be this strong once the sound has gone quiet.
_HUSHED_PERCENT = const(42)
_HUSHED_TRACE_PERCENT = const(55)
_LOCKED_MS = const(60)
_UNLOCKED_MS = const(130)
# Only above about 90 bpm are a mother's two sounds evenly spaced.
_EVEN_SOUNDS_LAG = const(66)


class FetalTracker:
    """Weighs the evidence five times a second, a slice of the work in each block."""

    def __init__(self, signals: Signals, ecg: EcgDetector, sink: events.Sink) -> None:
        self._signals = signals
        self._ecg = ecg
        self._sink = sink
        self.bank = Filterbank(signals, band_sections.FETAL, CORRELATION_LAGS, _MEMORY_BITS)
        correlation = array("H", bytes(2 * CORRELATION_LAGS))
        self._whole = IntervalSearch(self.bank.bands, correlation)
        self._slow = SlowRhythm(self.bank, self._whole, _MEMORY_BITS)
        self._residue = IntervalSearch(self._slow.residue, correlation)
        self._choice = RhythmChoice(self._whole, self._residue, self._slow)
        self._follower = BeatFollower(len(self.bank.bands))
        self._beats = FetalBeats(signals, self._follower, sink)
        self._block = 0
        self._ticks = 0
        self._deaf_blocks = 0
        self._trace_ms = clock.add_ms(clock.START_MS, _TRACE_MS)
        self._machine_percent = 0
        self._locked = False
        self._bpm_x10 = self._trace_bpm_x10 = self._quality = self._flags = self._strength = 0
        self._audible = self._found = False
        self.stages = (
            ("bands", self.bank.step),
            ("maternal", self._slow.step),
            ("fetal", self._step),
            ("trace", self._report),
        )

    def read(self, reading: Reading) -> None:
        reading.bpm_x10 = self._bpm_x10
        reading.source = events.SOURCE_BEATS
        reading.quality = self._quality
        reading.flags = self._flags
        reading.strength = self._strength
        if self._locked:
            reading.reason = events.REASON_MATERNAL
        elif self._ticks < _STARTING_TICKS:
            reading.reason = events.REASON_STARTING

    def finish(self) -> None:
        if self._trace_bpm_x10:
            self._trace_back()
            self._beats.report(0)

    def _step(self) -> None:
        choice = self._choice
        self._follower.step(choice.search, self.bank.newest, DELAY_MS)
        self._deaf_blocks = min(self._deaf_blocks + 1, _BLOCKS_PER_TICK) if self.bank.deaf else 0
        block = self._block
        self._block = (block + 1) % _BLOCKS_PER_TICK
        if block < len(self.bank.bands):
            self._whole.hear(block)
            self._residue.hear(block)
        elif block == 5:
            self._whole.gather()
            self._residue.gather()
        elif block == 6:
            self._slow.update()
            choice.update(60000 // self._ecg.bpm_x10 if self._ecg.bpm_x10 else 0)
        elif block == 7:
            self._take_up_choice()
        elif block == 8:
            self._ticks = min(self._ticks + 1, _STARTING_TICKS)
            self._find_beats()

    def _report(self) -> None:
        """A stage of its own: with the tracing of a fast heart's beats, it would make too long a call."""
        if self._block == 9:
            self._publish()
        if clock.elapsed_ms(self._signals.now_ms, self._trace_ms) >= 0:
            self._sink.emit(
                events.TRACE, self._trace_ms, self._trace_bpm_x10, self._quality, self._flags, self._strength
            )
            self._trace_ms = clock.add_ms(self._trace_ms, _TRACE_MS)

    def _take_up_choice(self) -> None:
        choice = self._choice
        if choice.lag:
            self._follower.learn(choice.search, choice.lag, 4 if choice.ticks > _SETTLE_TICKS else 1)
            percent = choice.search.machine_percent(choice.lag)
            self._machine_percent = (3 * self._machine_percent + percent + 2) // 4 if choice.ticks > 1 else percent

    def _trace_back(self) -> None:
        self._beats.trace_back(_FRAMES_PER_TICK * self._choice.ticks)

    def _find_beats(self) -> None:
        choice = self._choice
        audible = choice.lag and self._deaf_blocks < _BLOCKS_PER_TICK and self._machine_percent <= _MACHINE_PERCENT
        stopped = self._follower.hushed and choice.percent < _HUSHED_PERCENT
        self._audible = bool(audible)
        self._found = bool(audible and choice.found and choice.ticks >= _SETTLE_TICKS and not stopped)
        if self._found:
            self._trace_back()

    def _publish(self) -> None:
        choice, beats = self._choice, self._beats
        self._bpm_x10 = self._trace_bpm_x10 = self._quality = self._flags = self._strength = 0
        self._locked = self._found and self._is_locked()
        if self._locked:
            self._flags = events.FLAG_MATERNAL_LOCK
        elif self._found:
            self._bpm_x10 = beats.bpm_x10(_RATE_WINDOW_MS)
            self._quality = max(1, min(100, choice.percent * 5 // 4))
            if choice.is_suspect(beats.systole_ms()):
                self._flags = events.FLAG_MATERNAL_SUSPECT
        # A mean of five seconds can bear a weak moment, but the trace and the beats would be invented.
        if self._bpm_x10 and choice.percent >= (_HUSHED_TRACE_PERCENT if self._follower.hushed else CLEAR_PERCENT):
            self._trace_bpm_x10 = beats.bpm_x10(_TRACE_WINDOW_MS)
            beats.report()
        else:
            beats.pass_over()
        # The search for the spot must not be led to the mother's pulse.
        if self._audible and not self._locked and not choice.is_hers(choice.lag):
            self._strength = choice.search.strength(choice.lag) // (2 if self._flags else 1)

    def _is_locked(self) -> bool:
        """Whether the beats keep step with the mother's R peaks."""
        if not self._ecg.bpm_x10:
            return False
        choice = self._choice
        ecg_lag = 60000 // self._ecg.bpm_x10
        doubled = near(2 * choice.lag, ecg_lag) and ecg_lag <= _EVEN_SOUNDS_LAG
        if not (near(choice.lag, ecg_lag) or doubled or choice.is_echo()):
            return False
        spread_ms = self._beats.r_peak_spread_ms(self._ecg.peaks)
        # At her rate, the beats are hers until there are enough of them to show otherwise.
        if spread_ms < 0:
            return self._locked or choice.is_hers(choice.lag)
        # Noise can blur the beats' times, but hardly their mean rate.
        if 64 * abs(self._beats.bpm_x10(_RATE_WINDOW_MS) - self._ecg.bpm_x10) < self._ecg.bpm_x10:
            return True
        return spread_ms <= (_UNLOCKED_MS if self._locked else _LOCKED_MS)
