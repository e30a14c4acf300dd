"""Finds A2 and P2 in one window of sound, a slice of the work at a time.

The window becomes a pseudo Wigner-Ville distribution of 96 frames, 2 ms apart, by 10 rows, at 40 to 310 Hz. A small
network reads that and gives each frame two log-odds: that A2 peaks there, and that P2 does.

Andreev et al. (2020, doi:10.31857/S0320791920050019) take the split between two energy centres instead. The
network also resolves components whose centres merge, and tells a valve from a click or a murmur.
"""

from array import array

from phonobeat_device.dsp.convolve import LARGEST, ONE, SUMS, convolve, single_pass
from phonobeat_device.dsp.generated.split_weights import LAYERS
from phonobeat_device.dsp.generated.wigner_tables import ANALYTIC
from phonobeat_device.dsp.wigner import compress, largest, overlap, take_moments, transform
from phonobeat_device.viper import const

_FRAMES = const(96)
_ROWS = const(10)
_CELLS = const(_FRAMES * _ROWS)
_TAPS = const(31)
# The window is 260 samples. The filter and the lags take 25 from each end of the 242 that are used.
_FIRST_SAMPLE = const(9)
FIRST_FRAME_MS = const(_FIRST_SAMPLE + 25)

# Places in the work array, where each step overwrites what the steps before it are done with. The distribution grows
# towards the analytic signal, and then over the part of it that has been read. Each layer writes over its input, lower
# by its dilation. A frame of scores is A2's, P2's, and eight unused. Below them lie each frame's energy and moment.
_PRODUCTS = const(0)
_DISTRIBUTION = const(528)
_ANALYTIC = const(_DISTRIBUTION + _CELLS - 430)
_FEATURES = const(520)
_SCORES = const(200)
_END = const(_SCORES + _CELLS)

# The filter makes five complex samples a frame, 215 in all, and holds them to the 13 bits that `lag_products` takes.
_FILTER_FRAMES = const(43)
_FILTER_STEP = const(5)
_FILTER_SHIFT = const(9)
_FILTER_LIMIT = const(8191)

# The first slice of each part of the work. The filter is slice 0.
_TRANSFORM = const(1)
_TRANSFORM_FRAMES = const(24)
COMPRESS = const(5)
_NETWORK = const(6)
_PAIR = const(14)
SLICES = const(15)
# The first layers' inputs hold few zeros, so in viper each takes two slices to stay under 8 ms.
_HALVED_LAYERS = const(2)

# From A2 to P2, in cells: 8 to 86 ms.
_NEAREST = const(4 * _ROWS)
_FARTHEST = const(43 * _ROWS)
# From this split on, in 0.1 ms, each component has an energy peak of its own, and the delay that best lays one over the
# other is a second measure. It counts for nothing at the odds of a clean pair, and then for an eighth more with each
# unit of odds less, up to three quarters.
_APART_X10 = const(270)
_CLEAN_ODDS = 9 * ONE
_MATCH_FRAMES = const(2)
# Weaker than this, a distribution is mostly rounding.
_LEAST_PEAK = const(64)
# A P2 a third as strong as A2 has a ninth of its energy. The quiet is sought this long after A2, in 0.1 ms.
_QUIET_RATIO = const(9)
_EARLY_QUIET_X10 = const(440)
_LATE_QUIET_X10 = const(800)
# The rows' frequencies: the first, four steps (a moment has two bits fewer than an energy), and the last.
_LOWEST_HZ = const(40)
_FOUR_ROWS_HZ = const(120)
_HIGHEST_HZ = const(310)


