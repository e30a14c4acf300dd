"""The rate of the segmenter's beats over the last 5 s, provisional ones included, and how clear those beats were."""

from phonobeat_device import clock
from phonobeat_device.analysis.adult.segmenter import Segmenter
from phonobeat_device.dsp.generated.filter_taps import SOUND_DELAY_MS
from phonobeat_device.dsp.sound_chain import BREAK_BLOCKS, BREAK_END_AGE, EVEN_ODDS, GAP
from phonobeat_device.viper import const

_BLOCKS_PER_SECOND = const(50)
_WINDOW_MS = const(5000)
_WINDOW_BLOCKS = const(250)
# Less than this is too little to take a mean of, and a longer silence than this and one beat ends the rate.
_LEAST_SPAN_MS = const(1500)
# Evidence, 16 to the natural unit. A beat below _HEARD was only assumed. Means are taken within the other two.
_HEARD = const(-40)
_CLEAR = const(40)
_INAUDIBLE = const(-64)


class BeatRate:
    """Call `step` and then `measure` once a block. They work in the block before a reading, to keep that call short."""

    def __init__(self, segmenter: Segmenter) -> None:
        self._segmenter = segmenter
        self._blocks = 1
        self._last = 0
        # 0 for none, and then the rest mean nothing.
        self.bpm_x10 = 0
        # The mean evidence for each beat's clearer sound and for its fainter, and the least for any clearer one.
        self.clearer = self.fainter = self.weakest = 0
        # The time that the counted beats span, the time since the last, and the shortest over the longest in 256ths.
        self.span_ms = self.silent_ms = self.evenness = 0
        # The mean systole, and its mean change from beat to beat.
        self.systole_ms = self.systole_change_ms = 0

    def step(self) -> None:
        """Decode the provisional beats."""
        self._blocks += 1
        if self._blocks == _BLOCKS_PER_SECOND:
            self._blocks = 0
            self._last = self._segmenter.guess()

    def measure(self) -> None:
        """Take their rate, as of the coming reading."""
        if not self._blocks:
            self._walk_back(clock.add_ms(self._segmenter.now_ms, SOUND_DELAY_MS + clock.BLOCK_MS))

    def _walk_back(self, time_ms: int) -> None:
        """Intervals count once an audible beat closes them, but never across a break."""
        segmenter = self._segmenter
        nodes = segmenter.nodes
        break_end_age = segmenter.state[BREAK_END_AGE]
        break_start_age = break_end_age + segmenter.state[BREAK_BLOCKS] + 2
        node = self._last
        age = segmenter.age(node)
        second, weakest, shortest_ms = _INAUDIBLE, _CLEAR, _WINDOW_MS
        beats = clearers = fainters = systole = later_systole = systoles = changes = 0
        intervals = span_ms = longest_ms = silent_ms = pending = closed_ms = closed_age = 0
        while age <= _WINDOW_BLOCKS and nodes[GAP + node]:
            evidence = nodes[node] - EVEN_ODDS
            evidence = _CLEAR if evidence > _CLEAR else _INAUDIBLE if evidence < _INAUDIBLE else evidence
            if node & 1:
                second, later_systole, systole = evidence, systole, nodes[GAP + node]
            else:
                ago_ms = clock.elapsed_ms(time_ms, segmenter.time_ms(node))
                if ago_ms >= _WINDOW_MS:
                    break
                clearer = evidence if evidence > second else second
                # The newest beat may still lack its S2.
                if node != self._last:
                    beats += 1
                    clearers += clearer
                    fainters += evidence + second - clearer
                    weakest = clearer if clearer < weakest else weakest
                    systoles += systole
                    changes += abs(systole - later_systole) if later_systole else 0
                pending += 1
                if clearer > _HEARD:
                    if not closed_age:
                        silent_ms = ago_ms
                    elif age < break_end_age or closed_age > break_start_age:
                        intervals += pending
                        span_ms += ago_ms - closed_ms
                        interval_ms = (ago_ms - closed_ms) // pending
                        longest_ms = interval_ms if interval_ms > longest_ms else longest_ms
                        shortest_ms = interval_ms if interval_ms < shortest_ms else shortest_ms
                    pending, closed_ms, closed_age = 0, ago_ms, age
            age += nodes[GAP + node]
            node = segmenter.before(node)
        self.bpm_x10 = 0
        if span_ms < _LEAST_SPAN_MS or silent_ms > _LEAST_SPAN_MS + span_ms // intervals:
            return
        self.bpm_x10 = (600_000 * intervals + span_ms // 2) // span_ms
        self.clearer, self.fainter, self.weakest = clearers // beats, fainters // beats, weakest
        self.span_ms, self.silent_ms, self.evenness = span_ms, silent_ms, 256 * shortest_ms // longest_ms
        self.systole_ms = clock.BLOCK_MS * systoles // beats
        self.systole_change_ms = clock.BLOCK_MS * changes // beats
