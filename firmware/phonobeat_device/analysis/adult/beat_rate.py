"""The rate of the segmenter's beats over the last 5 s, provisional ones included."""

from phonobeat_device import clock
from phonobeat_device.analysis.adult.segmenter import Segmenter
from phonobeat_device.dsp.sound_chain import EVEN_ODDS, GAP
from phonobeat_device.viper import const

_BLOCKS_PER_SECOND = const(50)
_WINDOW_MS = const(5000)
_WINDOW_BLOCKS = const(250)
_LEAST_SPAN_MS = const(1500)
# Evidence, 16 to the natural unit. A beat below _HEARD was only assumed, and nothing above _CLEAR adds trust.
_HEARD = const(-40)
_CLEAR = const(24)
_INAUDIBLE = const(-48)


class BeatRate:
    """`measure` sets `bpm_x10` (0 for none), `trust` (0-100) and `uneven`."""

    def __init__(self, segmenter: Segmenter) -> None:
        self._segmenter = segmenter
        self._blocks = 1
        self._last = 0
        self.bpm_x10 = 0
        self.trust = 0
        self.uneven = False

    def step(self) -> None:
        """Decode the provisional beats in the block before a reading, to keep that call short."""
        self._blocks += 1
        if self._blocks == _BLOCKS_PER_SECOND:
            self._blocks = 0
            self._last = self._segmenter.guess()

    def measure(self, time_ms: int) -> None:
        """Walk the chain back. Intervals count once an audible beat closes them, but never across a break."""
        segmenter = self._segmenter
        nodes = segmenter.nodes
        break_start_age = segmenter.break_end_age + segmenter.break_blocks + 2
        node = self._last
        age = segmenter.age(node)
        second = -EVEN_ODDS
        weakest, shortest_ms = _CLEAR, _WINDOW_MS
        beats = clarity = intervals = span_ms = longest_ms = silent_ms = pending = closed_ms = closed_age = 0
        while age <= _WINDOW_BLOCKS and nodes[GAP + node]:
            evidence = nodes[node] - EVEN_ODDS
            if evidence > _CLEAR:
                evidence = _CLEAR
            if node & 1:
                second = evidence
            else:
                ago_ms = clock.elapsed_ms(time_ms, segmenter.time_ms(node))
                if ago_ms >= _WINDOW_MS:
                    break
                clearer = evidence if evidence > second else second
                # The newest beat may still lack its S2.
                if node != self._last:
                    fainter = evidence + second - clearer
                    beats += 1
                    clarity += 4 * clearer + (fainter if fainter > _INAUDIBLE else _INAUDIBLE)
                    weakest = clearer if clearer < weakest else weakest
                pending += 1
                if clearer > _HEARD:
                    if not closed_age:
                        silent_ms = ago_ms
                    elif age < segmenter.break_end_age or closed_age > break_start_age:
                        intervals += pending
                        span_ms += ago_ms - closed_ms
                        interval_ms = (ago_ms - closed_ms) // pending
                        longest_ms = interval_ms if interval_ms > longest_ms else longest_ms
                        shortest_ms = interval_ms if interval_ms < shortest_ms else shortest_ms
                    pending, closed_ms, closed_age = 0, ago_ms, age
            age += nodes[GAP + node]
            node = segmenter.before(node)
        self.bpm_x10 = self.trust = 0
        if span_ms < _LEAST_SPAN_MS or silent_ms > _LEAST_SPAN_MS + span_ms // intervals:
            return
        self.bpm_x10 = (600_000 * intervals + span_ms // 2) // span_ms
        trust = 35 + (segmenter.presence >> 5) + clarity // (4 * beats)
        # An uneven rhythm may be real, but with a doubtful beat in it a slip is likelier.
        self.uneven = 5 * longest_ms > 7 * shortest_ms
        if self.uneven:
            trust -= (_CLEAR - weakest) // 2
        self.trust = max(0, min(100, trust))
