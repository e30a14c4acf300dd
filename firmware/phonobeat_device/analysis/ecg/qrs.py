"""Finding what might be a QRS complex, by its shape.

A small convolutional network reads the ECG's slopes, scaled by their recent level, and gives every 20 ms the odds that
a complex lay there. It sees about half a second before that moment and a fifth of a second after. The peaks of those
odds are the candidates. It knows nothing of this wearer or of the rhythm; `judge.py` adds that.
"""

from array import array

from phonobeat_device import clock
from phonobeat_device.analysis.ecg.network import Network, bounded
from phonobeat_device.dsp import complexes
from phonobeat_device.dsp.complexes import AVERAGED, LEVEL, NEWEST_SLOPE, RING_SLOPES, TARGET, take_slopes
from phonobeat_device.dsp.convolve import ONE, ORIGIN, SUMS, convolve
from phonobeat_device.dsp.generated.ecg_weights import (
    QRS,
    QRS_INPUT_AT,
    QRS_LATE_BLOCKS,
    QRS_OUTPUT_AT,
    QRS_PLAN,
    QRS_RING,
    QRS_SLOT,
)
from phonobeat_device.dsp.generated.filter_taps import SOUND_DELAY_MS
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from phonobeat_device.analysis.ecg.candidates import Candidates
    from phonobeat_device.analysis.signals import Signals

BLOCK_SAMPLES = const(10)
# A peak of the odds is a candidate if it passes 1 in 20, and the next three blocks do not top it.
LEAST_ODDS = -3 * ONE
HOLD_BLOCKS = const(3)
# How long after a complex it is handed over.
LATE_BLOCKS = QRS_LATE_BLOCKS + HOLD_BLOCKS
# From the analysis clock back to the end of the newest slope: a block's last sample is 2 ms before its end, and the
# low-pass filter takes 17 ms.
_LAG_MS = 2 + 17 - SOUND_DELAY_MS


class QrsFinder:
    """Adds each candidate to `candidates`, `LATE_BLOCKS` after it."""

    def __init__(self, signals: "Signals", candidates: "Candidates") -> None:
        self._signals = signals
        self._candidates = candidates
        self._state = array("i", bytes(4 * complexes.STATE_WORDS))
        self._slopes = array("h", bytes(2 * RING_SLOPES))
        network = Network(QRS, QRS_PLAN, QRS_OUTPUT_AT)
        self._plan, self._work = network.plan, network.work
        self._odds = self._held_odds = LEAST_ODDS
        self._hold_blocks = 0

    def prime(self, sample: int, afresh: bool) -> None:
        """The signal is about to jump to this sample. With `afresh`, forget its level too."""
        complexes.prime(self._state, sample)
        if afresh:
            self._state[AVERAGED] = 0

    def step(self, samples: "array[int]") -> None:
        """Take one block."""
        # The network's memory is a ring, and moving its origin ages everything in it by a block.
        plan, work = self._plan, self._work
        origin = plan[ORIGIN] = (plan[ORIGIN] + QRS_SLOT) % QRS_RING
        self._state[TARGET] = (origin + QRS_INPUT_AT) % QRS_RING
        take_slopes(self._state, samples, self._slopes, work)
        convolve(SUMS, QRS, plan, work)
        odds = work[(origin + QRS_OUTPUT_AT) % QRS_RING]
        if odds > self._held_odds and odds > self._odds:
            self._held_odds = odds
            self._hold_blocks = HOLD_BLOCKS
        elif self._hold_blocks:
            self._hold_blocks -= 1
            if not self._hold_blocks:
                self._hand_over()
        self._odds = odds

    def _hand_over(self) -> None:
        # Indices below 0 count from the ring's end, so this one keeps clear of both ends of what is allowed.
        index = (self._state[NEWEST_SLOPE] - 2 * LATE_BLOCKS + RING_SLOPES // 2) % RING_SLOPES - RING_SLOPES // 2
        time_ms = clock.add_ms(self._signals.now_ms, -_LAG_MS - clock.BLOCK_MS * LATE_BLOCKS)
        self._candidates.add(self._slopes, index, time_ms, bounded(self._held_odds), self._state[LEVEL])
        self._held_odds = LEAST_ODDS
