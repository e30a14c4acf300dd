"""From the best run of beats to rates, beat times and named sounds."""

from array import array

from phonobeat_device import clock, events
from phonobeat_device.analysis.fetal.hearing import RESIDUE_DELAY_MS
from phonobeat_device.analysis.signals import Signals
from phonobeat_device.dsp.bands import FRAME_MS, NEUTRAL
from phonobeat_device.dsp.fetal import beat_path
from phonobeat_device.dsp.fetal.weights import RESIDUE_FRAMES
from phonobeat_device.viper import const

_MOST_BEATS = const(24)
# A beat is reported once this much sound after it has had its say.
_FINAL_MS = const(500)
_LATEST_REPORT_MS = const(2000)
# A quarter of a standard deviation.
AUDIBLE_WEIGHT = NEUTRAL + 8
_SHORTEST_GAP_FRAMES = const(11)
# The other sound is reported once it has kept its place for this many beats more than it has missed it.
_SURE_VOTES = const(4)
_MOST_VOTES = const(8)
# Systole must be this much shorter than diastole for the sounds to be named.
_LEAST_DIFFERENCE_FRAMES = const(4)
# Above 155 bpm the shorter gap may be diastole.
_NAMING_LAG = const(39)


class FetalBeats:
    """Follows the beats at the tracker's interval. Ages are in ms before the newest frame of the path."""

    def __init__(self, signals: Signals, sink: events.Sink) -> None:
        self._signals = signals
        self._sink = sink
        self.path = array("H", bytes(2 * beat_path.PATH_WORDS))
        self.path[beat_path.LAG] = _NAMING_LAG
        self.path[beat_path.WHOLE_DELAY] = RESIDUE_FRAMES
        self.path[beat_path.AGILE] = 1
        # Age and weight of each beat of the run, newest first.
        self._beats = array("H", bytes(4 * _MOST_BEATS))
        self._count = 0
        self._reported_ms = signals.now_ms
        self._reported_heard = False
        # Frames from a beat to its other sound, negative where that comes first, and how sure that is.
        self._other_frames = 0
        self._votes = 0

    def trace_back(self, window_ms: int) -> bool:
        """List the run's beats in this window, and at least three. False if it has not so many."""
        count = beat_path.list_beats(self.path, self._beats, _MOST_BEATS)
        while count > 3 and self._beats[2 * count - 2] > window_ms:
            count -= 1
        self._count = count
        return count >= 3

    def bpm_x10(self, window_ms: int) -> int:
        """The mean rate of the listed beats in this window."""
        return beat_path.mean_bpm_x10(self._beats, self._count, window_ms, self.path[beat_path.LAG])

    def count_under(self, weight: int, latest: int) -> int:
        """How many of the latest beats have less than this weight. The run steps on through a silence, as it was."""
        count = 0
        for beat in range(min(latest, self._count)):
            count += self._beats[2 * beat + 1] < weight
        return count

    def skips(self) -> bool:
        """Whether the run has just begun to step over beats, as it does when a rise outruns the tracker."""
        beats = self._beats
        return 2 * (beats[2] - beats[0]) > 3 * (beats[6] - beats[4] if self._count > 3 else beats[4] - beats[2])

    def report(self, final_ms: int = _FINAL_MS) -> None:
        """Emit the run's new beats and their sounds."""
        least_ms = FRAME_MS * self.path[beat_path.LAG] * 5 // 8
        reported_ms = clock.elapsed_ms(self._time_ms(0), self._reported_ms)
        for beat in range(self._count - 1, -1, -1):
            age_ms = self._beats[2 * beat]
            if final_ms <= age_ms < reported_ms - least_ms:
                self._report_beat(beat, reported_ms - age_ms)
                reported_ms = age_ms

    def pass_over(self) -> None:
        """Report nothing now, nor later for what is by then old."""
        earliest_ms = self._time_ms(_LATEST_REPORT_MS)
        if clock.elapsed_ms(earliest_ms, self._reported_ms) > 0:
            self._reported_ms = earliest_ms
            self._reported_heard = False
            self._votes = 0

    def _time_ms(self, age_ms: int) -> int:
        return clock.add_ms(self._signals.now_ms, -RESIDUE_DELAY_MS - age_ms)

    def _report_beat(self, beat: int, since_ms: int) -> None:
        age_ms = self._beats[2 * beat]
        # The run may have moved to the other sound since the last report.
        joined = beat + 1 < self._count and abs(self._beats[2 * beat + 2] - age_ms - since_ms) <= 3 * FRAME_MS
        if joined:
            self._report_other_sound((age_ms + 5) // FRAME_MS, (age_ms + since_ms + 5) // FRAME_MS)
        else:
            self._votes = 0
        heard = self._beats[2 * beat + 1] >= AUDIBLE_WEIGHT
        self._reported_ms = self._time_ms(age_ms)
        if heard:
            self._sink.emit(events.SOUND, self._reported_ms, self._name(self._other_frames > 0))
            self._sink.emit(events.BEAT, self._reported_ms, since_ms if joined and self._reported_heard else 0)
        self._reported_heard = heard

    def _report_other_sound(self, later: int, earlier: int) -> None:
        """Look between two beats, given as ages in frames, for a sound that keeps its distance from one of them."""
        peak = beat_path.strongest(self.path, later + _SHORTEST_GAP_FRAMES, earlier - _SHORTEST_GAP_FRAMES)
        age = peak >> 8
        heard = later + _SHORTEST_GAP_FRAMES < age < earlier - _SHORTEST_GAP_FRAMES and peak & 255 >= AUDIBLE_WEIGHT
        frames = earlier - age if earlier - age <= age - later else later - age
        if heard and abs(frames - self._other_frames) <= 2:
            self._votes = min(self._votes + 1, _MOST_VOTES)
            self._other_frames = frames
            if self._votes >= _SURE_VOTES:
                self._sink.emit(events.SOUND, self._time_ms(FRAME_MS * age), self._name(frames < 0))
        elif self._votes:
            self._votes -= 1
        elif heard:
            self._other_frames = frames
            self._votes = 1

    def _name(self, first: bool) -> int:
        lag = self.path[beat_path.LAG]
        difference = lag - 2 * abs(self._other_frames)
        if self._votes < _SURE_VOTES or lag < _NAMING_LAG or difference < _LEAST_DIFFERENCE_FRAMES:
            return events.SOUND_UNKNOWN
        return events.SOUND_S1 if first else events.SOUND_S2