class ComponentFinder:
    """Put 260 samples at the start of `work`, then call `run` with each slice's number in turn."""

    def __init__(self) -> None:
        self.work = array("h", bytes(2 * (_DISTRIBUTION + _CELLS)))
        reading = _FILTER_FRAMES, _FIRST_SAMPLE, _FILTER_STEP, 1, 0, _TAPS + _FILTER_STEP - 1, 0, LARGEST
        self._filter = single_pass(*(reading + (_ANALYTIC, _FILTER_SHIFT, _FILTER_LIMIT, _FILTER_LIMIT)))
        self._layers = []
        first = _FEATURES
        for number, (weights, dilation, bits) in enumerate(LAYERS):
            spacing, last = _ROWS * dilation, first + _CELLS - _ROWS
            lower = first - spacing
            depth = 0 if lower > _SCORES else LARGEST  # all but the last are rectified
            frames = _FRAMES // 2 if number < _HALVED_LAYERS else _FRAMES
            for at in range(lower, lower + _CELLS, _ROWS * frames):
                plan = single_pass(frames, at, _ROWS, 3, spacing, _ROWS, first, last, at, bits, depth, LARGEST)
                self._layers.append((weights, plan))
            first = lower
        # The results. Times are in 0.1 ms from the first frame, and odds are natural logarithms times 256: that the
        # window holds an S2, and that the best pair of components is a better reading than the best one alone.
        self.a2_x10 = self.p2_x10 = self.sound_odds = self.split_odds = 0
        self.p2_pitch_hz = self.p2_percent = 0
        self.quiet = False  # enough, after A2, for a faint P2 to show

    def distribution(self) -> memoryview:
        """Frame after frame, with no fixed gain. It is whole just before slice COMPRESS, which overwrites it."""
        return memoryview(self.work)[_DISTRIBUTION:]

    def run(self, number: int) -> None:
        """Do one slice of the work."""
        work = self.work
        if number < _TRANSFORM:
            convolve(SUMS, ANALYTIC, self._filter, work)
        elif number < COMPRESS:
            frame = _TRANSFORM_FRAMES * (number - _TRANSFORM)
            transform(work, _ANALYTIC + 4 * frame, _PRODUCTS, _DISTRIBUTION + _ROWS * frame)
        elif number == COMPRESS:
            take_moments(work, _DISTRIBUTION, 0)
            peak = work[largest(work, _DISTRIBUTION, _DISTRIBUTION + _CELLS, 1)]
            compress(work, _DISTRIBUTION, _FEATURES, (1 << 26) // peak if peak > _LEAST_PEAK else 0)
        elif number < _PAIR:
            weights, plan = self._layers[number - _NETWORK]
            convolve(SUMS, weights, plan, work)
        else:
            self._pair()
            self._compare()

    def _pair(self) -> None:
        """Weigh the best A2 alone against the best pair, which has either that A2 or the best P2 in it."""
        work = self.work
        alone = a2 = largest(work, _SCORES, _END - _NEAREST, _ROWS)
        p2 = largest(work, a2 + _NEAREST + 1, min(_END, a2 + _FARTHEST + 2), _ROWS)
        late = largest(work, _SCORES + _NEAREST + 1, _END, _ROWS)
        early = largest(work, max(_SCORES, late - 1 - _FARTHEST), late - _NEAREST, _ROWS)
        if work[early] + work[late] > work[a2] + work[p2]:
            a2, p2 = early, late
        self.split_odds = work[a2] + work[p2] - work[alone]
        self.sound_odds = work[alone] + max(0, self.split_odds)
        self.a2_x10, self.p2_x10 = self._peak_x10(a2 if self.split_odds > 0 else alone), self._peak_x10(p2)
        if self.split_odds > 0 and self.p2_x10 - self.a2_x10 >= _APART_X10:
            self._match((a2 - _SCORES) // _ROWS, (p2 - _SCORES) // _ROWS)

    def _match(self, a2_frame: int, p2_frame: int) -> None:
        """Move P2 towards where its energy best overlaps A2's. A rough sound has a ragged peak of scores."""
        work, best = self.work, p2_frame
        for frame in range(p2_frame - _MATCH_FRAMES, p2_frame + _MATCH_FRAMES + 1):
            if overlap(work, a2_frame, frame) > overlap(work, a2_frame, best):
                best = frame
        before, after = overlap(work, a2_frame, best - 1), overlap(work, a2_frame, best + 1)
        matched_x10 = self.a2_x10 + 20 * (best - a2_frame) + _top_x10(before, overlap(work, a2_frame, best), after)
        weight = max(0, min(_CLEAN_ODDS - self.split_odds, 6 * ONE))
        self.p2_x10 += ((matched_x10 - self.p2_x10) * weight + 4 * ONE) // (8 * ONE)

    def _compare(self) -> None:
        floor = min(self._describe(self.a2_x10 + _EARLY_QUIET_X10), self._describe(self.a2_x10 + _LATE_QUIET_X10))
        a2_energy = self._describe(self.a2_x10)
        a2_pitch_hz = self.p2_pitch_hz
        self.quiet = a2_energy > _QUIET_RATIO * floor
        ratio = min(self._describe(self.p2_x10), 64 * a2_energy) * 100 // a2_energy * 100
        percent = 100
        for _ in range(6):  # Newton's square root
            percent = (percent + ratio // percent + 1) >> 1
        # Differentiating the sound multiplied each component by its pitch.
        self.p2_percent = percent * a2_pitch_hz // self.p2_pitch_hz

    def _peak_x10(self, index: int) -> int:
        """The time of a score's peak."""
        work, frame = self.work, (index - _SCORES) // _ROWS
        inside = 0 < frame < _FRAMES - 1
        return 20 * frame + (_top_x10(work[index - _ROWS], work[index], work[index + _ROWS]) if inside else 0)

    def _describe(self, time_x10: int) -> int:
        """The energy in 10 ms around a time. Leaves its mean frequency in `p2_pitch_hz`."""
        work = self.work
        at = 2 * max(0, min(_FRAMES - 5, (time_x10 + 10) // 20 - 2))
        energy = work[at] + work[at + 4] + work[at + 8] + 1
        moment = max(0, work[at + 1] + work[at + 5] + work[at + 9])
        self.p2_pitch_hz = min(_HIGHEST_HZ, _LOWEST_HZ + _FOUR_ROWS_HZ * moment // energy)
        return energy


def _top_x10(before: int, middle: int, after: int) -> int:
    """From the middle one of three frames to the top of a parabola through their values, within half a frame."""
    curve = max(1, 2 * middle - before - after)
    return max(-10, min(10, (10 * (after - before) + (curve >> 1)) // curve))
