"""Scenes on either side of the line between a heart and a machine, which ordinary scenes seldom come near.

A clean heart at the limits of rate and rhythm, perhaps with one sound, is hard to tell from a clock or from hooves.
The model of the rate's quality needs many of both to learn where the line lies.
"""

import numpy as np
from numpy.random import Generator
from scipy import signal

from phonobeat.accuracy import datasets
from phonobeat.synthesis.heart import SOUND_RATE_HZ, synthesize
from phonobeat.training import hearts, noises
from phonobeat.training.disease import sicken
from phonobeat.training.material import Material
from phonobeat.training.noises import RATE_HZ, log_uniform
from phonobeat.training.scenes import Scene, answers_for, record
from phonobeat_device.clock import BLOCK_MS

# When a rate that changes does so.
_CHANGE_S = 4


def clean_heart(random: Generator, material: Material, blocks: int) -> Scene:
    """A heart with no interference: one of `phonobeat synth`'s at any rate, or a recording cleaned as for teaching."""
    length = blocks * BLOCK_MS
    if random.random() < 0.45:
        return _teaching_clip(random, material.takes[random.integers(len(material.takes))], blocks)
    # Rates beyond the limits gather at them.
    first_bpm = float(np.clip(log_uniform(random, 24, 280), 30, 220))
    later_bpm = (
        first_bpm if random.random() < 0.75 else float(np.clip(first_bpm * log_uniform(random, 0.5, 2), 30, 220))
    )
    heart = synthesize(
        length / RATE_HZ,
        lambda time_s: first_bpm if time_s < _CHANGE_S else later_bpm,
        noise_db=random.uniform(-50, -20),
        variability=random.choice((0, 0.01, 0.02, random.uniform(0.05, 0.22))),
        s2_strength=random.uniform(0.3, 1.5) * (random.random() < 0.55),
        seed=int(random.integers(1 << 32)),
    )
    sound = signal.resample_poly(heart.sound, RATE_HZ, SOUND_RATE_HZ)
    sound = record(random, sound) if random.random() < 0.4 else sound * log_uniform(random, 1e4, 1e6)
    return Scene(sound, np.ones((blocks, 3)), heart.s1_s * 1000)


def _teaching_clip(random: Generator, source: hearts.Take, blocks: int) -> Scene:
    """A sick heart out of silence, often as one beat looped, which keeps stricter time than any machine."""
    length = blocks * BLOCK_MS
    take = hearts.excerpt(random, source, length, log_uniform(random, 0.7, 1.3))
    hearts.clean_up(random, take)
    sicken(random, take)
    if random.random() < 0.4 or not len(take.beats):
        return Scene(record(random, take.sound), answers_for(take), take.of(datasets.S1).mean(axis=1))
    start, s1_end, _, _, end = take.beats[random.integers(len(take.beats))].astype(int)
    s1_ms = np.arange((s1_end - start) / 2, length, end - start)
    return Scene(record(random, np.resize(take.sound[start:end], length)), np.ones((blocks, 3)), s1_ms)


def machine(random: Generator, material: Material, blocks: int) -> Scene:
    """Regular strikes out of near silence, one to three a bar: clicks, or scraps of a noise.

    They keep time no better than hearts do, or a very steady heart would be taken for one.
    """
    length = blocks * BLOCK_MS
    clicks = random.random() < 0.4
    width = int(log_uniform(random, 2, 12) if clicks else log_uniform(random, 40, 220))
    source = random.standard_normal(length) if clicks else noises.any_noise(random, length, material.noises)
    strike = np.hanning(width + 2)[1:-1] if clicks else np.exp(-np.linspace(0, random.uniform(0, 5), width))
    pace_ms = log_uniform(random, 350, 1500)
    offsets_ms = np.r_[0, random.uniform(0.1, 0.5, random.choice((0, 0, 0, 1, 2))) * pace_ms]
    sound = np.zeros(length)
    bars_ms = pace_ms * random.lognormal(0, log_uniform(random, 0.003, 0.08), int(length / pace_ms) + 3)
    for at in np.add.outer(bars_ms.cumsum() - random.uniform(1, 2) * pace_ms, offsets_ms).flat:
        noises.add_at(sound, at, strike * source[random.integers(length - width) :][:width])
    sound += log_uniform(random, 0.001, 0.5) * (sound.std() + 1e-9) * noises.hiss(random, length)
    return Scene(record(random, sound), np.zeros((blocks, 3)), np.zeros(0))
