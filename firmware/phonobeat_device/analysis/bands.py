"""The sound in a few bands, each with its weight and that weight's autocorrelation."""

from phonobeat_device import clock, events
from phonobeat_device.analysis.signals import Signals
from phonobeat_device.dsp.bands import ENVELOPE, NEUTRAL, SECTION_WORDS, STATE_WORDS, band_pass, measure, weigh
from phonobeat_device.dsp.correlation import correlate
from phonobeat_device.dsp.fir import zeros
from phonobeat_device.viper import const

# From the centre of the newest frame's smoothing window to the end of the block.
_SMOOTHING_DELAY_MS = const(25)
# The energy that two frames of noise add. Sums are never measured against less, so they fade in a silence.
_LEAST_ENERGY = const(500)


class Channel:
    """A level's weight and that weight's autocorrelation, which fades over 2^memory_bits blocks."""

    def __init__(self, delay_ms: int, lags: int, memory_bits: int) -> None:
        # The newest frame is centred this long before `Signals.now_ms`.
        self.delay_ms = delay_ms
        self.state = zeros(STATE_WORDS)
        self.weights = bytearray(bytes((NEUTRAL,)) * 256)
        self.sums = zeros(lags)
        self._plan = lags << 8 | memory_bits
        self._least_energy = _LEAST_ENERGY << memory_bits

    def take_levels(self, newest: int, deaf: bool) -> None:
        """Weigh and correlate the block's two levels, which `state` holds."""
        if deaf:
            self.weights[newest - 1] = self.weights[newest] = NEUTRAL
        else:
            weigh(self.state, self.weights, newest)
        correlate(self.weights, self.sums, newest, self._plan)

    def energy(self) -> int:
        """What to divide the sums by."""
        return max(self.sums[0], self._least_energy)


class Band(Channel):
    """The channel of one row of `dsp.generated.band_sections`."""

    def __init__(self, row: "tuple[int, ...]", lags: int, memory_bits: int) -> None:
        super().__init__(row[0] + _SMOOTHING_DELAY_MS, lags, memory_bits)
        self.words = len(row) // 3 * SECTION_WORDS
        self.sections = zeros(self.words)
        for term in range(len(row) - 1):
            self.sections[term // 3 * SECTION_WORDS + term % 3] = row[term + 1]

    def envelope(self, frame: int) -> int:
        """The smoothed magnitude, at a gain of its own, in the block's earlier (0) or later (1) 10 ms."""
        return self.state[ENVELOPE + frame]


class Filterbank:
    """A band for each row of `table`. Call `step` once a block."""

    def __init__(self, signals: Signals, table: "tuple[tuple[int, ...], ...]", lags: int, memory_bits: int) -> None:
        self._signals = signals
        self._filtered = zeros(clock.BLOCK_MS)
        self.bands = tuple(Band(row, lags, memory_bits) for row in table)
        self._count = len(table)
        # Where the latest frame is in every band's ring of weights. Always odd.
        self.newest = 1
        # Whether the last block had no sound at all.
        self.deaf = False

    def step(self) -> None:
        """Take in the current block."""
        fault = self._signals.fault
        self.deaf = fault != 0 and (fault == events.REASON_GAP or fault == events.REASON_DEAD_MICROPHONE)
        self.newest = (self.newest + 2) & 255
        # A `for` would make this function's frame too large for MicroPython's stack.
        index = self._count
        while index:
            index -= 1
            band = self.bands[index]
            if not self.deaf:
                band_pass(self._signals.sound, self._filtered, band.sections, band.words)
                measure(self._filtered, band.state)
            band.take_levels(self.newest, self.deaf)
