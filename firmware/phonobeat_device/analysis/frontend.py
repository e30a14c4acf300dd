"""From 16 kHz microphone words to the 1 kHz sound, with the microphone's faults.

Two FIR filters take the rate down by 8 and then by 2, and a running mean takes out the microphone's offset.
"""

from phonobeat_device import clock, events
from phonobeat_device.analysis.signals import Signals
from phonobeat_device.dsp.fir import Decimator, decimate
from phonobeat_device.dsp.generated import filter_taps
from phonobeat_device.dsp.samples import DC_FRACTION_BITS, FULL_SCALE, remove_dc, unpack_words
from phonobeat_device.viper import const

BLOCK_WORDS = const(320)
# A second in which no word differs from the next.
_DEAD_BLOCKS = const(50)
_CLIP_LEVEL = FULL_SCALE - FULL_SCALE // 32
# A clipped block adds 3 and any other takes 1 away, so the score climbs once a quarter of the blocks clip.
_CLIP_SCORE = const(3)
_CLIP_LIMIT = const(40)


class FrontEnd:
    """Fills `signals.sound` and sets `signals.fault`. While `lost` is set, the words are ignored."""

    def __init__(self, signals: Signals) -> None:
        self._signals = signals
        self._slow = Decimator(filter_taps.SOUND_2K_TO_1K, 2, clock.BLOCK_MS, signals.sound)
        self._fast = Decimator(filter_taps.SOUND_16K_TO_2K, 8, BLOCK_WORDS // 8, self._slow.history, self._slow.offset)
        # Where the caller puts a block. `step` turns the words into samples in place, which saves a buffer.
        self.words = memoryview(self._fast.history)[self._fast.offset :]
        self._dc_level = 0
        self._primed = False
        self._still_blocks = 0
        self._clip_score = 0
        self.lost = False

    def step(self) -> None:
        """Take one block."""
        signals = self._signals
        if self.lost:
            self._skip()
            return
        stage = self._fast
        peak = unpack_words(self.words, stage.history, stage.offset, BLOCK_WORDS)
        if not self._primed:
            self._prime(stage.history[stage.offset])
        decimate(stage.history, stage.taps, stage.out, stage.plan)
        stage = self._slow
        decimate(stage.history, stage.taps, stage.out, stage.plan)
        self._dc_level = remove_dc(signals.sound, clock.BLOCK_MS, self._dc_level)
        usual = 0 <= peak <= _CLIP_LEVEL and not self._clip_score and not self._still_blocks
        signals.fault = events.REASON_NONE if usual else self._fault(peak)

    def _skip(self) -> None:
        self._primed = False
        for index in range(clock.BLOCK_MS):
            self._signals.sound[index] = 0
        self._signals.fault = events.REASON_GAP

    def _prime(self, level: int) -> None:
        self._fast.prime(level)
        self._slow.prime(level)
        self._dc_level = level << DC_FRACTION_BITS
        self._primed = True

    def _fault(self, peak: int) -> int:
        self._still_blocks = min(self._still_blocks + 1, _DEAD_BLOCKS) if peak < 0 else 0
        if peak > _CLIP_LEVEL:
            self._clip_score = min(self._clip_score + _CLIP_SCORE, 2 * _CLIP_LIMIT)
        elif self._clip_score:
            self._clip_score -= 1
        if self._still_blocks == _DEAD_BLOCKS:
            return events.REASON_DEAD_MICROPHONE
        return events.REASON_CLIPPING if self._clip_score >= _CLIP_LIMIT else events.REASON_NONE
