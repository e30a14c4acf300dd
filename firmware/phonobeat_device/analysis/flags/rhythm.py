"""Whether the beats come with no pattern, as they do in fibrillation.

Each interval is set beside the twelve before it. Breathing changes them gradually, and ectopic, missed and false beats
leave the rest alike or repeat a pattern. Only in fibrillation does an interval seldom have a close match, and a pair
of them hardly ever. With an ECG the networks are also told whether one P wave comes before every beat, and how clear
the beats were, as noise makes intervals that are just as random.
"""

from array import array

from phonobeat_device import clock, events
from phonobeat_device.analysis.ecg.odds import contrast
from phonobeat_device.analysis.flags.flag import HEART_PRESENCE, RAISED_ODDS, Flag
from phonobeat_device.dsp.convolve import ONE
from phonobeat_device.dsp.flags import RING_BLOCKS, keep_slope
from phonobeat_device.dsp.generated.filter_taps import SOUND_DELAY_MS
from phonobeat_device.dsp.generated.rhythm_weights import NETWORKS, ROOM, SOUND_MARGIN
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from phonobeat_device.analysis.adult.segmenter import Segmenter
    from phonobeat_device.analysis.ecg.detector import EcgDetector
    from phonobeat_device.analysis.reading import Reading
    from phonobeat_device.analysis.signals import Signals

LEAST_SURE_BEATS = const(3)
LAGS = const(12)
# The nearest lags are inputs of their own.
NEAR_LAGS = const(4)
# Beats count once they have this many intervals before their own.
FIRST_BEAT = const(2)
# Anything else is a break in the signal.
SHORTEST_MS = const(200)
LONGEST_MS = const(2500)
# A P wave is looked for in the ECG's slopes from block to block, which begin this many blocks before R's.
P_LEAD_BLOCKS = const(10)
P_BLOCKS = const(8)
# These only centre the inputs: an interval, a difference of 6 % between two, a P wave's slopes added up, and the
# ECG's unlikeness of beats.
MIDDLE_MS = const(700)
SMALL = const(16)
USUAL_P_SIZE = const(125)
USUAL_UNLIKENESS = const(8)


class RhythmFlag(Flag):
    """Call `step` once a block, and `on_sound` with each sound. Sounds are used while they alone give the rate."""

    def __init__(
        self,
        signals: "Signals",
        reading: "Reading",
        sink: events.Sink,
        samples: "array[int]",
        ecg: "EcgDetector",
        segmenter: "Segmenter | None",
    ) -> None:
        super().__init__(signals, reading, sink, events.RHYTHM, NETWORKS, ROOM, LEAST_SURE_BEATS)
        self._samples = samples
        self._ecg = ecg
        self._segmenter = segmenter
        self._intervals_ms = array("h", bytes(2 * LAGS))  # newest first
        self._distances = array("h", bytes(2 * LAGS))  # from the newest interval to each before it
        # The ECG's slopes, and after them the mean of the last few P waves.
        self._ring = array("b", bytes(RING_BLOCKS + P_BLOCKS))
        self._newest = self._level = self._source = 0
        self._r_ms = self._s1_ms = -1

    def step(self) -> None:
        """Take in the current block of the ECG, and any new R peak."""
        self._newest = (self._newest + 1) & (RING_BLOCKS - 1)
        self._level = keep_slope(self._samples, self._ring, self._newest, self._level)
        if self._ecg.beats.newest_ms != self._r_ms:
            self._on_r_peak()
        self.tick()

    def on_sound(self, time_ms: int, kind: int) -> None:
        """Take a heart sound."""
        if kind == events.SOUND_S1 and self._segmenter:
            if self._reading.bpm_x10 and not self._ecg.bpm_x10 and self._segmenter.presence() >= HEART_PRESENCE:
                work = self.work
                work[11] = ONE
                work[12] = work[13] = work[14] = work[15] = work[16] = 0
                self._take(clock.elapsed_ms(time_ms, self._s1_ms), events.SOURCE_BEATS)
            self._s1_ms = time_ms

    def finish(self) -> None:
        """Give the last verdict, at the end of a recording."""
        if self._ecg.beats.newest_ms != self._r_ms:
            self._on_r_peak()
        self.report()

    def refine(self) -> int:
        """Where the latest beats came from. Sounds are less sure than R peaks, and need higher odds."""
        if self._source == events.SOURCE_BEATS:
            self.work[RAISED_ODDS] -= SOUND_MARGIN
        return self._source

    def _on_r_peak(self) -> None:
        work, ecg = self.work, self._ecg
        time_ms = ecg.beats.newest_ms
        if ecg.bpm_x10 or not self._reading.bpm_x10:
            work[11] = 0
            work[12] = 2 * ecg.quality
            work[13] = ecg.judge.clarity >> 3
            work[14] = contrast(1 + ecg.judge.unlikeness, USUAL_UNLIKENESS)
            ago_ms = clock.elapsed_ms(self._signals.now_ms, time_ms) + SOUND_DELAY_MS - 1
            self._describe_p_wave(self._newest - ago_ms // clock.BLOCK_MS - P_LEAD_BLOCKS)
            if self._r_ms >= 0:
                self._take(clock.elapsed_ms(time_ms, self._r_ms), events.SOURCE_ECG)
        self._r_ms = time_ms

    def _describe_p_wave(self, first: int) -> None:
        """How far this one is from the last few, and how large their mean is."""
        ring = self._ring
        apart = size = usual_size = 1
        for block in range(P_BLOCKS):
            slope, usual = ring[(first + block) & (RING_BLOCKS - 1)], ring[RING_BLOCKS + block]
            apart += abs(slope - usual)
            size += abs(slope)
            usual_size += abs(usual)
            ring[RING_BLOCKS + block] = usual + ((slope - usual + 2) >> 2)
        self.work[15] = 2 * ONE * apart // (size + usual_size) - ONE
        self.work[16] = contrast(usual_size, USUAL_P_SIZE)

    def _take(self, interval_ms: int, source: int) -> None:
        """Add a beat, whose inputs from the twelfth on are already in `work`."""
        if not SHORTEST_MS <= interval_ms <= LONGEST_MS:
            return
        work, intervals_ms, distances = self.work, self._intervals_ms, self._distances
        self._source = source
        work[4] = contrast(1 + distances[0], SMALL)
        work[5] = 2 * contrast(interval_ms, intervals_ms[0])
        work[6] = 2 * contrast(intervals_ms[0], intervals_ms[1])
        work[7] = contrast(interval_ms, MIDDLE_MS)
        # An ectopic beat and its pause add up to two usual intervals.
        work[8] = contrast(1 + abs(contrast(interval_ms + intervals_ms[0], 2 * intervals_ms[1])), SMALL)
        nearest = nearest_pair = ONE
        for lag in range(LAGS - 1, -1, -1):
            distance = 2 * ONE * abs(interval_ms - intervals_ms[lag]) // (interval_ms + intervals_ms[lag])
            pair = (distance + distances[lag]) >> 1
            nearest = distance if distance < nearest else nearest
            nearest_pair = pair if pair < nearest_pair else nearest_pair
            if lag < NEAR_LAGS:
                work[lag] = contrast(1 + distance, SMALL)
            distances[lag] = distance
            intervals_ms[lag] = intervals_ms[lag - 1] if lag else interval_ms
        work[9] = contrast(1 + nearest, SMALL)
        work[10] = contrast(1 + nearest_pair, SMALL)
        if intervals_ms[FIRST_BEAT]:
            self.add_beat()
