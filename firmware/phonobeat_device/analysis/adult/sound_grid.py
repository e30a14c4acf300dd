"""Kosteley's grid: do sounds that come every U ms repeat, or do two different sounds take turns?

The paper (doi:10.26102/2310-6018/2022.36.1.018) shifts masks over each other. This compares the sounds' times, which is
far cheaper, and their weights as well.
"""

from array import array

from phonobeat_device.viper import const

_CAPACITY = const(32)
# Times wrap at 16 bits; `forget` removes a sound long before that matters.
_TIME_MASK = const(0xFFFF)
# Peaks closer than this are one sound.
_CLOSEST_MS = const(100)
# Beyond these, the two sets differ by more than the envelope's own unevenness. Weights are 32 to a deviation.
_SHIFT_DIFFERENCE_MS = const(8)
_WEIGHT_DIFFERENCE = const(6)
_LARGEST_CHANGE = const(12)


class SoundGrid:
    """The latest sounds, each with its time and its weight in a low and a high band."""

    def __init__(self) -> None:
        self._times_ms = array("H", bytes(2 * _CAPACITY))
        self._low = bytearray(_CAPACITY)
        self._high = bytearray(_CAPACITY)
        # For each sound on the grid: the one before it, and how many its run has caught so far.
        self._before = bytearray(_CAPACITY)
        self._run = bytearray(_CAPACITY)
        self._first = 0
        self._count = 0
        # What `lay` found. L1 and L2 are the shifts that carry the odd sounds onto the even ones, left and right.
        self.caught = 0
        self.paired_percent = 0
        self.l1_ms = 0
        self.l2_ms = 0
        self.alternates = False

    def add(self, time_ms: int, low: int, high: int) -> None:
        """Note a sound. Of two that are too close to be different sounds, the stronger stays."""
        at = (self._first + self._count - 1) % _CAPACITY
        if self._count and (time_ms - self._times_ms[at]) & _TIME_MASK < _CLOSEST_MS:
            if low + high <= self._low[at] + self._high[at]:
                return
        else:
            at = (at + 1) % _CAPACITY
            if self._count == _CAPACITY:
                self._first = (self._first + 1) % _CAPACITY
            else:
                self._count += 1
        self._times_ms[at] = time_ms & _TIME_MASK
        self._low[at] = low
        self._high[at] = high

    def forget(self, now_ms: int, keep_ms: int) -> None:
        """Drop the sounds older than `keep_ms`."""
        while self._count and (now_ms - self._times_ms[self._first]) & _TIME_MASK > keep_ms:
            self._first = (self._first + 1) % _CAPACITY
            self._count -= 1

    def lay(self, step_ms: int) -> None:
        """Find the run of sounds `step_ms` apart that catches most, and compare its odd sounds with its even ones."""
        self._compare(self.catch(step_ms))

    def catch(self, step_ms: int) -> int:
        """Only find that run, which sets `caught` and `paired_percent`. Returns where its last sound is.

        Each step starts from the sound just caught, as a rigid grid would lose a heart that changes its pace.
        """
        times_ms = self._times_ms
        run = self._run
        slack_ms = step_ms // 6
        earlier = best = self._first
        paired = 0
        self.caught = 0
        for index in range(self._first, self._first + self._count):
            at = index % _CAPACITY
            # Move on to the sound that is nearest to one step back.
            early_ms = ((times_ms[at] - times_ms[earlier]) & _TIME_MASK) - step_ms
            while early_ms > 0:
                following = (earlier + 1) % _CAPACITY
                next_ms = ((times_ms[at] - times_ms[following]) & _TIME_MASK) - step_ms
                if -next_ms >= early_ms or following == at:
                    break
                earlier = following
                early_ms = next_ms
            run[at] = 1
            if -slack_ms <= early_ms <= slack_ms:
                self._before[at] = earlier
                run[at] += run[earlier]
                paired += 1
            if run[at] >= self.caught:
                self.caught = run[at]
                best = at
        self.paired_percent = 100 * paired // max(self._count - 1, 1)
        return best

    def _compare(self, at: int) -> None:
        """Deal the run that ends at this sound alternately into two sets."""
        steps = (self.caught - 1) & ~1
        shift_ms = shift_spread_ms = low = low_spread = high = high_spread = total_ms = last_ms = 0
        for step in range(steps):
            before = self._before[at]
            gap_ms = (self._times_ms[at] - self._times_ms[before]) & _TIME_MASK
            total_ms += gap_ms
            # Negating the sums at each step adds odd steps and subtracts even ones.
            shift_ms = gap_ms - shift_ms
            if step:
                shift_spread_ms += abs(gap_ms - last_ms)
            last_ms = gap_ms
            change = _limit(self._low[at] - self._low[before])
            low = change - low
            low_spread += abs(change)
            change = _limit(self._high[at] - self._high[before])
            high = change - high
            high_spread += abs(change)
            at = before
        self.l1_ms = (total_ms - abs(shift_ms)) // max(steps, 1)
        self.l2_ms = (total_ms + abs(shift_ms)) // max(steps, 1)
        # Equal shifts do not prove one sound: at some rate every heart's systole equals its diastole.
        self.alternates = steps >= 4 and (
            _steady(2 * shift_ms * (steps - 1) // steps, shift_spread_ms, _SHIFT_DIFFERENCE_MS * steps, steps)
            or _steady(low, low_spread, _WEIGHT_DIFFERENCE * steps, steps)
            or _steady(high, high_spread, _WEIGHT_DIFFERENCE * steps, steps)
        )


def _limit(change: int) -> int:
    """A few loud sounds must not speak for a whole run."""
    if change > _LARGEST_CHANGE:  # calls of `min` and `max` would cost far more
        return _LARGEST_CHANGE
    return change if change > -_LARGEST_CHANGE else -_LARGEST_CHANGE


def _steady(alternating: int, spread: int, least: int, steps: int) -> bool:
    """Whether changes take turns in sign more evenly than chance would have them."""
    # The alternating share of all change must be 92 % over 4 steps, easing to 70 % over 15.
    return abs(alternating) >= least and 100 * abs(alternating) >= spread * (100 - 2 * min(steps, 15))
