"""S1 and S2 by a small network and a fixed-lag decoder.

The network judges every block twice: at once, for the rate, and again half a second later, when it has heard what
followed. The decoder chains the later verdicts, and a sound is final once the best chain has held it for a while.
"""

from array import array

from phonobeat_device import clock, events
from phonobeat_device.analysis.adult.sound_network import SoundNetwork
from phonobeat_device.dsp.generated.segmenter_weights import EARLY_BLOCKS, LATE_BLOCKS
from phonobeat_device.dsp.network import EARLY_AT, LATE_AT
from phonobeat_device.dsp.sound_chain import EVEN_ODDS, GAP, HINT, NODES, SHORTEST_BLOCKS, link
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable

    from phonobeat_device.analysis.ecg.detector import EcgDetector
    from phonobeat_device.analysis.signals import Signals

_MASK = const(511)
_RING_BLOCKS = const(256)
_PASS_BLOCKS = const(8)
# A sound is reported at this age, in blocks, and not at all once it is too old to be in time.
_FINAL_AGE = const(52)
_OLDEST_AGE = const(72)
_GOOD_ECG_QUALITY = const(60)
# Where S1's centre lies after an R peak, and what that is worth as evidence.
_R_TO_S1_MS = const(60)
_R_SLACK_MS = const(80)
_R_EVIDENCE = const(40)


