"""Finding what might be a QRS complex: the peaks of the ECG's 8-24 Hz energy, of either polarity."""

from array import array

from phonobeat_device import clock
from phonobeat_device.dsp.fir import Decimator, zeros
from phonobeat_device.dsp.generated.filter_taps import ECG_QRS_BAND, SOUND_DELAY_MS
from phonobeat_device.dsp.samples import widen
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable

BLOCK_SAMPLES = const(10)
_FACTOR = const(5)
_STEP_MS = const(10)
# From the analysis clock back to the centre of the filter, for a block's first output.
_LAG_MS = clock.BLOCK_MS - SOUND_DELAY_MS + len(ECG_QRS_BAND) - 1 - 2 * (_FACTOR - 1)
_RING_MASK = const(15)
# The envelope is two running sums of five, so it lags by 4 steps and a peak is known one step later.
_SUM_STEPS = const(5)
_SETTLE_STEPS = const(12)
_FLOOR_STEPS = const(40)


class QrsFinder:
    """Calls `on_candidate(time_ms, height)` for each peak that nothing within `hold_ms` after it exceeds."""

    def __init__(self, samples: "array[int]", on_candidate: "Callable[[int, int], None]") -> None:
        self._samples = samples
        self._on_candidate = on_candidate
        self._band = zeros(2)
        self._filter = Decimator(ECG_QRS_BAND, _FACTOR, 2, self._band)
        self._recent = [0] * (_RING_MASK + 1)
        self._sums = [0] * (_RING_MASK + 1)
        self._index = 0
        self.hold_ms = 240
        # Above 0 while the complexes' largest swing has mostly been upward.
        self._polarity = 0
        self.restart()

    def restart(self) -> None:
        """Forget the signal, which is about to jump."""
        for index in range(_RING_MASK + 1):
            self._recent[index] = self._sums[index] = 0
        self._steps = 0
        self._envelope = 0
        self._rising = False
        self._height = self._time_ms = self._vote = self._hold_steps = 0
        # The envelope's lower quartile: what a complex has to stand out from.
        self.floor = 0

    def step(self, now_ms: int) -> None:
        band = self._filter
        widen(self._samples, band.history, band.offset, BLOCK_SAMPLES)
        steps = self._steps
        if not steps:
            band.prime(band.history[band.offset])
        band.run()
        # This runs 100 times a second in bytecode, where a call or an attribute costs ten times a local.
        recent, sums, index = self._recent, self._sums, self._index
        envelope, floor, rising = self._envelope, self.floor, self._rising
        lag_ms = _LAG_MS
        for value in self._band:
            total = sums[index] + (value if value > 0 else -value)
            index = (index + 1) & _RING_MASK
            recent[index] = value
            value = recent[index - _SUM_STEPS]
            sums[index] = total = total - (value if value > 0 else -value)
            before = envelope
            envelope += total - sums[index - _SUM_STEPS]
            if steps < _FLOOR_STEPS:
                self._steps = steps = steps + 1
                if steps <= _SETTLE_STEPS or envelope < floor:
                    floor = envelope
            elif envelope > floor:
                floor += (floor >> 7) + 1
            else:
                floor -= 3 * floor >> 7
            self._hold_steps -= 1
            if self._hold_steps <= 0:
                self.flush()
            if envelope > before:
                rising = steps > _SETTLE_STEPS
            elif rising and envelope < before:
                rising = False
                if before > self._height:
                    self._height = before
                    self._hold_steps = self.hold_ms // _STEP_MS
                    self._locate(index, now_ms - lag_ms)
            lag_ms -= _STEP_MS
        self._index, self._envelope = index, envelope
        self.floor, self._rising = floor, rising

    def flush(self) -> None:
        """Hand over the peak that is being held."""
        self._hold_steps = _FLOOR_STEPS
        if self._height:
            if self._height > 4 * self.floor:
                self._polarity += self._vote - self._polarity // 8
            self._on_candidate(self._time_ms, self._height)
            self._height = 0

    def _locate(self, index: int, time_ms: int) -> None:
        """Time the largest swing under the envelope's peak, between samples."""
        recent = self._recent
        top = bottom = top_age = bottom_age = 0
        for age in range(1, 2 * _SUM_STEPS):
            value = recent[index - age]
            if value > top:
                top, top_age = value, age
            elif -value > bottom:
                bottom, bottom_age = -value, age
        self._vote = 16 if top >= bottom else -16
        # Favour the usual polarity, or a complex with equal R and S waves would jitter between them.
        if self._polarity > 0:
            top *= 2
        elif self._polarity < 0:
            bottom *= 2
        age = top_age if top >= bottom else bottom_age
        earlier = recent[index - age - 1]
        later = recent[index - age + 1]
        curve = 2 * recent[index - age] - earlier - later
        shift_ms = (_STEP_MS * (later - earlier) + curve) // (2 * curve) if curve else 0
        self._time_ms = clock.add_ms(time_ms, max(-_STEP_MS, min(shift_ms, _STEP_MS)) - age * _STEP_MS)
