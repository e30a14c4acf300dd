"""The fetal heart: its rate, trace, beats and sounds, kept apart from the mother's. docs/fetal.md has the design."""

from phonobeat_device import clock, events
from phonobeat_device.analysis.ecg.detector import EcgDetector
from phonobeat_device.analysis.fetal import schedule
from phonobeat_device.analysis.fetal.doubt import Doubt
from phonobeat_device.analysis.fetal.fetal_beats import AUDIBLE_WEIGHT, FetalBeats
from phonobeat_device.analysis.fetal.hearing import Hearing
from phonobeat_device.analysis.fetal.mother import Mother
from phonobeat_device.analysis.fetal.tracker import IntervalTracker
from phonobeat_device.analysis.reading import Reading
from phonobeat_device.analysis.signals import Signals
from phonobeat_device.dsp.bands import NEUTRAL
from phonobeat_device.dsp.fetal import beat_path
from phonobeat_device.dsp.fetal.candidates import BATCH, CURVES, normalise
from phonobeat_device.dsp.fetal.weights import NEWEST
from phonobeat_device.viper import const

_TRACE_MS = const(250)
# The path is half a second late. The rate's window fades out as early, to keep the middle of the last 5 s.
_RATE_WINDOW_MS = const(4600)
_TRACE_WINDOW_MS = const(1700)
# Of this many latest beats, a third may be missing: silent, for the rate, or merely faint, for the trace and the beats.
_RATE_BEATS = const(6)
_TRACE_BEATS = const(3)
_STEP_MS = const(500)
_STARTING_STEPS = const(10)
# A rate outlasts a lost block or two, but not 0.2 s of them.
_DEAF_BLOCKS = const(10)


class FetalTracker:
    """Joins the parts, gives each its turn, and says what is shown."""

    def __init__(self, signals: Signals, ecg: EcgDetector, sink: events.Sink) -> None:
        self._signals = signals
        self._sink = sink
        self.bank = Hearing(signals)
        self._curves = bytearray(bytes((NEUTRAL,)) * (CURVES << 8))
        self._mother = Mother(signals, self.bank, ecg.beats)
        self._beats = FetalBeats(signals, sink)
        self._tracker = IntervalTracker(self._curves, self._mother, self._beats.path)
        self._doubt = Doubt()
        self._block = self._steps = self._deaf_blocks = 0
        self._trace_ms = clock.add_ms(clock.START_MS, _TRACE_MS)
        self._bpm_x10 = self._trace_bpm_x10 = self._quality = self._flags = self._reason = self._strength = 0
        self._clarity = self._silent = 0
        self.stages = (
            ("bands", self.bank.filter),
            ("maternal", self._mother.step),
            ("fetal", self._step),
            ("trace", self._report),
        )

    def read(self, reading: Reading) -> None:
        """Fill in this second's reading."""
        reading.bpm_x10 = self._bpm_x10
        reading.source = events.SOURCE_BEATS
        reading.quality = self._quality
        reading.flags = self._flags
        reading.strength = self._strength
        reading.reason = self._reason or (events.REASON_STARTING if self._steps < _STARTING_STEPS else 0)

    def finish(self) -> None:
        """Report the beats that are still waiting to be final."""
        if self._trace_bpm_x10 and self._beats.trace_back(_RATE_WINDOW_MS):
            self._beats.report(0)

    def _step(self) -> None:
        bank, block = self.bank, self._block
        beat_path.extend(self._beats.path, bank.weights, bank.state[NEWEST])
        if schedule.MOTHER_BLOCK < block < schedule.BELIEF_BLOCK:
            self._tracker.judge(BATCH * (block - schedule.MOTHER_BLOCK - 1))
        elif block == schedule.CURVES_BLOCK:
            normalise(bank.sums, bank.state, self._curves)
        elif block == schedule.MOTHER_BLOCK:
            self._mother.update(self._curves)
        elif block == schedule.BELIEF_BLOCK:
            self._decide()

    def _decide(self) -> None:
        self._steps = min(self._steps + 1, _STARTING_STEPS)
        self._tracker.update(self._silent)
        self._doubt.update(self._tracker, self._mother)
        self._clarity = (self._clarity + max(self._tracker.clarity, 0)) // 2

    def _report(self) -> None:
        block = self._block
        self._block = (block + 1) % schedule.STEP_BLOCKS
        self._deaf_blocks = min(self._deaf_blocks + 1, _DEAF_BLOCKS) if self.bank.deaf else 0
        if block == schedule.BELIEF_BLOCK or block == schedule.OTHER_BEATS_BLOCK:
            self._publish()
        if clock.elapsed_ms(self._signals.now_ms, self._trace_ms) >= 0:
            self._sink.emit(
                events.TRACE, self._trace_ms, self._trace_bpm_x10, self._quality, self._flags, self._strength
            )
            self._trace_ms = clock.add_ms(self._trace_ms, _TRACE_MS)

    def _publish(self) -> None:
        tracker, mother = self._tracker, self._mother
        self._silent = 0
        self._bpm_x10 = self._trace_bpm_x10 = self._quality = self._flags = self._reason = self._strength = 0
        if self._deaf_blocks == _DEAF_BLOCKS:
            pass
        elif not tracker.found and mother.by_ecg and mother.audible:
            self._reason, self._flags = events.REASON_MATERNAL, events.FLAG_MATERNAL_LOCK
        elif tracker.found and self._doubt.hers:
            self._reason = events.REASON_MATERNAL
        # Beats from before the tracker came to this interval were sought at another.
        elif tracker.found and self._beats.trace_back(min(_STEP_MS * tracker.steps, _RATE_WINDOW_MS)):
            self._measure()
        if self._trace_bpm_x10:
            self._beats.report()
        else:
            self._beats.pass_over()
        # The search for the spot must not be led to the mother's pulse.
        if not self._reason and not self._deaf_blocks:
            self._strength = min(self._clarity, 100) * (100 + tracker.quality) // (400 if self._flags else 200)

    def _measure(self) -> None:
        beats = self._beats
        self._silent = beats.count_under(NEUTRAL, _RATE_BEATS)
        if 3 * self._silent <= _RATE_BEATS:
            self._bpm_x10 = beats.bpm_x10(_RATE_WINDOW_MS)
            self._quality = self._tracker.quality
            if self._doubt.suspect or self._doubt.is_her_rate(self._bpm_x10):
                self._flags = events.FLAG_MATERNAL_SUSPECT
            if 3 * beats.count_under(AUDIBLE_WEIGHT, _TRACE_BEATS) <= _TRACE_BEATS and not beats.skips():
                self._trace_bpm_x10 = beats.bpm_x10(_TRACE_WINDOW_MS)