class Segmenter:
    """Call `step` once a block. Sounds go to `on_sound`; `guess` opens the chain to those not yet final."""

    def __init__(self, signals: "Signals", ecg: "EcgDetector", on_sound: "Callable[[int, int], None]") -> None:
        self._signals = signals
        self._ecg = ecg
        self._on_sound = on_sound
        self.network = SoundNetwork(signals)
        self.nodes = bytearray(HINT + 2)
        self._scores = array("H", bytes(2 * NODES))
        # The S1 node of the newest block, and the time at which that block ends.
        self._now = 0
        self._now_ms = 0
        # One bit a block, the newest lowest: whether there was any sound in it.
        self._heard = 3
        self._reported_age = _OLDEST_AGE
        # The network's recent belief in a heart: log odds, 256 to the natural unit.
        self.presence = 0
        # The share of its recent sounds, in 1024ths, that were as loud in the treble as in any band.
        self.shrillness = 0
        # When the sound last broke off for long enough to hide a beat. Breaks close together count as one.
        self.break_end_age = _RING_BLOCKS
        self.break_blocks = 0

    def step(self) -> None:
        signals = self._signals
        self._now_ms = signals.now_ms
        self._advance(signals.fault != events.REASON_GAP and signals.fault != events.REASON_DEAD_MICROPHONE)

    def finish(self) -> None:
        """Let the network reach the last block, then report the rest of the chain."""
        for _ in range(LATE_BLOCKS):
            self._now_ms = clock.add_ms(self._now_ms, clock.BLOCK_MS)
            self._advance(False)
        self._report(0)

    def suggest(self, interval_ms: int, systole_ms: int) -> None:
        """A rhythm found by other means, which a chain may change to at little cost. 0 for none."""
        self.nodes[HINT] = (interval_ms - systole_ms) // 10 if systole_ms else 0
        self.nodes[HINT + 1] = systole_ms // 10

    def guess(self) -> int:
        """The last node of the best chain, carried on through the early verdicts."""
        for age in range(LATE_BLOCKS - 1, EARLY_BLOCKS - 1, -1):
            node = (self._now - 2 * age) & _MASK
            link(self.nodes, self._scores, node, 0)
            link(self.nodes, self._scores, node + 1, 0)
        return self._last(EARLY_BLOCKS)

    def before(self, node: int) -> int:
        return ((node ^ 1) - 2 * self.nodes[GAP + node]) & _MASK

    def age(self, node: int) -> int:
        """In blocks."""
        return ((self._now - (node & ~1)) & _MASK) >> 1

    def time_ms(self, node: int) -> int:
        """The sound's centre: the top of a parabola through its evidence."""
        nodes = self.nodes
        age = self.age(node)
        earlier, later = nodes[(node - 2) & _MASK], nodes[(node + 2) & _MASK]
        bend = 2 * nodes[node] - earlier - later
        shift_ms = max(-20, min(20, (20 * (later - earlier) + bend) // (2 * bend))) if bend > 0 else 0
        return clock.add_ms(self._now_ms, (shift_ms if age > EARLY_BLOCKS else 0) - 20 * age - 10)

    def _advance(self, audible: bool) -> None:
        """This runs every block, so it avoids calls where it can."""
        now = self._now = (self._now + 2) & _MASK
        heard = self._heard = (self._heard & 0x0FFFFFFF) << 1 | (1 if audible else 0)
        if not heard & 7:
            if self.break_end_age == _RING_BLOCKS:
                self.break_blocks = 0
            else:
                self.break_blocks = min(self.break_blocks + self.break_end_age + 1, _RING_BLOCKS)
            self.break_end_age = 0
        elif self.break_end_age < _RING_BLOCKS:
            self.break_end_age += 1
        memory, nodes = self.network.step(audible), self.nodes
        belief = memory[EARLY_AT + 2] - EVEN_ODDS
        self.presence += (16 * (64 if belief > 64 else -64 if belief < -64 else belief) - self.presence) >> 6
        node = (now - 2 * EARLY_BLOCKS) & _MASK
        if heard & (1 << EARLY_BLOCKS):
            nodes[node] = memory[EARLY_AT]
            nodes[node + 1] = memory[EARLY_AT + 1]
            if nodes[node] > EVEN_ODDS or nodes[node + 1] > EVEN_ODDS:
                self.shrillness += ((self.network.shrill >> EARLY_BLOCKS & 1) * 1024 - self.shrillness) >> 4
        else:
            nodes[node] = nodes[node + 1] = 0
        node = (now - 2 * LATE_BLOCKS) & _MASK
        if heard & (1 << LATE_BLOCKS):
            nodes[node] = memory[LATE_AT]
            nodes[node + 1] = memory[LATE_AT + 1]
            if self._ecg.quality >= _GOOD_ECG_QUALITY:
                self._weigh_r_peaks(node)
        link(nodes, self._scores, node, 0)
        link(nodes, self._scores, node + 1, 0)
        self._reported_age += 1
        if not now & (2 * _PASS_BLOCKS - 1):
            self._report(_FINAL_AGE)

    def _last(self, age: int) -> int:
        """The end of the best chain among the blocks of this age and older."""
        node = (self._now - 2 * age + 2) & _MASK
        if (link(self.nodes, self._scores, node, 1) - link(self.nodes, self._scores, node + 1, 1)) & 0x8000:
            node += 1
        return self.before(node)

    def _weigh_r_peaks(self, node: int) -> None:
        """S1 is likelier, and S2 less so, just after an R peak; elsewhere S1 is less likely."""
        peaks, nodes = self._ecg.peaks, self.nodes
        r_ms = self._now_ms - (20 * LATE_BLOCKS + 10 + _R_TO_S1_MS)
        for age in range(peaks.count):
            after_ms = clock.elapsed_ms(r_ms, peaks.time_ms(age))
            if after_ms > -_R_SLACK_MS:
                if after_ms < _R_SLACK_MS:
                    nodes[node] = min(nodes[node] + _R_EVIDENCE, 255)
                    node += 1
                nodes[node] = nodes[node] - _R_EVIDENCE if nodes[node] > _R_EVIDENCE else 0
                return

    def _report(self, least_age: int) -> None:
        self._reported_age = min(self._reported_age, _OLDEST_AGE + SHORTEST_BLOCKS)
        last = self._last(LATE_BLOCKS)
        while True:
            # Walk back to the oldest sound that has not been reported.
            oldest, node = -1, last
            while self.age(node) <= self._reported_age - SHORTEST_BLOCKS:
                oldest, node = node, self.before(node)
                if not self.nodes[GAP + oldest]:
                    break
            if oldest < 0 or self.age(oldest) < least_age:
                return
            self._reported_age = self.age(oldest)
            # The less the network believes in a heart, the clearer a sound must be.
            if self.nodes[oldest] > EVEN_ODDS + 16 - max(-48, min(72, self.presence >> 3)):
                self._on_sound(self.time_ms(oldest), events.SOUND_S1 + (oldest & 1))
