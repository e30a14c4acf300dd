"""Finds A2 and P2 in one window of sound, a slice of the work at a time.

The window becomes a pseudo Wigner-Ville distribution of 96 frames, 2 ms apart, by 10 rows, at 40 to 310 Hz. A small
network reads that and gives each frame two log-odds: that A2 peaks there, and that P2 does.
"""

from array import array
from struct import pack_into

from phonobeat_device.dsp.convolve import PLAN_WORDS, convolve
from phonobeat_device.dsp.generated.split_weights import LAYERS
from phonobeat_device.dsp.generated.wigner_tables import ANALYTIC, MOMENTS
from phonobeat_device.dsp.wigner import compress, largest, transform
from phonobeat_device.viper import const

_FRAMES = const(96)
_ROWS = const(10)
_CELLS = const(_FRAMES * _ROWS)
_TAPS = const(31)
# The window is 260 samples. The filter and the lags take 25 from each end of the 242 that are used.
_FIRST_SAMPLE = const(9)
FIRST_FRAME_MS = const(_FIRST_SAMPLE + 25)

# Places in the work array. Each layer overwrites its input, lower by its dilation, so the features start high.
_ANALYTIC = const(260)
_PRODUCTS = const(700)
_FEATURES = const(320)
_SCORES = const(1000)
_DISTRIBUTION = const(_FEATURES + _CELLS)

# The first slice of each part of the work.
_TRANSFORM = const(2)
_COMPRESS = const(6)
_NETWORK = const(7)
_LAST_LAYER = const(22)
_PAIR = const(23)
SLICES = const(24)

_NEAREST_FRAMES = const(4)
_FARTHEST_FRAMES = const(43)
# Weaker than this, a distribution is mostly rounding.
_LEAST_PEAK = const(64)
# A P2 a third as strong as A2 has a ninth of its energy.
_QUIET_RATIO = const(9)


class ComponentFinder:
    """Put 260 samples at the start of `work`, then call `run` with each slice's number in turn."""

    def __init__(self) -> None:
        self.work = array("h", bytes(2 * (_DISTRIBUTION + _CELLS)))
        self._plan = array("i", bytes(4 * PLAN_WORDS))
        self._input = 0
        # The results. Times are in 0.1 ms from the first frame, and odds are natural logarithms times 256.
        self.a2_x10 = self.p2_x10 = self.a2_odds = self.p2_odds = 0
        self.p2_pitch_hz = self.p2_percent = 0
        self.quiet = False  # enough, after A2, for a faint P2 to show

    def distribution(self) -> memoryview:
        """Frame after frame, with no fixed gain."""
        return memoryview(self.work)[_DISTRIBUTION:]

    def run(self, number: int) -> None:
        work, plan = self.work, self._plan
        if number < _TRANSFORM:
            source, target = _FIRST_SAMPLE + 106 * number, _ANALYTIC + 212 * number
            pack_into("13i", plan, 0, source, target, 106, 1, 1, 0, _TAPS, 0, _ANALYTIC, 2, 9, 8191, 8191)
            convolve(ANALYTIC, plan, work)
        elif number < _COMPRESS:
            frame = 24 * (number - _TRANSFORM)
            transform(work, plan, _ANALYTIC + 4 * frame, _PRODUCTS, _DISTRIBUTION + _ROWS * frame)
        elif number == _COMPRESS:
            peak = work[largest(work, _DISTRIBUTION, _DISTRIBUTION + _CELLS, 1)]
            compress(work, _DISTRIBUTION, _FEATURES, (1 << 26) // peak if peak > _LEAST_PEAK else 0)
            self._input = _FEATURES
        elif number < _PAIR:
            self._layer(number - _NETWORK)
        else:
            self._pair()
            self._compare()

    def _layer(self, number: int) -> None:
        weights, dilation, bits = LAYERS[number // 3]
        first = self._input
        spacing = _ROWS * dilation
        source = target = first - spacing + number % 3 * _CELLS // 3
        frames, outputs, depth = _FRAMES // 3, _ROWS, 0
        if number == _LAST_LAYER - _NETWORK:
            target, frames, outputs, depth = _SCORES, _FRAMES, 2, 32767
        last = first + _CELLS - _ROWS
        plan = self._plan
        pack_into(
            "13i", plan, 0, source, target, frames, _ROWS, 3, spacing, _ROWS, first, last, outputs, bits, depth, 32767
        )
        convolve(weights, plan, self.work)
        if number % 3 == 2:
            self._input = first - spacing

    def _pair(self) -> None:
        """The likeliest reading: A2 alone, or with the best P2 after it."""
        work = self.work
        best = -0x10000
        a2 = p2 = 0
        end = _SCORES + 2 * _FRAMES
        rising = True
        for first in range(_SCORES, end - 2 * _NEAREST_FRAMES, 2):
            # Only A2's peaks are tried, and the last frame in case it has none.
            rose = rising
            rising = work[first + 2] > work[first] and first < end - 2 * _NEAREST_FRAMES - 2
            if rising or not rose:
                continue
            second = largest(work, first + 2 * _NEAREST_FRAMES + 1, min(end, first + 2 * _FARTHEST_FRAMES + 2), 2)
            odds = work[first] + max(0, work[second])
            if odds > best:
                best, a2, p2 = odds, first, second
        self.a2_odds, self.p2_odds = work[a2], work[p2]
        self.a2_x10, self.p2_x10 = self._peak_x10(a2), self._peak_x10(p2)

    def _compare(self) -> None:
        floor = min(self._describe(self.a2_x10 + 440), self._describe(self.a2_x10 + 800))
        a2_energy = self._describe(self.a2_x10)
        a2_pitch_hz = self.p2_pitch_hz
        self.quiet = a2_energy > _QUIET_RATIO * floor
        ratio = min(self._describe(self.p2_x10), 16 * a2_energy) * 100 // a2_energy * 100
        percent = 100
        for _ in range(5):  # Newton's square root
            percent = (percent + ratio // percent + 1) >> 1
        # Differentiating the sound multiplied each component by its pitch.
        self.p2_percent = percent * a2_pitch_hz // self.p2_pitch_hz

    def _peak_x10(self, index: int) -> int:
        """The top of a parabola through a score and its neighbours."""
        work = self.work
        frame = (index - _SCORES) >> 1
        offset = 0
        if 0 < frame < _FRAMES - 1:
            curve = max(1, 2 * work[index] - work[index - 2] - work[index + 2])
            offset = (10 * (work[index + 2] - work[index - 2]) + (curve >> 1)) // curve
        return 20 * frame + max(-10, min(10, offset))

    def _describe(self, time_x10: int) -> int:
        """The energy in 10 ms around a time. Leaves its mean frequency in `p2_pitch_hz`."""
        work = self.work
        start = _DISTRIBUTION + _ROWS * max(0, min(_FRAMES - 5, (time_x10 + 10) // 20 - 2))
        pack_into("13i", self._plan, 0, start, 0, 1, 0, 3, 2 * _ROWS, _ROWS, 0, len(work), 2, 6, 0, 32767)
        convolve(MOMENTS, self._plan, work)
        energy = work[0] + 1
        self.p2_pitch_hz = min(310, 40 + 120 * work[1] // energy)
        return energy
