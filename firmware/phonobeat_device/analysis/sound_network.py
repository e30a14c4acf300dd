"""From a block of sound to the network's verdicts."""

from array import array

from phonobeat_device import clock
from phonobeat_device.dsp import levels, network
from phonobeat_device.dsp.bands import SECTION_WORDS, band_pass
from phonobeat_device.dsp.fir import zeros
from phonobeat_device.dsp.segmenter_bands import BANDS
from phonobeat_device.dsp.segmenter_weights import BACK, FRONT, MEMORY_BYTES, SIGMOID


class SoundNetwork:
    """After `step`, `memory` holds log odds: of S1, S2 and a heart at EARLY_AT, of S1 and S2 at LATE_AT."""

    def __init__(self, sound: "array[int]") -> None:
        self._sound = sound
        self._filtered = zeros(clock.BLOCK_MS)
        self._filters = tuple(zeros(2 * SECTION_WORDS) for _ in BANDS)
        for band, row in enumerate(BANDS):
            for term in range(6):
                self._filters[band][term // 3 * SECTION_WORDS + term % 3] = row[term + 1]
        self._levels = zeros(2 * len(BANDS))
        self._span = 0
        self._cells = array("H", [network.CELL_ZERO] * network.CELLS)
        self.memory = bytearray(MEMORY_BYTES)
        self._input = memoryview(self.memory)[network.LINES_AT :]
        for cell in range(network.CELLS):
            self.memory[network.RECALLED_AT + cell] = 128
        for index in range(network.INPUT_TAPS * network.SLOT):
            self._input[index] = levels.NEUTRAL

    def step(self, heard: bool) -> None:
        """A block that was not heard counts as unremarkable."""
        memory, filtered, state = self.memory, self._filtered, self._levels
        network.delay(memory, MEMORY_BYTES // 4)
        band = 0
        for sections in self._filters:
            if heard:
                band_pass(self._sound, filtered, sections, 2 * SECTION_WORDS)
                state[band] = levels.log_magnitude(filtered)
            else:
                self._input[band] = levels.NEUTRAL
            band += 1
        if heard:
            self._span = min(self._span + 1, levels.MEMORY_BLOCKS)
            levels.normalise(state, self._input, band, self._span)
        network.run_layers(FRONT, memory, len(FRONT))
        network.remember(memory, SIGMOID, self._cells)
        network.run_layers(BACK, memory, len(BACK))

    def loudness(self) -> int:
        """The loudest band's recent level in octaves. A full-scale tone gives about 24."""
        # Means have more fractional bits than levels, so the largest number here is a mean.
        return max(self._levels) >> 16
