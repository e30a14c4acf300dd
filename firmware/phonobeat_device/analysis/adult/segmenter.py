"""S1 and S2 by a small network and a fixed-lag decoder.

The network judges every block twice: at once, for the rate, and again half a second later, when it has heard what
followed. The decoder chains the later verdicts, and a sound is final once the best chain has held it for a while.
"""

from array import array

from phonobeat_device import clock, events
from phonobeat_device.analysis.adult.sound_network import SoundNetwork
from phonobeat_device.dsp import sound_chain
from phonobeat_device.dsp.fir import zeros
from phonobeat_device.dsp.sound_chain import EARLY_BLOCKS, EVEN_ODDS, GAP, HINT, LATE_BLOCKS, enter, link
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable

    from phonobeat_device.analysis.beats import BeatLog
    from phonobeat_device.analysis.signals import Signals

_MASK = const(511)
# Sounds are looked for once in this many blocks.
_PASS_BLOCKS = const(8)
# A sound is reported at this age, in blocks, and not at all once it is too old to be in time.
_FINAL_AGE = const(52)
_OLDEST_AGE = const(72)
# The evidence that a sound needs, 16 to the natural unit, runs between these as the belief in a heart falls.
_LEAST_NEEDED = const(-56)
_USUALLY_NEEDED = const(-8)
_MOST_NEEDED = const(64)
# Where S1's centre lies after an R peak, and what that is worth as evidence.
_R_TO_S1_MS = const(60)
_R_SLACK_MS = const(80)
_R_EVIDENCE = const(40)
# From an R peak to the end of the block that brings the late verdict on its S1.
_R_TO_LATE_MS = _R_TO_S1_MS + clock.BLOCK_MS * LATE_BLOCKS + clock.BLOCK_MS // 2


