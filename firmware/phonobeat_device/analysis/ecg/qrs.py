"""Finding what might be a QRS complex, by its shape.

A small convolutional network reads the ECG's slopes, scaled by their recent level, and gives every 20 ms the odds that
a complex lay there. It sees about half a second before that moment and a fifth of a second after. The peaks of those
odds are the candidates. It knows nothing of this wearer or of the rhythm; a judge adds that.
"""

from array import array

from phonobeat_device import clock
from phonobeat_device.analysis.ecg.odds import MOST_ODDS, SURE_ODDS
from phonobeat_device.dsp import complexes
from phonobeat_device.dsp.complexes import cut_complex, take_slopes
from phonobeat_device.dsp.convolve import ONE, ORIGIN, SUMS, convolve
from phonobeat_device.dsp.generated.filter_taps import SOUND_DELAY_MS
from phonobeat_device.dsp.generated.qrs_weights import (
    QRS,
    QRS_INPUT_AT,
    QRS_LATE_BLOCKS,
    QRS_OUTPUT_AT,
    QRS_PLAN,
    QRS_RING,
    QRS_SLOT,
)
from phonobeat_device.viper import const

BLOCK_SAMPLES = const(10)
SLOTS = const(8)
# A peak of the odds is a candidate if it passes 1 in 20, and the next three blocks do not top it.
LEAST_ODDS = -3 * ONE
HOLD_BLOCKS = const(3)
# How long after a complex it is queued.
LATE_BLOCKS = QRS_LATE_BLOCKS + HOLD_BLOCKS
# From the analysis clock back to the end of the newest slope: a block's last sample is 2 ms before its end, and the
# low-pass filter takes 17 ms.
LAG_MS = 2 + 17 - SOUND_DELAY_MS
# The swing of a complex of about 0.03 mV.
_LEAST_HEIGHT_UV = const(25)


class Candidates:
    """Finds them, and queues them for the judge.

    Each has a slot: an index into the lists here, and a shape's number in `shapes`. After the slots, `shapes` has room
    for the `kept_shapes` that the judge keeps there.
    """

    def __init__(self, kept_shapes: int) -> None:
        self.state = array("i", bytes(4 * complexes.STATE_WORDS))
        self.state[complexes.AGE] = 2 * LATE_BLOCKS
        self.slopes = array("h", bytes(2 * complexes.RING_SLOPES))
        self._work = array("h", bytes(2 * QRS_RING))
        self._last_odds = self._held_odds = LEAST_ODDS
        self._origin = self._hold_blocks = 0
        self.times_ms = [0] * SLOTS
        self.odds = [0] * SLOTS
        self.heights_uv = [0] * SLOTS
        # The ECG's mean slope around each, in the units of `dsp.complexes`.
        self.levels = [0] * SLOTS
        self.shapes = array("h", bytes(2 * complexes.SHAPE_SLOPES * (SLOTS + kept_shapes)))
        # `likeliest` is the slot with the best odds, while there is any.
        self.oldest = self.likeliest = self.count = 0

    def step(self, samples: "array[int]", now_ms: int) -> None:
        """Take one block. The queue must have room for one more."""
        # The network's memory is a ring, and moving its origin ages everything in it by a block.
        origin = self._origin = QRS_PLAN[ORIGIN] = (self._origin + QRS_SLOT) % QRS_RING
        self.state[complexes.TARGET] = (origin + QRS_INPUT_AT) % QRS_RING
        take_slopes(self.state, samples, self.slopes, self._work)
        convolve(SUMS, QRS, QRS_PLAN, self._work)
        odds = self._work[(origin + QRS_OUTPUT_AT) % QRS_RING]
        if odds > self._held_odds and odds > self._last_odds:
            self._held_odds = odds
            self._hold_blocks = HOLD_BLOCKS
        elif self._hold_blocks:
            self._hold_blocks -= 1
            if not self._hold_blocks:
                self.add(self._held_odds, now_ms)
                self._held_odds = LEAST_ODDS
        self._last_odds = odds

    def add(self, odds: int, now_ms: int) -> None:
        """Queue the complex that lies `LATE_BLOCKS` back in `slopes`, unless it is too small to be one."""
        slot = (self.oldest + self.count) % SLOTS
        self.state[complexes.SURE] = odds >= SURE_ODDS
        now_ms += cut_complex(self.state, self.slopes, self.shapes, slot)
        if self.state[complexes.HEIGHT] >= _LEAST_HEIGHT_UV:
            self.times_ms[slot] = clock.add_ms(now_ms, -LAG_MS - clock.BLOCK_MS * LATE_BLOCKS)
            self.odds[slot] = odds = min(odds, MOST_ODDS)
            self.heights_uv[slot] = self.state[complexes.HEIGHT]
            self.levels[slot] = self.state[complexes.LEVEL] + complexes.LEAST_LEVEL
            if not self.count or odds > self.odds[self.likeliest]:
                self.likeliest = slot
            self.count += 1

    def pop(self) -> int:
        """Take the oldest off the queue. Its slot stays as it is until the next `step`."""
        slot = self.oldest
        self.oldest = self.likeliest = (slot + 1) % SLOTS
        self.count -= 1
        for later in range(self.oldest, self.oldest + self.count):
            if self.odds[later % SLOTS] > self.odds[self.likeliest]:
                self.likeliest = later % SLOTS
        return slot
