"""From a block of sound to the network's verdicts: band levels, two echoes, then the layers."""

from array import array

from phonobeat_device import clock
from phonobeat_device.analysis.signals import Signals
from phonobeat_device.dsp import echo, levels, network
from phonobeat_device.dsp.bands import ANOTHER_BAND, SECTION_WORDS, band_pass
from phonobeat_device.dsp.echo import add_contrast, comb, predict
from phonobeat_device.dsp.fir import zeros
from phonobeat_device.dsp.generated.segmenter_bands import BANDS
from phonobeat_device.dsp.generated.segmenter_weights import BACK, FRONT, MEMORY_BYTES, SIGMOID
from phonobeat_device.dsp.levels import log_magnitudes, normalise
from phonobeat_device.dsp.network import delay, remember, run_layers
from phonobeat_device.viper import const

_BANDS = len(BANDS)
# Where each echo's two inputs lie. The second says how strongly it repeats.
LEVEL_ECHO = const(8)
VERDICT_ECHO = const(10)
_FILTER_PLAN = 2 * SECTION_WORDS + (_BANDS - 1) * ANOTHER_BAND
_FRONT_BYTES = len(FRONT)
_BACK_BYTES = len(BACK)
_MEMORY_WORDS = MEMORY_BYTES // 4


class SoundNetwork:
    """Call `step` once a block. `verdicts` then holds log odds, as `dsp.sound_chain.enter` reads them."""

    def __init__(self, signals: Signals) -> None:
        self._sound = signals.sound
        self._filtered = zeros(_BANDS * clock.BLOCK_MS)
        self._sections = zeros(2 * _BANDS * SECTION_WORDS)
        for band, row in enumerate(BANDS):
            for term in range(6):
                self._sections[(2 * band + term // 3) * SECTION_WORDS + term % 3] = row[term + 1]
        # First each band's `log_magnitudes` in the newest block that was heard.
        self.levels = zeros(2 * _BANDS + levels.MORE_WORDS)
        # The echo of the levels, and that of the verdicts.
        self._contrasts = bytearray(bytes((128,)) * echo.LAGS)
        self._sums = array("i", [0] * echo.FIRST_LAG + [echo.SUM_ZERO] * (echo.LAGS - echo.FIRST_LAG))
        self._verdict_contrasts = bytearray(self._contrasts)
        self._verdict_sums = array("i", self._sums)
        self._verdict_sums[echo.AHEAD] = echo.VERDICTS_AHEAD
        self._cells = array("H", [network.CELL_ZERO] * network.CELLS)
        self._memory = bytearray(MEMORY_BYTES)
        # The newest block's come first: see `normalise` and `predict`.
        self.inputs = memoryview(self._memory)[network.LINES_AT :]
        self.verdicts = memoryview(self._memory)[network.EARLY_AT :]
        for cell in range(network.CELLS):
            self._memory[network.RECALLED_AT + cell] = 128
        for index in range(network.INPUT_TAPS * network.SLOT):
            self.inputs[index] = levels.NEUTRAL

    def step(self, heard: int) -> None:
        """`heard` is 1, or 0 for a block with no sound."""
        memory, sums = self._memory, self._sums
        delay(memory, _MEMORY_WORDS)
        if heard:
            band_pass(self._sound, self._filtered, self._sections, _FILTER_PLAN)
            log_magnitudes(self._filtered, self.levels, _BANDS)
        normalise(self.levels, self.inputs, _BANDS, heard)
        scale = add_contrast(self._contrasts, sums, self.inputs)
        predict(sums, comb(self._contrasts, sums, scale), self.inputs, LEVEL_ECHO)
        sums = self._verdict_sums
        scale = add_contrast(self._verdict_contrasts, sums, self.verdicts)
        predict(sums, comb(self._verdict_contrasts, sums, scale), self.inputs, VERDICT_ECHO)
        run_layers(FRONT, memory, _FRONT_BYTES)
        remember(memory, SIGMOID, self._cells)
        run_layers(BACK, memory, _BACK_BYTES)

    def loudness(self) -> int:
        """The loudest band's recent level in octaves. A full-scale tone gives about 24."""
        # Means have more fractional bits than levels, so the largest number here is a mean.
        return max(self.levels) >> 16
