"""In place of analysis/pipeline.py: an adult's events made up by chance, for a small part of the analysis's cost."""

import random
from array import array

from fakes.world import world

from phonobeat_device import clock, events

# The rate in each hour since the simulation began.
HOURLY_BPM = (72,)


class Analyzer:
    """Also its own `signals` and `reading`."""

    def __init__(self, sink, *_, **__):
        self._sink, self.signals, self.reading = sink, self, self
        self.microphone = self.sound = self.ecg = array("i", bytes(80))
        self.now_ms = clock.START_MS
        self.flags = self.bpm_x10 = self.strength = 0
        self._blocks = self._status = self._seen = self._seconds = self._beat_ms = self._sway = 0
        self._intervals_ms = [833] * 6
        random.seed(world.now_ms)

    def add_split(self):
        pass

    add_rhythm = add_murmur = finish = add_split

    def process(self, status):
        if status != self._status:
            self._status = status
            self._sink.emit(events.STATUS, self.now_ms, status)
        self._seen |= status
        self.now_ms = (self.now_ms + clock.BLOCK_MS) & clock.MASK_MS
        self._blocks += 1
        if self._blocks % 50 == 0:
            self.report()

    def report(self):
        """The second that ends now."""
        lead_off, dead = self._seen & events.STATUS_LEAD_OFF, world.has("dead_microphone")
        self.flags = bool(lead_off) * events.FLAG_LEAD_OFF | dead * events.FLAG_DEAD_MICROPHONE
        self.flags |= events.FLAG_GAP if self._seen & events.STATUS_SOUND_GAP else 0
        self._seconds, self._seen = self._seconds + 1, 0
        self._beat_ms -= 1000
        while self._beat_ms < 0:
            self._beat(clock.add_ms(self.now_ms, self._beat_ms), lead_off)
        reason = events.REASON_STARTING if self._seconds < 4 else events.REASON_GAP * bool(self.flags & events.FLAG_GAP)
        self.bpm_x10 = bpm_x10 = 0 if reason else 600_000 * len(self._intervals_ms) // sum(self._intervals_ms)
        source, quality = bpm_x10 and events.SOURCE_BEATS, bpm_x10 and 99 - max(0, random.randint(-40, 6))
        ecg_bpm_x10 = 0 if lead_off or reason else bpm_x10 + random.randint(-2, 2)
        self._sink.emit(events.READING, self.now_ms, bpm_x10, source, quality, reason, self.flags, ecg_bpm_x10, 80)
        if self._seconds % 5 == 0:
            beats = random.randint(25, 40)
            self._sink.emit(events.RHYTHM, self.now_ms, events.VERDICT_LOWERED, 5, beats, 30, events.SOURCE_ECG)
            self._sink.emit(events.MURMUR, self.now_ms, events.VERDICT_LOWERED, 9, beats // 2, 15, 0)

    def _beat(self, time_ms, lead_off):
        mean_ms = 60_000 // HOURLY_BPM[world.now_ms // 3_600_000 % len(HOURLY_BPM)]
        self._sway = max(-70, min(self._sway * 3 // 4 + random.randint(-35, 35), 70))
        interval_ms = mean_ms + mean_ms * self._sway // 1000
        self._intervals_ms.pop(0)
        self._intervals_ms.append(interval_ms)
        self._beat_ms += interval_ms
        self._sink.emit(events.SOUND if lead_off else events.R_PEAK, time_ms, events.SOUND_S1)
        self._sink.emit(events.SPLIT, time_ms, events.SPLIT_SPLIT, random.randint(350, 450), interval_ms, 90, 70, 0)
