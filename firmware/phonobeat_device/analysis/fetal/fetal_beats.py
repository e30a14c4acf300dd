"""From the best run of beats to rates, beat times and named sounds."""

from phonobeat_device import clock, events
from phonobeat_device.analysis.beats import BeatLog
from phonobeat_device.analysis.fetal.beat_follower import MIX_DELAY_MS, BeatFollower
from phonobeat_device.analysis.signals import Signals
from phonobeat_device.dsp.bands import FRAME_MS
from phonobeat_device.dsp.beat_path import PATH_FRAMES, RESIDUE_DELAY_FRAMES
from phonobeat_device.dsp.fir import zeros
from phonobeat_device.viper import const

# The whole sound is delayed as much as the residue is, so that a run of beats can pass from one to the other.
DELAY_MS = MIX_DELAY_MS + RESIDUE_DELAY_FRAMES * FRAME_MS
_MOST_BEATS = const(24)
# A beat is reported once the sound after it has had its say.
_FINAL_FRAMES = const(60)
_AUDIBLE_WEIGHT = const(8)
_SHORTEST_GAP_FRAMES = const(11)
_SURE_VOTES = const(4)
_MOST_VOTES = const(8)
# Systole must be this much shorter than diastole for the sounds to be named.
_LEAST_DIFFERENCE_FRAMES = const(4)
# Above 155 bpm the shorter gap may be diastole.
_NAMING_LAG = const(39)
_LOCK_PEAKS = const(4)


class FetalBeats:
    def __init__(self, signals: Signals, follower: BeatFollower, sink: events.Sink) -> None:
        self._signals = signals
        self._follower = follower
        self._sink = sink
        # The run, newest beat first: frames before the follower's newest, and ms before `_traced_ms`.
        self._ages = zeros(_MOST_BEATS)
        self._ages_ms = zeros(_MOST_BEATS)
        self._count = 0
        self._traced_ms = 0
        self._reported_ms = signals.now_ms
        self._reported_heard = False
        # Frames from a beat to its other sound, negative where that comes first, and how sure that is.
        self._other_frames = 0
        self._votes = 0

    def trace_back(self, frames: int) -> None:
        """List the run's beats, no further back than this unless that would leave no interval."""
        follower = self._follower
        frames = min(frames, PATH_FRAMES - 2)
        age = follower.latest()
        count = 0
        while count < _MOST_BEATS and (age <= frames or count < 2):
            self._ages[count] = age
            self._ages_ms[count] = follower.age_ms(age) + DELAY_MS
            count += 1
            age = follower.before(age)
        self._count = count
        self._traced_ms = self._signals.now_ms

    def bpm_x10(self, window_ms: int) -> int:
        """The mean rate of the beats in this window, or of the last two intervals if that is longer."""
        ages_ms = self._ages_ms
        last = self._count - 1
        while last > 2 and ages_ms[last] > window_ms:
            last -= 1
        span_ms = ages_ms[last] - ages_ms[0]
        return (600000 * last + span_ms // 2) // span_ms

    def systole_ms(self) -> int:
        """The shorter gap between a beat's two sounds, or 0 where only one is heard."""
        return FRAME_MS * abs(self._other_frames) if self._votes >= _SURE_VOTES else 0

    def r_peak_spread_ms(self, peaks: BeatLog) -> int:
        """How much the time from an R peak to its nearest beat varies, or -1 with too few of them to tell."""
        ages_ms = self._ages_ms
        beat = used = offset_ms = least_ms = most_ms = 0
        for peak in range(peaks.count):
            # Each peak is moved by the newest one's offset, so that "nearest" means the same for all.
            age_ms = clock.elapsed_ms(self._traced_ms, peaks.time_ms(peak)) - offset_ms
            if not used and age_ms < ages_ms[0]:
                continue
            if age_ms > ages_ms[self._count - 1] + 100:
                break
            while beat + 1 < self._count and 2 * age_ms > ages_ms[beat] + ages_ms[beat + 1]:
                beat += 1
            if used:
                least_ms = min(least_ms, age_ms - ages_ms[beat])
                most_ms = max(most_ms, age_ms - ages_ms[beat])
            else:
                offset_ms = age_ms - ages_ms[beat]
            used += 1
        return most_ms - least_ms if used >= _LOCK_PEAKS else -1

    def report(self, final_frames: int = _FINAL_FRAMES) -> None:
        """Emit the run's new beats and their sounds."""
        for beat in range(self._count - 1, -1, -1):
            time_ms = clock.add_ms(self._traced_ms, -self._ages_ms[beat])
            since_ms = clock.elapsed_ms(time_ms, self._reported_ms)
            if self._ages[beat] >= final_frames and since_ms > FRAME_MS * self._follower.lag * 5 // 8:
                self._report_beat(beat, time_ms, since_ms)

    def pass_over(self) -> None:
        """Report nothing now, nor later for what is over 2 s old."""
        earliest_ms = clock.add_ms(self._signals.now_ms, -2000)
        if clock.elapsed_ms(earliest_ms, self._reported_ms) > 0:
            self._reported_ms = earliest_ms
            self._reported_heard = False
            self._votes = 0

    def _report_beat(self, beat: int, time_ms: int, since_ms: int) -> None:
        # The run may have moved to the other sound since the last report.
        joined = beat + 1 < self._count and abs(self._ages_ms[beat + 1] - self._ages_ms[beat] - since_ms) <= 30
        if joined:
            self._report_other_sound(self._ages[beat], self._ages[beat + 1])
        else:
            self._votes = 0
        heard = self._follower.weight(self._ages[beat]) >= _AUDIBLE_WEIGHT
        if heard:
            self._sink.emit(events.SOUND, time_ms, self._name(self._other_frames > 0))
            self._sink.emit(events.BEAT, time_ms, since_ms if joined and self._reported_heard else 0)
        self._reported_ms = time_ms
        self._reported_heard = heard

    def _report_other_sound(self, later: int, earlier: int) -> None:
        """Look between two beats for a sound that keeps its distance from one of them."""
        follower = self._follower
        first, last = later + _SHORTEST_GAP_FRAMES, earlier - _SHORTEST_GAP_FRAMES
        age = follower.strongest(first, last)
        heard = first < age < last and follower.weight(age) >= _AUDIBLE_WEIGHT
        frames = earlier - age if earlier - age <= age - later else later - age
        if heard and abs(frames - self._other_frames) <= 2:
            self._votes = min(self._votes + 1, _MOST_VOTES)
            self._other_frames = frames
            if self._votes >= _SURE_VOTES:
                time_ms = clock.add_ms(self._traced_ms, -DELAY_MS - follower.age_ms(age))
                self._sink.emit(events.SOUND, time_ms, self._name(frames < 0))
        elif self._votes:
            self._votes -= 1
        elif heard:
            self._other_frames = frames
            self._votes = 1

    def _name(self, first: bool) -> int:
        lag = self._follower.lag
        difference = lag - 2 * abs(self._other_frames)
        if self._votes < _SURE_VOTES or lag < _NAMING_LAG or difference < _LEAST_DIFFERENCE_FRAMES:
            return events.SOUND_UNKNOWN
        return events.SOUND_S1 if first else events.SOUND_S2
