"""The beats of one rhythm, given about how far apart they are."""

from array import array

from phonobeat_device.analysis.fetal.interval_search import IntervalSearch
from phonobeat_device.dsp.bands import FRAME_MS, NEUTRAL, SPREAD
from phonobeat_device.dsp.beat_path import PATH_FRAMES, SCORE_ZERO, best_end, extend
from phonobeat_device.dsp.fir import zeros
from phonobeat_device.viper import const

# The bands are lined up with the slowest: the newest frame of their mix is centred this long ago.
MIX_DELAY_MS = const(60)
_SETTLE_FRAMES = const(3)


class BeatFollower:
    """Mixes the bands that carry a rhythm and keeps the best run of beats through the mix.

    An age is a number of frames before the newest.
    """

    def __init__(self, bands: int) -> None:
        # How well each band has lately carried the rhythm, with 4 fractional bits.
        self._affinity = zeros(bands)
        self._shares = zeros(bands)
        self._mix = bytearray(bytes((NEUTRAL,)) * PATH_FRAMES)
        self._steps = bytearray(PATH_FRAMES)
        self._scores = array("H", (SCORE_ZERO for _ in range(256)))
        self._frame = 0
        self._usual_swing = 0
        self.lag = 0
        # Whether the level in the rhythm's bands has lately lost most of its swing, as it does when a heart stops.
        self.hushed = False

    def learn(self, search: IntervalSearch, lag: int, memory_bits: int) -> None:
        """Follow this lag, in the bands where it is salient."""
        self.lag = lag
        affinity = self._affinity
        total = 0
        for band in range(len(affinity)):
            affinity[band] += ((search.salience[band][lag] << 4) - affinity[band]) >> memory_bits
            total += affinity[band] + 1
        swing = 0
        for band in range(len(affinity)):
            self._shares[band] = ((affinity[band] + 1) << 8) // total
            swing += self._shares[band] * (search.channels[band].state[SPREAD] >> 8)
        self._usual_swing += (swing - self._usual_swing) >> (
            memory_bits if swing > self._usual_swing else memory_bits + 2
        )
        self.hushed = 3 * swing < 2 * self._usual_swing

    def step(self, search: IntervalSearch, newest: int, delay_ms: int) -> None:
        """Take a block's two frames, as they were `delay_ms` ago."""
        earlier = later = 0
        band = 0
        for channel in search.channels:
            share = self._shares[band]
            at = newest - (delay_ms - channel.delay_ms + FRAME_MS // 2) // FRAME_MS
            earlier += share * (channel.weights[at - 1] - NEUTRAL)
            later += share * (channel.weights[at] - NEUTRAL)
            band += 1
        self._add(NEUTRAL + (earlier >> 8))
        self._add(NEUTRAL + (later >> 8))

    def _add(self, weight: int) -> None:
        frame = self._frame = (self._frame + 1) % PATH_FRAMES
        self._mix[frame] = weight
        extend(self._scores, self._steps, frame, (self.lag or 43) << 8 | weight)

    def latest(self) -> int:
        """The age of the last beat."""
        return _SETTLE_FRAMES + best_end(self._scores, self._frame - _SETTLE_FRAMES, self.lag + 1)

    def before(self, age: int) -> int:
        """The age of the beat before this one."""
        return age + self._steps[self._frame - age]

    def weight(self, age: int) -> int:
        return self._mix[self._frame - age] - NEUTRAL

    def age_ms(self, age: int) -> int:
        """How long before the newest frame the sound at this age peaked."""
        peak = self.weight(age)
        after, before = self.weight(age - 1), self.weight(age + 1)
        curve = 2 * peak - before - after
        if curve <= 0:
            return FRAME_MS * age
        return FRAME_MS * age + max(-FRAME_MS, min(FRAME_MS, (FRAME_MS * (before - after) + curve) // (2 * curve)))

    def strongest(self, first: int, last: int) -> int:
        """The age, from `first` to `last`, at which the mix is highest."""
        mix, frame = self._mix, self._frame
        best = first
        for age in range(first, last + 1):
            if mix[frame - age] > mix[frame - best]:
                best = age
        return best
