"""S1 and S2 by the Viola envelope and the short-time modified Hilbert transform (Sun et al. 2020).

The transform rises through zero at a sound and falls through it at the boundary between two. The paper leaves the
window's length and the naming of the sounds open: here both follow the autocorrelation's beat interval.
"""

from phonobeat_device import clock, events
from phonobeat_device.analysis.signals import Signals
from phonobeat_device.dsp.fir import zeros
from phonobeat_device.dsp.generated.stmht_windows import HALF_STEP, LONGEST_HALF, SHORTEST_HALF, WINDOWS
from phonobeat_device.dsp.viola import spread
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable

    from phonobeat_device.analysis.adult.autocorrelation import AutocorrelationRate

# The paper's window of 100 ms.
VIOLA_BLOCKS = const(5)
_RING_MASK = const(31)
# Assumed until the autocorrelation has a rate.
_USUAL_INTERVAL_MS = const(700)
_LONGEST_SYSTOLE_MS = const(520)
# A sound is named once the next is known, or this long after it.
_PATIENCE_MS = const(1400)
_NO_GAP_MS = const(9999)


class StmhtSegmenter:
    """Call `step` once a block. Sounds go to `on_sound`, each once the next is known."""

    def __init__(self, signals: Signals, rhythm: "AutocorrelationRate", on_sound: "Callable[[int, int], None]") -> None:
        self._signals = signals
        self._rhythm = rhythm
        self._on_sound = on_sound
        self._blocks = zeros(VIOLA_BLOCKS)
        self._block = 0
        self._history = zeros(_RING_MASK + 1)
        self._index = 0
        self._transform = 0
        self._peak_level = self._floor = 0
        self._pending = False
        self._pending_ms = 0
        self._gap_before_ms = _NO_GAP_MS
        # The newest value of the envelope: the root of the variance over the last VIOLA_BLOCKS blocks.
        self.envelope = 0
        # The latest boundary between two sounds.
        self.boundary_ms = 0

    def step(self) -> None:
        """Take in the current block."""
        signals = self._signals
        # Taking each block about its own mean also removes what lies below the paper's 21.5 Hz.
        self._blocks[self._block] = spread(signals.sound, clock.BLOCK_MS, 1)
        self._block = (self._block + 1) % VIOLA_BLOCKS
        self._index = (self._index + 1) & _RING_MASK
        self._history[self._index] = self.envelope = spread(self._blocks, VIOLA_BLOCKS, 0)
        # The adaptive threshold's two levels, with 8 fractional bits. Each moves fast its own way and slowly back.
        newest = self.envelope << 8
        self._peak_level += (newest - self._peak_level) >> (3 if newest > self._peak_level else 6)
        self._floor += (newest - self._floor) >> (2 if newest < self._floor else 7)

        # Every window has the same centre, so that time runs on when their length changes.
        centre = self._index - LONGEST_HALF
        before, self._transform = self._transform, self._transform_at(centre)
        if (before < 0) != (self._transform < 0):
            late_ms = clock.BLOCK_MS * (abs(self._transform) >> 4) // ((abs(self._transform - before) >> 4) + 1)
            late_ms += LONGEST_HALF * clock.BLOCK_MS + VIOLA_BLOCKS * clock.BLOCK_MS // 2
            time_ms = clock.add_ms(signals.now_ms, -late_ms)
            if before >= 0:
                self.boundary_ms = time_ms
            elif self._stands_out(self._history[centre & _RING_MASK] << 8):
                self._take(time_ms)
        if self._pending and clock.elapsed_ms(signals.now_ms, self._pending_ms) > _PATIENCE_MS:
            self.finish()

    def finish(self) -> None:
        """Report the sound that is waiting for its name."""
        if self._pending:
            self._on_sound(self._pending_ms, self._kind(self._gap_before_ms, _NO_GAP_MS))
        self._pending = False
        self._gap_before_ms = _NO_GAP_MS

    def _transform_at(self, centre: int) -> int:
        # A window of about half a beat holds one sound and no more.
        half = (self._rhythm.interval_ms or _USUAL_INTERVAL_MS) // (4 * clock.BLOCK_MS)
        choice = (max(SHORTEST_HALF, min(half, LONGEST_HALF)) - SHORTEST_HALF) // HALF_STEP
        envelope = self._history
        total = 0
        for lag in range(1, SHORTEST_HALF + HALF_STEP * choice + 1):
            difference = envelope[(centre - lag) & _RING_MASK] - envelope[(centre + lag) & _RING_MASK]
            total += WINDOWS[choice * LONGEST_HALF + lag - 1] * difference
        return total

    def _stands_out(self, height: int) -> bool:
        """Above the floor by half of it, by an eighth of the way to the peaks, and by two counts."""
        floor = self._floor
        return height > floor + max(floor >> 1, (self._peak_level - floor) >> 3, 512)

    def _take(self, time_ms: int) -> None:
        if self._pending:
            gap_ms = clock.elapsed_ms(time_ms, self._pending_ms)
            self._on_sound(self._pending_ms, self._kind(self._gap_before_ms, gap_ms))
            self._gap_before_ms = gap_ms
        self._pending = True
        self._pending_ms = time_ms

    def _kind(self, before_ms: int, after_ms: int) -> int:
        """S1 starts systole and S2 ends it. Where both gaps could be systole, it is the shorter."""
        systole_ms = self._rhythm.systole_ms
        slack_ms = systole_ms // 3 or _LONGEST_SYSTOLE_MS
        starts = abs(after_ms - systole_ms) <= slack_ms
        ends = abs(before_ms - systole_ms) <= slack_ms
        if starts and not (ends and before_ms < after_ms):
            return events.SOUND_S1
        return events.SOUND_S2 if ends else events.SOUND_UNKNOWN
