"""The candidates that wait to be judged: when exactly each peaked, how tall it is, and its shape."""

from array import array

from phonobeat_device import clock
from phonobeat_device.dsp.complexes import LEAST_LEVEL, SHAPE_SLOPES
from phonobeat_device.dsp.convolve import ONE
from phonobeat_device.viper import const

SLOTS = const(8)
# After the slots, `shapes` has room for this many more, which the judge keeps there.
KEPT_SHAPES = const(10)
# The network alone is sure enough of such a candidate (9 in 10) that nothing need wait for what follows it.
SURE_ODDS = 9 * ONE // 4

_STEP_MS = const(10)
# The peak is sought this many slopes each side of where the network points.
_REACH = const(5)
# The swing of a complex of about 0.03 mV.
_LEAST_HEIGHT_UV = const(25)
_STEEPEST_UV = const(2047)
_VOTE = const(16)


class Candidates:
    """A queue. `oldest` is a slot: an index into the lists here, and a shape's number in `shapes`."""

    def __init__(self) -> None:
        self.times_ms = [0] * SLOTS
        self.odds = [0] * SLOTS
        self.heights_uv = [0] * SLOTS
        # The ECG's mean slope around each, in the units of `dsp.complexes`.
        self.levels = [0] * SLOTS
        self.shapes = array("h", bytes(2 * SHAPE_SLOPES * (SLOTS + KEPT_SHAPES)))
        self.oldest = self.count = 0
        # The slot with the best odds, while there is any.
        self.likeliest = 0
        self._swings = [0] * (2 * _REACH + 3)
        # Above 0 while the complexes' largest swing has mostly been upward.
        self._polarity = 0

    def add(self, slopes: "array[int]", index: int, time_ms: int, odds: int, level: int) -> None:
        """Queue the complex near `slopes[index]`, a slope that ends at `time_ms`. The index may be negative."""
        peak = self._find_peak(slopes, index, odds >= SURE_ODDS)
        before, height, after = self._swings[peak - 1], self._swings[peak], self._swings[peak + 1]
        if abs(height) < _LEAST_HEIGHT_UV or self.count == SLOTS:
            return
        # The top of a parabola through the three.
        curve = 2 * height - before - after
        shift_ms = (_STEP_MS * (after - before) + curve) // (2 * curve) if curve else 0
        offset_ms = _STEP_MS * (peak - _REACH - 1) + max(-_STEP_MS // 2, min(shift_ms, _STEP_MS // 2))
        slot = (self.oldest + self.count) % SLOTS
        self.times_ms[slot] = clock.add_ms(time_ms, offset_ms)
        self.odds[slot], self.heights_uv[slot], self.levels[slot] = odds, abs(height), level + LEAST_LEVEL
        self._cut(slopes, _STEP_MS * (index - SHAPE_SLOPES // 2 + 1) + offset_ms, slot)
        if not self.count or odds > self.odds[self.likeliest]:
            self.likeliest = slot
        self.count += 1

    def pop(self) -> int:
        """Take the oldest off the queue. Its slot stays as it is until the next `add`."""
        slot = self.oldest
        self.oldest = self.likeliest = (slot + 1) % SLOTS
        self.count -= 1
        for later in range(self.oldest, self.oldest + self.count):
            if self.odds[later % SLOTS] > self.odds[self.likeliest]:
                self.likeliest = later % SLOTS
        return slot

    def blend(self, slot: int, kept: int, parts: int) -> None:
        """Move a kept shape one of so many parts of the way to a slot's. One part copies it."""
        shapes, offset = self.shapes, SHAPE_SLOPES * (slot - kept)
        for at in range(SHAPE_SLOPES * kept, SHAPE_SLOPES * (kept + 1)):
            shapes[at] += (shapes[at + offset] - shapes[at] + parts // 2) // parts

    def _find_peak(self, slopes: "array[int]", index: int, sure: bool) -> int:
        """Fill `_swings` with how far the ECG stands out from itself 30 ms before and after. Returns where most."""
        swings = self._swings
        index -= _REACH + 1
        top = bottom = _REACH + 1
        for place in range(len(swings)):
            swings[place] = slopes[index - 2] + slopes[index - 1] + slopes[index]
            swings[place] -= slopes[index + 1] + slopes[index + 2] + slopes[index + 3]
            index += 1
        for place in range(1, len(swings) - 1):
            if swings[place] > swings[top]:
                top = place
            elif swings[place] < swings[bottom]:
                bottom = place
        return top if self._points_up(swings[top], -swings[bottom], sure) else bottom

    def _points_up(self, up_uv: int, down_uv: int, sure: bool) -> bool:
        if sure:
            self._polarity += (_VOTE if up_uv >= down_uv else -_VOTE) - self._polarity // 8
        # Favour the usual polarity, or a complex with equal R and S waves would jitter between them.
        return (2 * up_uv if self._polarity > 0 else up_uv) >= (2 * down_uv if self._polarity < 0 else down_uv)

    def _cut(self, slopes: "array[int]", start_ms: int, slot: int) -> None:
        """Copy a shape out of the slopes, reading between them."""
        index, share = start_ms // _STEP_MS, start_ms % _STEP_MS
        for at in range(SHAPE_SLOPES * slot, SHAPE_SLOPES * (slot + 1)):
            slope = slopes[index] + (slopes[index + 1] - slopes[index]) * share // _STEP_MS
            self.shapes[at] = (
                _STEEPEST_UV if slope > _STEEPEST_UV else -_STEEPEST_UV if slope < -_STEEPEST_UV else slope
            )
            index += 1
