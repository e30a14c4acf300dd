"""From a block of sound to the network's verdicts."""

from array import array

from phonobeat_device import clock
from phonobeat_device.analysis.signals import Signals
from phonobeat_device.dsp import echo, levels, network
from phonobeat_device.dsp.bands import SECTION_WORDS, band_pass
from phonobeat_device.dsp.fir import zeros
from phonobeat_device.dsp.generated.segmenter_bands import BANDS
from phonobeat_device.dsp.generated.segmenter_weights import BACK, FRONT, MEMORY_BYTES, SIGMOID
from phonobeat_device.viper import const

# In 256ths of an octave: how far below the loudest band the treble counts as its match.
_TREBLE_MARGIN = const(96)


class SoundNetwork:
    """`step` returns bytes that hold log odds: of S1, S2 and a heart at EARLY_AT, of S1 and S2 at LATE_AT."""

    def __init__(self, signals: Signals) -> None:
        self._sound = signals.sound
        self._wide = signals.wide
        # One bit a block, the newest lowest: whether the treble matched the loudest band.
        self.shrill = 0
        self._filtered = zeros(clock.BLOCK_MS)
        self._filters = tuple(zeros(2 * SECTION_WORDS) for _ in BANDS)
        for band, row in enumerate(BANDS):
            for term in range(6):
                self._filters[band][term // 3 * SECTION_WORDS + term % 3] = row[term + 1]
        self._levels = zeros(2 * len(BANDS))
        self._span = 0
        self._contrasts = bytearray(bytes((128,)) * echo.LAGS)
        self._sums = array("i", [0] * echo.FIRST_LAG + [echo.SUM_ZERO] * (echo.LAGS - echo.FIRST_LAG))
        self._cells = array("H", [network.CELL_ZERO] * network.CELLS)
        self._memory = bytearray(MEMORY_BYTES)
        self._input = memoryview(self._memory)[network.LINES_AT :]
        for cell in range(network.CELLS):
            self._memory[network.RECALLED_AT + cell] = 128
        for index in range(network.INPUT_TAPS * network.SLOT):
            self._input[index] = levels.NEUTRAL

    def step(self, heard: bool) -> bytearray:
        """A block that was not heard counts as unremarkable."""
        memory, inputs = self._memory, self._input
        filtered, state = self._filtered, self._levels
        network.delay(memory, MEMORY_BYTES // 4)
        band = 0
        for sections in self._filters:
            if heard:
                band_pass(self._sound, filtered, sections, 2 * SECTION_WORDS)
                state[band] = levels.log_magnitude(filtered)
            else:
                inputs[band] = levels.NEUTRAL
            band += 1
        if heard:
            if self._span < levels.MEMORY_BLOCKS:
                self._span += 1
            levels.treble(self._wide, len(self._wide), filtered)
            excess = levels.log_magnitude(filtered) - levels.normalise(state, inputs, band, self._span)
            self.shrill = (self.shrill & 255) << 1 | (1 if excess > -_TREBLE_MARGIN else 0)
        sums = self._sums
        likeness = echo.comb(self._contrasts, sums, echo.add_contrast(self._contrasts, sums, inputs))
        weight = sums[echo.WEIGHT] + echo.LEAST_WEIGHT
        predicted = levels.NEUTRAL + (2 * (sums[echo.TOTAL] - 128 * sums[echo.WEIGHT]) + weight // 2) // weight
        inputs[band] = 0 if predicted < 0 else 255 if predicted > 255 else predicted
        inputs[band + 1] = levels.NEUTRAL + (3 * likeness >> 1)
        network.run_layers(FRONT, memory, len(FRONT))
        network.remember(memory, SIGMOID, self._cells)
        network.run_layers(BACK, memory, len(BACK))
        return memory

    def loudness(self) -> int:
        """The loudest band's recent level in octaves. A full-scale tone gives about 24."""
        # Means have more fractional bits than levels, so the largest number here is a mean.
        return max(self._levels) >> 16
