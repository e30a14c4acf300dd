"""What the two flags share: a verdict on the last 30 s of beats, from two small networks.

The first network turns each beat into ten numbers. Their means over the window go to the second, which gives the odds
that the flag should be raised, and the odds that the signal is too poor to say. A mean takes no memory for each beat,
and no one beat can sway it.
"""

from array import array

from phonobeat_device import clock, events
from phonobeat_device.analysis.ecg.odds import chance, contrast
from phonobeat_device.dsp.convolve import ONE, OUTPUTS, SUMS, convolve
from phonobeat_device.dsp.generated.filter_taps import SOUND_DELAY_MS
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from phonobeat_device.analysis.reading import Reading
    from phonobeat_device.analysis.signals import Signals

    # A network's weights and its plan. It takes its inputs from the start of `work`, and leaves its outputs there.
    Network = tuple[bytes, array[int]]

PERIOD_S = const(5)
WINDOW_S = const(30)
# A verdict needs this many beats.
LEAST_BEATS = const(10)
# Sounds count only while `Segmenter.presence` gives a heart at least four to one.
HEART_PRESENCE = const(355)
# This only centres the second network's last input, the number of beats.
USUAL_BEATS = const(30)
# The first network's outputs stop here, so that a period's 30 beats at most add up within 16 bits.
HIGHEST_OUTPUT = const(2047)
# The second network's outputs.
RAISED_ODDS = const(0)
POOR_ODDS = const(1)
# No verdict is given unless it is about three to one that the signal is good enough.
MOST_POOR_ODDS = -ONE

_BLOCKS_PER_SECOND = const(50)
# A period's row of sums: the ten outputs, the sure beats, and all the beats.
_SURE = OUTPUTS
_BEATS = OUTPUTS + 1
_ROW = OUTPUTS + 2
_CELLS = _ROW * (WINDOW_S // PERIOD_S + 1)


class Flag:
    """A subclass fills `work` and calls `add_beat` for each beat, and calls `tick` once a block."""

    def __init__(
        self,
        signals: "Signals",
        reading: "Reading",
        sink: events.Sink,
        kind: int,
        networks: "tuple[Network, Network]",
        room: int,
        least_sure: int,
    ) -> None:
        """`room` is what the networks need. A verdict needs `least_sure` beats that came while a rate was shown."""
        self._signals = signals
        self._reading = reading
        self._sink = sink
        self._kind = kind
        self._networks = networks
        self._least_sure = least_sure
        self.work = array("h", bytes(2 * room))
        # The period that is under way comes first.
        self._sums = array("H", bytes(2 * _CELLS))
        self._block = 0

    def add_beat(self) -> None:
        """Take the beat that `work` describes."""
        self._run(0)
        self.work[_SURE] = 1 if self._reading.bpm_x10 else 0
        self.work[_BEATS] = 1
        for cell in range(_ROW):
            self._sums[cell] += self.work[cell]

    def tick(self) -> None:
        """Report at the end of each period."""
        self._block += 1
        if self._block == PERIOD_S * _BLOCKS_PER_SECOND:
            self._block = 0
            sums = self._sums
            for cell in range(_CELLS - 1, -1, -1):
                sums[cell] = sums[cell - _ROW] if cell >= _ROW else 0
            self.report()

    def report(self) -> None:
        """Emit the verdict on the window, and at the end of a recording on the part of a period since."""
        work = self.work
        beats = self._total(_BEATS)
        state = score = span_s = detail = 0
        for period in range(_CELLS // _ROW):
            if self._sums[period * _ROW + _BEATS]:
                span_s = PERIOD_S * period + (self._block + _BLOCKS_PER_SECOND - 1) // _BLOCKS_PER_SECOND
        if beats >= LEAST_BEATS and self._total(_SURE) >= self._least_sure:
            for cell in range(OUTPUTS):
                work[cell] = self._total(cell) // beats
            work[OUTPUTS] = contrast(beats, USUAL_BEATS)
            self._run(1)
            detail = self.refine()
            if work[POOR_ODDS] < MOST_POOR_ODDS:
                state = events.VERDICT_RAISED if work[RAISED_ODDS] > 0 else events.VERDICT_LOWERED
                score = 1 + chance(work[RAISED_ODDS]) * 99 // 1001
        time_ms = clock.add_ms(self._signals.now_ms, SOUND_DELAY_MS)
        self._sink.emit(self._kind, time_ms, state, score, beats, span_s, state and detail)

    def refine(self) -> int:
        """Return the record's last field. `work` holds the second network's outputs, which this may change."""
        raise NotImplementedError

    def _run(self, which: int) -> None:
        weights, plan = self._networks[which]
        convolve(SUMS, weights, plan, self.work)

    def _total(self, cell: int) -> int:
        total = 0
        while cell < _CELLS:
            total += self._sums[cell]
            cell += _ROW
        return total