class Segmenter:
    """Call `step` once a block. Sounds go to `on_sound`; `guess` opens the chain to those not yet final."""

    def __init__(self, signals: "Signals", r_peaks: "BeatLog", on_sound: "Callable[[int, int], None]") -> None:
        self._signals = signals
        self._r_peaks = r_peaks
        self._on_sound = on_sound
        self.network = SoundNetwork(signals)
        self.nodes = bytearray(HINT + 2)
        self._scores = array("H", bytes(2 * sound_chain.SCORES))
        self.state = zeros(sound_chain.STATE_WORDS)
        self.state[sound_chain.HEARD] = 3
        self.state[sound_chain.PRESENCE] = sound_chain.PRESENCE_ZERO
        self.state[sound_chain.BREAK_END_AGE] = sound_chain.RING_BLOCKS
        # The S1 node whose late verdict came last, and the time at which the newest block ends.
        self._late = -2 * LATE_BLOCKS & _MASK
        self.now_ms = 0
        self._reported_age = _OLDEST_AGE

    def step(self) -> None:
        """Take in the current block."""
        self.now_ms = self._signals.now_ms
        fault = self._signals.fault
        self._advance(0 if fault and (fault == events.REASON_GAP or fault == events.REASON_DEAD_MICROPHONE) else 1)

    def presence(self) -> int:
        """The network's recent belief in a heart: log odds within 4, 256 to the natural unit."""
        return self.state[sound_chain.PRESENCE] - sound_chain.PRESENCE_ZERO

    def finish(self) -> None:
        """Let the network reach the last block, then report the rest of the chain."""
        for _ in range(LATE_BLOCKS):
            self.now_ms = clock.add_ms(self.now_ms, clock.BLOCK_MS)
            self._advance(0)
        self._reported_age += self._late // 2 % _PASS_BLOCKS
        self._report(0)

    def suggest(self, interval_ms: int, systole_ms: int) -> None:
        """A rhythm found by other means, which a chain may change to at little cost. 0 for none."""
        self.nodes[HINT] = (interval_ms - systole_ms) // 10 if systole_ms else 0
        self.nodes[HINT + 1] = systole_ms // 10

    def guess(self) -> int:
        """The last node of the best chain, carried on through the early verdicts."""
        nodes, scores = self.nodes, self._scores
        for node in range(self._late + 2, self._late + 2 * (LATE_BLOCKS - EARLY_BLOCKS + 1)):
            link(nodes, scores, node & _MASK, 0)
        return self._last(EARLY_BLOCKS)

    def before(self, node: int) -> int:
        """The sound before this one in its chain."""
        return ((node ^ 1) - 2 * self.nodes[GAP + node]) & _MASK

    def age(self, node: int) -> int:
        """How many blocks ago the node's own was the newest."""
        return ((self._late + 2 * LATE_BLOCKS - (node & ~1)) & _MASK) >> 1

    def time_ms(self, node: int) -> int:
        """The sound's centre: the top of a parabola through its evidence."""
        nodes = self.nodes
        age = self.age(node)
        earlier, later = nodes[(node - 2) & _MASK], nodes[(node + 2) & _MASK]
        bend = 2 * nodes[node] - earlier - later
        shift_ms = max(-20, min(20, (20 * (later - earlier) + bend) // (2 * bend))) if bend > 0 else 0
        return clock.add_ms(self.now_ms, (shift_ms if age > EARLY_BLOCKS else 0) - 20 * age - 10)

    def _advance(self, audible: int) -> None:
        self.network.step(audible)
        node = self._late = enter(self.nodes, self.network.verdicts, self.state, audible)
        if self._r_peaks.count:
            self._weigh_r_peaks(node)
        link(self.nodes, self._scores, node, 0)
        link(self.nodes, self._scores, node + 1, 0)
        if not node & (2 * _PASS_BLOCKS - 1):
            self._reported_age += _PASS_BLOCKS
            self._report(_FINAL_AGE)

    def _last(self, age: int) -> int:
        """The end of the best chain among the blocks of this age and older."""
        node = (self._late + 2 * (LATE_BLOCKS - age + 1)) & _MASK
        if (link(self.nodes, self._scores, node, 1) - link(self.nodes, self._scores, node + 1, 1)) & 0x8000:
            node += 1
        return self.before(node)

    def _weigh_r_peaks(self, node: int) -> None:
        """S1 is likelier, and S2 less so, just after an R peak; elsewhere S1 is less likely."""
        nodes = self.nodes
        age = 0
        while age < self._r_peaks.count:
            after_ms = clock.elapsed_ms(self.now_ms, self._r_peaks.time_ms(age)) - _R_TO_LATE_MS
            if after_ms > -_R_SLACK_MS:
                if after_ms < _R_SLACK_MS:
                    # No evidence at all marks a gap.
                    nodes[node] = nodes[node] and min(nodes[node] + _R_EVIDENCE, 255)
                    node += 1
                nodes[node] = nodes[node] - _R_EVIDENCE if nodes[node] > _R_EVIDENCE else 0
                return
            age += 1

    def _report(self, least_age: int) -> None:
        self._reported_age = min(self._reported_age, _OLDEST_AGE + sound_chain.SHORTEST_BLOCKS)
        last = self._last(LATE_BLOCKS)
        while True:
            # Walk back to the oldest sound that has not been reported.
            oldest, node = -1, last
            while self.age(node) <= self._reported_age - sound_chain.SHORTEST_BLOCKS:
                oldest, node = node, self.before(node)
                if not self.nodes[GAP + oldest]:
                    break
            if oldest < 0 or self.age(oldest) < least_age:
                return
            self._reported_age = self.age(oldest)
            # The less the network believes in a heart, the clearer a sound must be.
            needed = max(_LEAST_NEEDED, min(_MOST_NEEDED, _USUALLY_NEEDED - (self.presence() >> 3)))
            if self.nodes[oldest] > EVEN_ODDS + needed:
                self._on_sound(self.time_ms(oldest), events.SOUND_S1 + (oldest & 1))
