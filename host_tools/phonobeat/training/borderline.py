"""Sounds on either side of the line between a heart and a machine, which ordinary scenes seldom come near.

A clean heart at the limits of rate and rhythm, perhaps with one sound, is hard to tell from a clock or from hooves.
The network and the model of the rate's quality need many of both to learn where the line lies.
"""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from scipy import signal

from phonobeat.synthesis.heart import SOUND_RATE_HZ, synthesize
from phonobeat.training.features import Floats
from phonobeat.training.hearts import CYCLE, Take
from phonobeat.training.noises import RATE_HZ, Noise, add_at, any_noise, coloured, hiss, log_uniform


def model_heart(random: Generator, length: int) -> Take:
    """One of `phonobeat synth`'s hearts, at any rate."""
    # Rates beyond the limits gather at them.
    first_bpm = float(np.clip(log_uniform(random, 24, 280), 30, 220))
    later_bpm = float(np.clip(first_bpm * (log_uniform(random, 0.5, 2) if random.random() < 0.25 else 1), 30, 220))
    change_s = random.uniform(0.2, 0.5) * length / RATE_HZ
    both = random.random() < 0.65
    heart = synthesize(
        length / RATE_HZ,
        lambda time_s: first_bpm if time_s < change_s else later_bpm,
        noise_db=random.uniform(-60, -20),
        variability=random.choice((0, 0.01, 0.02, *random.uniform(0.05, 0.22, 2 * both))),
        s2_strength=random.uniform(0.3, 1.5) * both,
        seed=int(random.integers(1 << 32)),
    )
    sound = signal.resample_poly(heart.sound, RATE_HZ, SOUND_RATE_HZ)
    s1_ms = np.r_[heart.s1_s * RATE_HZ, length + 1000]
    states: list[tuple[float, float, int]] = []
    for first_ms, second_ms, next_ms in zip(s1_ms, np.r_[heart.s2_s * RATE_HZ, length + 200], s1_ms[1:], strict=False):
        edges = (first_ms - 45, first_ms + 45, second_ms - 35, second_ms + 35, next_ms - 45)
        states += zip(edges, edges[1:], CYCLE, strict=False)
    return Take(sound / sound.std(), np.array(states))


def strikes(random: Generator, length: int, noises: Sequence[Noise]) -> Floats:
    """A bar of strikes, repeated, with unit RMS: the clicks of a clock or a tap, hooves, or scraps of noise.

    They keep time no better than hearts do, or a very steady heart would be taken for one.
    """
    kind = random.random()
    pace_ms, count, unevenness = log_uniform(random, 350, 1400), random.choice((1, 1, 2, 3)), random.uniform(0, 0.6)
    offsets_ms = np.r_[0, random.uniform(0.1, 0.65, count - 1)] * pace_ms
    if kind < 0.3:
        source = coloured(random, length, log_uniform(random, 120, 500), log_uniform(random, 2, 8))
        strike = np.exp(-np.arange(60) / log_uniform(random, 1, 9))
    elif kind < 0.82:  # unlike a heart's gallop, a horse's is quick and ragged
        source = coloured(random, length, log_uniform(random, 85, 250), log_uniform(random, 0.6, 2.5))
        strike = np.exp(-np.arange(150) / log_uniform(random, 10, 30)) * np.minimum(1, np.arange(150) / 12)
        pace_ms, count, unevenness = log_uniform(random, 340, 800), random.integers(3, 6), random.uniform(0.3, 0.8)
        offsets_ms = random.uniform(0.1, 0.24, count).cumsum() * pace_ms
    else:
        source = any_noise(random, length, noises)
        strike = np.exp(-np.linspace(0, random.uniform(0, 4), int(log_uniform(random, 70, 350))))
    accents = random.lognormal(0, 0.5, count)
    sound = np.zeros(length)
    bars_ms = pace_ms * random.lognormal(0, log_uniform(random, 0.003, 0.08), int(length / pace_ms) + 3)
    for bar_ms in bars_ms.cumsum() - random.uniform(1, 2) * pace_ms:
        for offset_ms, gain in zip(offsets_ms, accents * random.lognormal(0, unevenness, count), strict=True):
            piece = source[random.integers(length - len(strike)) :][: len(strike)]
            add_at(sound, bar_ms + offset_ms + random.normal(0, 40 * unevenness**2), gain * strike * piece)
    sound = sound / (sound.std() + 1e-9) + log_uniform(random, 0.0002, 1) * hiss(random, length)
    return sound / sound.std()


def clatter(random: Generator, length: int) -> Floats:
    """Many like knocks, as of typing, rain or wheels, with unit RMS. Some always fall where a heart's sounds might."""
    source = coloured(random, length, log_uniform(random, 30, 250), log_uniform(random, 1, 5))
    time_ms = np.arange(200)
    strike = np.exp(-time_ms / log_uniform(random, 8, 45)) * (1 - np.exp(-time_ms / 5))
    pace_ms, order = log_uniform(random, 90, 600), random.choice((1, 2, 5, 20))
    envelope, spread = np.full(length, log_uniform(random, 0.01, 0.3)), random.uniform(0.2, 0.8)
    for at in random.gamma(order, pace_ms / order, int(1.5 * length / pace_ms)).cumsum():
        add_at(envelope, at, strike * random.lognormal(0, spread))
    sound = envelope * source
    return sound / sound.std()
