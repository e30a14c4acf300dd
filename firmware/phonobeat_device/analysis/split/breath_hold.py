"""The splits of 15 s of held breath, summed up in one record."""

from array import array

from phonobeat_device import clock, events
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Sequence

HOLD_MS = const(15000)
# The last beat's split is known this long after it, at the latest.
_LATE_MS = const(2600)
_MOST_BEATS = const(40)


def median(ordered: "Sequence[int]", count: int) -> int:
    """Of the first `count` values, or 0 if there are none."""
    return (ordered[(count - 1) // 2] + ordered[count // 2]) // 2 if count else 0


def spread(ordered: "Sequence[int]", count: int) -> int:
    """Half the range of the middle two thirds: a standard deviation that a few wild beats leave alone."""
    return (ordered[count - 1 - count // 6] - ordered[count // 6]) // 2 if count else 0


class BreathHold:
    """Counts and measures; the host turns the record into a pressure, or says why not."""

    def __init__(self, sink: events.Sink) -> None:
        self._sink = sink
        self._splits_x10 = array("h", bytes(2 * _MOST_BEATS))
        self._cycles_ms = array("h", bytes(2 * _MOST_BEATS))
        self.start(0)
        self.running = False

    def start(self, now_ms: int) -> None:
        """Begin a hold, dropping any that is in progress."""
        self.running = True
        self._start_ms = now_ms
        self._beats = self._singles = self._splits = self._cycles = 0

    def add(self, time_ms: int, state: int, split_x10: int, cycle_ms: int) -> None:
        """Count a beat, if it falls within the hold. A split or cycle of 0 is unknown."""
        if not (
            self.running and self._beats < _MOST_BEATS and 0 <= clock.elapsed_ms(time_ms, self._start_ms) < HOLD_MS
        ):
            return
        self._beats += 1
        self._singles += state == events.SPLIT_SINGLE
        self._splits = _insert(self._splits_x10, self._splits, split_x10)
        self._cycles = _insert(self._cycles_ms, self._cycles, cycle_ms)

    def report(self, now_ms: int, early: bool) -> None:
        """Emit the record if it is due, or `early` with what there is."""
        held_ms = clock.elapsed_ms(now_ms, self._start_ms)
        if held_ms < HOLD_MS + _LATE_MS and not early:
            return
        self.running = False
        held_ms = min(held_ms, HOLD_MS)
        self._sink.emit(
            events.BREATH_HOLD,
            clock.add_ms(self._start_ms, held_ms),
            held_ms // 100,
            self._beats,
            self._singles,
            self._splits,
            median(self._splits_x10, self._splits),
            spread(self._splits_x10, self._splits),
            median(self._cycles_ms, self._cycles),
        )


def _insert(ordered: "array[int]", count: int, value: int) -> int:
    """Add a value in its place, unless it is 0. Returns the new count."""
    if not value:
        return count
    index = count
    while index and ordered[index - 1] > value:
        ordered[index] = ordered[index - 1]
        index -= 1
    ordered[index] = value
    return count + 1
