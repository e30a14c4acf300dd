"""What the detector might be given: a heart or none, on a moving body, through some amplifier.

Scenes are at 100 Hz, after the firmware's low-pass filter. Levels are against a complex of 1 from top to bottom.
"""

from typing import NamedTuple

import numba
import numpy as np
from scipy import ndimage, signal

from phonobeat.recordings.model import Samples
from phonobeat.training.ecg import library as strips
from phonobeat.training.ecg.hearts import Random, bump, make_heart, spread
from phonobeat.training.ecg.library import Library, Strip
from phonobeat_device.dsp.complexes import LEAST_LEVEL, LEVEL_SLOPES

RATE_HZ = 100
SCENE_S = 16
_LENGTH = SCENE_S * RATE_HZ
_TIME_S = np.arange(_LENGTH) / RATE_HZ
# The firmware's slopes have this many counts to the millivolt.
_COUNTS_PER_MV = 1000 * 250 / 32


class Scene(NamedTuple):
    """What `dsp.complexes.take_slopes` would make of an ECG, and the true beats."""

    slopes_uv: Samples
    scaled: Samples  # the network's input, with 1.0 for ONE
    levels: Samples
    r_s: Samples


@numba.njit(cache=True)
def _levels(sizes: Samples) -> Samples:
    levels, level = np.empty_like(sizes), 0.0
    for index in range(len(sizes)):
        level += (16 * sizes[index] - level) / min(index + 1, LEVEL_SLOPES)
        levels[index] = level
    return levels


def as_scene(trace_mv: Samples, r_s: Samples) -> Scene:
    """From a filtered ECG at 100 Hz."""
    slopes = _COUNTS_PER_MV * np.diff(trace_mv, prepend=trace_mv[0])
    levels = _levels(np.abs(slopes))
    return Scene(slopes / 8, 4 * slopes / (np.abs(slopes) + levels + LEAST_LEVEL), levels, r_s)


