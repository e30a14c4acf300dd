"""Twenty seconds on an abdomen, with what is true of them."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import fft, ndimage

from phonobeat.training import noises
from phonobeat.training.features import Floats
from phonobeat.training.fetal import sources
from phonobeat.training.fetal.library import Library
from phonobeat.training.noises import RATE_HZ, log_uniform

LENGTH_MS = 20_000
_HZ = fft.rfftfreq(LENGTH_MS, 1 / RATE_HZ)
_FULL_SCALE = 2**19 - 1


@dataclass(frozen=True)
class Scene:
    """Times are in ms."""

    sound: np.ndarray  # in the front end's counts
    r_ms: Floats  # the R peaks that an ECG gave; none without one
    beats_ms: Floats  # the fetus's; none without one
    alive_ms: tuple[float, float]  # when those beats can be heard
    pulse_ms: Floats  # a mother's beats, where they may be taken for a slow fetus's and left to be flagged


def make_scene(random: Generator, library: Library) -> Scene:
    """A fetus, a mother, both or neither, over a background, through some sensor."""
    has_fetus, has_mother = ((1, 0), (1, 1), (0, 1), (0, 0))[sources.pick(random, 0.27, 0.35, 0.14, 0.24)]
    has_ecg = random.random() < (0.68 if has_mother else 0.15)
    sound = _unit(sources.background(random, library, LENGTH_MS))
    if random.random() < 0.3:
        sound += log_uniform(random, 0.2, 6) * _unit(noises.knocks(random, LENGTH_MS))
    if not (has_fetus or has_mother):
        sound += log_uniform(random, 0.3, 200) * _unit(sources.disturbance(random, library, LENGTH_MS))
    elif random.random() < 0.15:
        sound += log_uniform(random, 0.1, 1.5) * _unit(sources.disturbance(random, library, LENGTH_MS))

    beats_ms: np.ndarray = np.zeros(0)
    pulse_ms = beats_ms
    alive_ms = (0.0, 0.0)
    heart: np.ndarray = np.zeros(LENGTH_MS)
    thin = random.random() < (0.15 if has_fetus else 0.05)
    if has_fetus:
        beats_ms = sources.fetal_beats_ms(random, LENGTH_MS)
        thin = thin and beats_ms[1] - beats_ms[0] < sources.USUAL_CYCLE_MS
        if thin:
            heart = sources.ragged_fetus(random, beats_ms, LENGTH_MS)
        else:
            heart = sources.fetus(random, library, beats_ms, LENGTH_MS)
        faint = random.random() < (0.35 if thin else 0.55)
        heart *= (log_uniform(random, 0.7, 2.5) if faint else log_uniform(random, 2, 30)) / _clarity(heart, sound)
        moment = random.uniform(0.25, 0.65) * LENGTH_MS
        alive_ms = ((0.0, np.inf), (0.0, moment), (moment, np.inf))[sources.pick(random, 0.73, 0.23, 0.04)]

    real = random.random() < (0.78 if has_ecg else 0.45 if has_fetus else 0.85)
    if has_mother and real:
        mother, r_ms = sources.real_mother(random, library, LENGTH_MS, fast=has_ecg and random.random() < 0.15)
    else:
        mother, r_ms = sources.made_mother(random, LENGTH_MS, disguised=has_ecg and random.random() < 0.25)
    if has_mother:
        if real and random.random() < 0.4:
            mother = _filtered(mother, 1 / (1 + (_HZ / log_uniform(random, 30, 150)) ** 2))
        level = heart.std() * log_uniform(random, 0.5, 3.5) if has_fetus else log_uniform(random, 0.5, 100)
        sound += level * _unit(mother)
        pulse_ms = pulse_ms if has_ecg or (real and has_fetus) else r_ms
    time_ms = np.arange(LENGTH_MS)
    sound += heart * ((alive_ms[0] <= time_ms) & (time_ms < alive_ms[1]))
    return Scene(_sensed(random, sound, thin), r_ms if has_ecg else np.zeros(0), beats_ms, alive_ms, pulse_ms)


def _unit(sound: Floats) -> Floats:
    return sound / (sound.std() + 1e-9)


def _filtered(sound: Floats, gain: Floats) -> Floats:
    filtered: Floats = fft.irfft(fft.rfft(sound) * gain)
    return filtered


def _clarity(heart: Floats, rest: Floats) -> float:
    """The ratio of their amplitudes in the band where the heart is strong, bursts of noise apart."""
    power = ndimage.uniform_filter1d(np.abs(fft.rfft(heart)) ** 2, 200).clip(0) * (_HZ > 18)
    gain = np.sqrt(power / power.max())
    rest_rms = np.median(_filtered(rest, gain).reshape(-1, 250).std(axis=1))
    return float(_filtered(heart, gain).std() / (rest_rms + 1e-9))


def _sensed(random: Generator, sound: Floats, thin: bool) -> np.ndarray:
    """With a sensor's own tilt and band, at any level, and perhaps clipped.

    A thin sensor is an electronic stethoscope that cuts the bass and suppresses noise.
    """
    gain = (1 + _HZ / 30) ** random.uniform(-1, 0.7)
    if thin:
        gain *= log_uniform(random, 0.005, 0.1) + 1 / (1 + (random.uniform(110, 260) / (_HZ + 1)) ** 4)
    elif random.random() < 0.4:
        gain /= np.sqrt(1 + (_HZ / log_uniform(random, 130, 300)) ** random.choice((4, 8, 30)))
    sound = _unit(_filtered(sound, gain))
    if thin or random.random() < 0.07:
        level = ndimage.uniform_filter1d(np.abs(sound), int(random.integers(20, 80)))
        sound = _unit(
            sound * np.minimum(level / np.percentile(level, random.uniform(55, 95)), 1) ** random.uniform(0.5, 2)
        )
    if random.random() < 0.12:
        limit = log_uniform(random, 1.2, 4)
        sound = sound.clip(-limit, limit)
    if random.random() < 0.4:
        sound += log_uniform(random, 0.001, 0.03) * random.standard_normal(LENGTH_MS)
    counts: np.ndarray = np.rint(sound * log_uniform(random, 150, 60_000)).clip(-_FULL_SCALE, _FULL_SCALE)
    return counts.astype(np.int32)
