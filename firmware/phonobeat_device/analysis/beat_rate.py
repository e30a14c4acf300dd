"""The rate of the segmenter's beats over the last 5 s, provisional ones included."""

from phonobeat_device import clock
from phonobeat_device.analysis.segmenter import Segmenter
from phonobeat_device.dsp.sound_chain import EVEN_ODDS, GAP
from phonobeat_device.viper import const

_WINDOW_MS = const(5000)
_WINDOW_BLOCKS = const(250)
_LEAST_SPAN_MS = const(1500)
# Evidence, 16 to the natural unit. A beat below this was only assumed, and nothing above the cap adds trust.
_HEARD = const(-40)
_CAP = const(24)


class BeatRate:
    """`measure` sets the fields. They describe the chain; whether it is a heart is for the caller to judge."""

    def __init__(self, segmenter: Segmenter) -> None:
        self._segmenter = segmenter
        self.bpm_x10 = 0
        # The mean evidence of each beat's clearer sound, and of its fainter one.
        self.clearer = self.fainter = 0
        # How long ago a beat was last heard.
        self.silent_ms = 0

    def measure(self, time_ms: int) -> None:
        segmenter = self._segmenter
        nodes = segmenter.nodes
        node = segmenter.guess()
        age = segmenter.age(node)
        second = -EVEN_ODDS
        beats = clearer = fainter = 0
        # Intervals count once an audible beat closes them, and never across a break in the sound.
        intervals = span_ms = pending = closed_ms = closed_age = 0
        self.silent_ms = _WINDOW_MS
        while age <= _WINDOW_BLOCKS and nodes[GAP + node]:
            evidence = min(nodes[node] - EVEN_ODDS, _CAP)
            if node & 1:
                second = evidence
            else:
                ago_ms = clock.elapsed_ms(time_ms, segmenter.time_ms(node))
                if ago_ms >= _WINDOW_MS:
                    break
                if second > -EVEN_ODDS:
                    beats += 1
                    clearer += max(evidence, second)
                    fainter += min(evidence, second)
                pending += 1
                if max(evidence, second) > _HEARD:
                    if not closed_age:
                        self.silent_ms = ago_ms
                    elif age < segmenter.break_end_age or closed_age > segmenter.break_start_age:
                        intervals += pending
                        span_ms += ago_ms - closed_ms
                    pending, closed_ms, closed_age = 0, ago_ms, age
            age += nodes[GAP + node]
            node = segmenter.before(node)
        self.bpm_x10 = (600_000 * intervals + span_ms // 2) // span_ms if span_ms >= _LEAST_SPAN_MS else 0
        self.clearer = clearer // beats if beats else -EVEN_ODDS
        self.fainter = fainter // beats if beats else -EVEN_ODDS