class Maker:
    """Draws scenes. Every range below is a guess at what bodies and amplifiers do, made wide on purpose."""

    def __init__(self, library: Library, random: Random, hearts: int) -> None:
        self._library, self._random = library, random
        self._made = [make_heart(random, library) for _ in range(hearts)]

    def scene(self) -> Scene:
        """A new one."""
        random = self._random
        trace, r_s = self._heart() if random.random() < 0.88 else (np.zeros(_LENGTH), np.zeros(0))
        noise = spread(random, 0.002, 0.03) * self._hiss() + spread(random, 0.02, 0.6) * self._recorded("bw")
        if random.random() < 0.75 or not len(r_s):
            noise += self._disturbance()
        trace = self._amplified(random.choice((-1, 1)) * trace + noise)
        return as_scene(trace * spread(random, 0.08, 5) + spread(random, 0.0003, 0.003) * self._hiss(), r_s)

    def _heart(self) -> tuple[Samples, Samples]:
        random, source = self._random, self._random.random()
        real = self._library.plain if source < 0.22 and self._library.plain else self._library.labelled
        pool, speed = (real, spread(random, 0.72, 1.45)) if source < 0.5 else (self._made, spread(random, 0.92, 1.08))
        strip: Strip = pool[random.integers(len(pool))]
        start_s = random.uniform(0, strips.STRIP_S - SCENE_S * speed - 0.01)
        trace = strip.trace[((start_s + speed * _TIME_S) * strips.RATE_HZ + 0.5).astype(int)].astype(float)
        r_s = (strip.r_s - start_s) / speed
        r_s = r_s[(r_s >= 0) & (r_s < SCENE_S)]
        change = random.random()
        if change < 0.1:  # an electrode shifts
            trace *= 1 + (spread(random, 0.2, 3) - 1) * self._onset(random.uniform(2, 14), spread(random, 0.1, 3))
        elif change < 0.15 and len(r_s) > 4:  # the heart stops, or starts
            last = random.integers(1, len(r_s) - 2)
            edge_s, starts = 0.4 * r_s[last] + 0.6 * r_s[last + 1], random.random() < 0.5
            trace *= np.abs(1 - starts - self._onset(edge_s, 0.1))
            r_s = r_s[(r_s > edge_s) == starts]
        return trace, r_s

    def _onset(self, time_s: float, length_s: float) -> Samples:
        return np.clip((_TIME_S - time_s) / length_s + 0.5, 0, 1)

    def _hiss(self) -> Samples:
        """White noise after the firmware's filter."""
        return np.convolve(self._random.standard_normal(_LENGTH + 2), (0.5, 0.85, 0.2), "valid")

    def _recorded(self, name: str, fastest: float = 1.5) -> Samples:
        random, noise = self._random, self._library.noises[name]
        places = (spread(random, 0.7, fastest) * strips.RATE_HZ * _TIME_S).astype(int)
        cut = noise[(random.integers(len(noise)) + (1 if random.random() < 0.85 else -1) * places) % len(noise)]
        return random.choice((-1, 1)) * (cut - cut[0])

    def _disturbance(self) -> Samples:
        random, kind = self._random, self._random.random()
        if kind < 0.38:
            noise = spread(random, 0.08, 0.55) * self._motion()
        elif kind < 0.54:
            noise = self._tugs() + spread(random, 0.06, 0.3) * self._motion()
        elif kind < 0.73:
            noise = spread(random, 0.08, 0.7) * self._recorded("ma")
        elif kind < 0.81:
            noise = spread(random, 0.05, 0.4) * self._motion() + spread(random, 0.04, 0.3) * self._recorded("ma")
        elif kind < 0.87:
            pole = random.uniform(0, 0.92) * np.exp(2j * np.pi * spread(random, 1, 30) / RATE_HZ)
            noise = signal.lfilter([1], np.poly([pole, pole.conjugate()]), self._hiss())
            noise *= spread(random, 0.03, 0.3) / noise.std()
        elif kind < 0.95:
            noise = self._footsteps() + spread(random, 0.01, 0.2) * self._recorded("ma")
        else:
            noise = self._jolts()
        if random.random() < 0.22:  # in a burst, and then often far stronger
            start_s = random.uniform(-2, 14)
            burst = self._onset(start_s, 0.3) - self._onset(start_s + spread(random, 0.5, 8), 0.3)
            noise = signal.lfilter([1], [1, -0.99], np.diff(noise, prepend=noise[0]) * burst) * spread(random, 1, 6)
        return noise

    def _motion(self) -> Samples:
        """The one recording of a moving electrode, and often a sharper one made from it."""
        noise = self._recorded("em", fastest=2)
        if self._random.random() < 0.4:
            return noise
        swings = noise - ndimage.uniform_filter1d(noise, self._random.integers(15, 70))
        peaks = np.maximum(swings / swings.std(), 0) ** self._random.uniform(1.5, 2.5)
        return 0.8 * noise + self._random.uniform(1, 4) * peaks / np.percentile(peaks, 99)

    def _tugs(self) -> Samples:
        """A lead pulled again and again: swings as wide as an ectopic beat, but no two alike, and with no T wave."""
        random, noise = self._random, np.zeros(_LENGTH)
        steps_s = spread(random, 0.45, 2.5) * random.lognormal(0, spread(random, 0.04, 0.6), 40)
        times_s = np.cumsum(steps_s) - random.random() * steps_s[0]
        width_s, size = spread(random, 0.02, 0.05), random.choice((-1, 1)) * spread(random, 0.35, 1.6)
        for time_s in times_s[times_s < SCENE_S]:
            near = slice(max(0, int(RATE_HZ * (time_s - 0.5))), int(RATE_HZ * (time_s + 0.5)))
            since_s, sizes = _TIME_S[near] - time_s, size * random.lognormal(0, 0.35) * np.array([1, random.random()])
            noise[near] += sizes[0] * bump(since_s, *(width_s * random.lognormal(0, 0.3, 2)))
            noise[near] += 0.6 * sizes[1] * bump(since_s - random.normal(0, 0.1), *random.uniform(0.03, 0.1, 2))
        return noise

    def _footsteps(self) -> Samples:
        """Much the same swing of the electrodes at every step, walking or running."""
        random = self._random
        pace_hz = random.uniform(1.5, 3.2) * (1 + 0.04 * np.sin(random.uniform(0.3, 2) * _TIME_S))
        phase = np.cumsum(2 * np.pi * pace_hz / RATE_HZ + random.normal(0, 0.015, _LENGTH))
        harmonics = np.arange(1, 11)[:, None] / 2  # of a stride, which is two steps
        sizes = random.random((10, 1)) * np.maximum(harmonics, 1) ** -random.uniform(0.8, 2.2)
        sizes[::2] *= 0.4
        swing = (sizes * np.sin(harmonics * phase + random.uniform(0, 7, (10, 1)))).sum(axis=0)
        swing *= np.interp(_TIME_S, np.linspace(0, SCENE_S, 40), random.lognormal(0, 0.25, 40))
        return spread(random, 0.05, 0.6) * swing / swing.std()

    def _jolts(self) -> Samples:
        """Steps that die away, as when an electrode slips, and sparks."""
        random, noise = self._random, np.zeros(_LENGTH)
        for time_s in random.uniform(0, SCENE_S, random.integers(2, 16)):
            since_s = _TIME_S - time_s
            rise = bump(np.minimum(since_s, 0), spread(random, 0.007, 0.05), 1)
            noise += random.normal(0, 1.2) * rise * np.exp(-np.maximum(since_s, 0) / spread(random, 0.04, 1))
        return noise

    def _amplified(self, trace: Samples) -> Samples:
        """Through another front end: less bass, as heart-rate monitors have, less treble, or too little headroom."""
        random, trace = self._random, trace - trace[0]
        if random.random() < 0.35:
            pole = np.exp(-2 * np.pi * spread(random, 0.3, 6) / RATE_HZ)
            for _ in range(random.integers(1, 3)):
                trace = signal.lfilter([1, -1], [1, -pole], trace)
        tone = random.random()
        if tone < 0.35:  # with no delay, so that the labels hold
            side = random.uniform(0, 0.25) if tone < 0.25 else random.uniform(-0.2, 0)
            trace = np.convolve(np.pad(trace, 1, "edge"), (side, 1 - 2 * side, side), "valid")
        if random.random() < 0.04:
            low, high = np.percentile(trace, random.uniform((0, 96), (4, 100)))
            trace = np.clip(trace, low, high)
        return trace
