"""Whether a sound that keeps step with the beat lies between S1 and S2, or after S2.

Each systole and diastole is cut into eight parts, in four of the segmenter's bands. Noise can only add to a part's
level, and does so at a different place in each beat, so the cycle that is kept falls at once and rises slowly: it
holds what every beat has. The networks see each band against its own mean, so neither gain nor tone reaches them.
"""

from array import array

from phonobeat_device import clock, events
from phonobeat_device.analysis.flags.flag import HEART_PRESENCE, POOR_ODDS, RAISED_ODDS, Flag
from phonobeat_device.dsp.convolve import LARGEST, ONE
from phonobeat_device.dsp.flags import (
    BANDS,
    PARTS,
    PLACE_BITS,
    PLACES,
    RING_BLOCKS,
    against_means,
    fold_phase,
    keep_levels,
)
from phonobeat_device.dsp.generated.murmur_weights import NETWORKS, ROOM
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from phonobeat_device.analysis.adult.segmenter import Segmenter
    from phonobeat_device.analysis.reading import Reading
    from phonobeat_device.analysis.signals import Signals

LEAST_SURE_BEATS = const(5)
# A longer phase has lost a sound, or the ring has lost its start.
LONGEST_SYSTOLE_MS = const(560)
LONGEST_DIASTOLE_MS = const(1300)
# The second network's further outputs. The timing is given at about three to one.
SYSTOLIC_ODDS = const(2)
DIASTOLIC_ODDS = const(3)
_CLEAR_ODDS = ONE
# Noise that draws the segmenter to it keeps step with the sounds that are found. Of the real murmurs that raise the
# flag, 98 % have odds of a poor signal below this. Above it a faint murmur is not believed.
_CLEAN_ODDS = -5 * ONE


class MurmurFlag(Flag):
    """Call `step` once a block after the segmenter's, and `on_sound` with each of its sounds."""

    def __init__(self, signals: "Signals", reading: "Reading", sink: events.Sink, segmenter: "Segmenter") -> None:
        super().__init__(signals, reading, sink, events.MURMUR, NETWORKS, ROOM, LEAST_SURE_BEATS)
        self._segmenter = segmenter
        self._ring = bytearray(BANDS * RING_BLOCKS)
        self._cycle = array("H", [LARGEST] * (2 * PARTS * BANDS))
        # The ring's newest block, and the time at which that ends.
        self._newest = self._now_ms = 0
        # The last sound. An S2 is SOUND_UNKNOWN unless it closed a systole that was taken.
        self._sound_ms = self._sound = 0

    def step(self) -> None:
        """Take in the current block."""
        self._newest = (self._newest + 1) & (RING_BLOCKS - 1)
        self._now_ms = self._signals.now_ms
        keep_levels(self._segmenter.network.levels, self._ring, self._newest)
        self.tick()

    def on_sound(self, time_ms: int, kind: int) -> None:
        """Take a heart sound, which may close a systole, or the diastole after one."""
        length_ms = clock.elapsed_ms(time_ms, self._sound_ms)
        closes_beat = 1 if kind == events.SOUND_S1 else 0
        if (
            self._sound == events.SOUND_S1 + closes_beat
            and 0 < length_ms <= (LONGEST_DIASTOLE_MS if closes_beat else LONGEST_SYSTOLE_MS)
            and self._segmenter.presence() >= HEART_PRESENCE
        ):
            step = (length_ms << PLACE_BITS) // (clock.BLOCK_MS * PARTS * PLACES)
            ago = (clock.elapsed_ms(self._now_ms, self._sound_ms) << PLACE_BITS) // clock.BLOCK_MS
            # The first part is centred on the sound that opens the phase.
            first = ((self._newest + 1 + RING_BLOCKS) << PLACE_BITS) - ago - (PLACES - 1) * step // 2
            fold_phase(self._ring, self._cycle, first, 2 * step + closes_beat)
            if closes_beat:
                against_means(self._cycle, self.work)
                self.add_beat()
        elif not closes_beat:
            kind = events.SOUND_UNKNOWN
        self._sound_ms, self._sound = time_ms, kind

    def finish(self) -> None:
        """Give the last verdict, at the end of a recording."""
        self.report()

    def refine(self) -> int:
        """The TIMING_ bits that are clear. The noisier the signal, the plainer a murmur must be for any verdict."""
        work = self.work
        if work[RAISED_ODDS] <= 0:
            return 0
        if work[RAISED_ODDS] < 2 * (work[POOR_ODDS] - _CLEAN_ODDS):
            work[POOR_ODDS] = 0
        return (work[SYSTOLIC_ODDS] > _CLEAR_ODDS) + events.TIMING_DIASTOLIC * (work[DIASTOLIC_ODDS] > _CLEAR_ODDS)
