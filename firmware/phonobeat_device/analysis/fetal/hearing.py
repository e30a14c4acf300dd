"""The sound in five bands, whole and without the mother, as weights and their autocorrelations."""

from array import array

from phonobeat_device import clock, events
from phonobeat_device.analysis.signals import Signals
from phonobeat_device.dsp.bands import ENVELOPE, FRAME_MS, NEUTRAL, SECTION_WORDS, STATE_WORDS, band_pass, measure
from phonobeat_device.dsp.correlation import correlate
from phonobeat_device.dsp.fetal import weights
from phonobeat_device.dsp.fetal.candidates import LAGS, MEMORY_BITS
from phonobeat_device.dsp.fir import zeros
from phonobeat_device.dsp.generated.band_sections import FETAL
from phonobeat_device.viper import const, micropython

# The newest weight of the whole sound is centred this long ago: the slowest filter's delay, and the smoothing's.
WHOLE_DELAY_MS = const(64)
RESIDUE_DELAY_MS = WHOLE_DELAY_MS + FRAME_MS * weights.RESIDUE_FRAMES


class Band:
    """The filter of one row of `band_sections.FETAL`, and its level."""

    def __init__(self, row: "tuple[int, ...]", state: memoryview) -> None:
        self.state = state
        self.sections = zeros(len(row) // 3 * SECTION_WORDS)
        for term in range(len(row) - 1):
            self.sections[term // 3 * SECTION_WORDS + term % 3] = row[term + 1]

    def envelope(self, frame: int) -> int:
        """The smoothed magnitude, at a gain of its own, in the block's earlier (0) or later (1) 10 ms."""
        return self.state[ENVELOPE + frame]


class Hearing:
    """Owns the arrays that `dsp.fetal.weights` describes, and each channel's correlation sums."""

    def __init__(self, signals: Signals) -> None:
        self._signals = signals
        self._filtered = zeros(clock.BLOCK_MS)
        self.state = state = zeros(weights.WORDS)
        self.memory = array("H", (weights.ZERO for _ in range(weights.BANDS * weights.BAND_MEMORY)))
        self.weights = bytearray(bytes((NEUTRAL,)) * (weights.CHANNELS << 8))
        self.sums = zeros(weights.CHANNELS * LAGS)
        self.bands = tuple(Band(FETAL[band], memoryview(state)[band * STATE_WORDS :]) for band in range(weights.BANDS))
        self._channels = tuple(
            (memoryview(self.weights)[channel << 8 :], memoryview(self.sums)[channel * LAGS :])
            for channel in range(weights.CHANNELS)
        )
        for channel in range(weights.CHANNELS):
            record = weights.RECORDS_AT + channel * weights.RECORD_WORDS
            state[record + weights.MEAN] = state[record + weights.ATTACK] = weights.ZERO << 8
            state[record + weights.SPREAD] = 64 << 8  # about that of noise
            state[record + weights.EARLY_FRAMES] = (45 - FETAL[channel % weights.BANDS][0]) // FRAME_MS
        state[weights.NEWEST] = 1
        # Whether the last block had no sound at all.
        self.deaf = False

    @micropython.native
    def filter(self) -> None:
        """Measure the block's level in each band."""
        sound, fault, filtered = self._signals.sound, self._signals.fault, self._filtered
        self.deaf = fault == events.REASON_GAP or fault == events.REASON_DEAD_MICROPHONE
        if not self.deaf:
            for band in self.bands:
                band_pass(sound, filtered, band.sections, 3 * SECTION_WORDS)
                measure(filtered, band.state)

    @micropython.native
    def correlate(self, phase_ms: int) -> None:
        """Take the mother out of those levels, this far into her beat, and add them to the correlations."""
        weights.remove_mother(self.state, self.memory, phase_ms, self.deaf)
        weights.weigh(self.state, self.weights)
        newest = self.state[weights.NEWEST]
        for ring, sums in self._channels:
            correlate(ring, sums, newest, LAGS << 8 | MEMORY_BITS)
