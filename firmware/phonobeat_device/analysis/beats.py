"""The times of recent beats."""

from array import array

from phonobeat_device import clock


class BeatLog:
    """A ring of clock times, oldest overwritten first. Setting `count` to 0 empties it."""

    def __init__(self, capacity: int) -> None:
        self._times_ms = array("i", bytes(4 * capacity))
        self._newest = 0
        self.count = 0
        # The last time added, even once it is forgotten: a cheap way to notice a new beat.
        self.newest_ms = -1

    def add(self, time_ms: int) -> None:
        """Log a beat later than all the others."""
        capacity = len(self._times_ms)
        self._newest = (self._newest + 1) % capacity
        self._times_ms[self._newest] = self.newest_ms = time_ms
        if self.count < capacity:
            self.count += 1

    def time_ms(self, age: int) -> int:
        """Age 0 is the newest; the oldest is `count - 1`."""
        return self._times_ms[(self._newest - age) % len(self._times_ms)]

    def interval_ms(self, age: int) -> int:
        """From the beat before that one."""
        return clock.elapsed_ms(self.time_ms(age), self.time_ms(age + 1))

    def expire(self, now_ms: int, keep_ms: int) -> None:
        """Forget older beats, before the clock's wrap can make them look new."""
        while self.count and clock.elapsed_ms(now_ms, self.time_ms(self.count - 1)) > keep_ms:
            self.count -= 1


class NoEcg:
    """What the other stages see of an ECG that is off, in place of `ecg.detector.EcgDetector`."""

    def __init__(self) -> None:
        self.beats = self.peaks = BeatLog(1)
        self.guess_x10 = self.quality = self.bpm_x10 = 0
