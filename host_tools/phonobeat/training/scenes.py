"""Training examples: a heart or none, with interference, through some microphone, and the answers for each block."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import fft

from phonobeat.accuracy import datasets
from phonobeat.training import hearts
from phonobeat.training.disease import sicken
from phonobeat.training.features import Floats, features
from phonobeat.training.hearts import Take
from phonobeat.training.material import Material
from phonobeat.training.noises import RATE_HZ, any_noise, coloured, hiss, log_uniform
from phonobeat_device.clock import BLOCK_MS

BLOCKS = 500
# The spread of the bump that marks a sound's centre.
_BUMP_MS = 32
# How long a heart's coming or going may take to notice.
_SETTLE_BLOCKS = 60
# Shares of all scenes.
_NO_HEART = 0.21
_CONTACT_CHANGES = 0.06
# Shares of the hearts.
_INVENTED = 0.16
_RECUT = 0.26
# Making a heart costs more than spoiling it, so each is used in this many scenes.
_USES = 3
# A microphone's tone is a curve over octaves from this pitch.
_MIDDLE_HZ = 80
_OCTAVES = np.linspace(-6.5, 2.7, 93)


class Scene(NamedTuple):
    """1 kHz sound in the front end's counts; (block, [S1, S2, heart]) with NaN where unknown; and S1's times."""

    sound: Floats
    answers: Floats
    s1_ms: Floats


def make_examples(random: Generator, material: Material, count: int) -> tuple[Floats, Floats]:
    """The features and the answers of `count` scenes, each as (scene, block, column)."""
    inputs, outputs = [], []
    for scene in make_scenes(random, material, count, BLOCKS):
        # A recording's end, or a gap, reaches the network as neutral levels.
        heard_blocks = BLOCKS - int(random.integers(25, 50)) * (random.random() < 0.25)
        scene.answers[heard_blocks:] = np.nan
        inputs.append(features(scene.sound, heard_blocks))
        outputs.append(scene.answers)
    return np.array(inputs), np.array(outputs, np.float32)


def make_scenes(random: Generator, material: Material, count: int, blocks: int, uses: int = _USES) -> Iterator[Scene]:
    """Scenes of `blocks` blocks each. Each heart is in `uses` of them."""
    length = blocks * BLOCK_MS
    # Long recordings count for more, but not in proportion: variety matters most.
    shares = np.sqrt([(take.states[:, 1] - take.states[:, 0]).sum() for take in material.takes])
    made = 0
    answers: Floats
    for index in random.choice(len(shares), count, p=shares / shares.sum()):
        source, kind = material.takes[index], random.random()
        if kind < _NO_HEART:
            sound, answers, s1_ms = _no_heart(random, source, material, length), np.zeros((blocks, 3)), np.zeros(0)
        else:
            if made % uses == 0:
                take = _heart(random, source, length)
                known = answers_for(take)
            made += 1
            sound, answers, s1_ms = take.sound.copy(), known.copy(), take.of(datasets.S1).mean(axis=1)
            if random.random() < 0.5:
                sound += log_uniform(random, 0.15, 2) * any_noise(random, length, material.noises)
            if random.random() < 0.12:
                sound += log_uniform(random, 0.05, 1) * any_noise(random, length, material.noises)
            if kind > 1 - _CONTACT_CHANGES:
                _lose_contact(random, sound, answers, _no_heart(random, source, material, length))
        answers[: _SETTLE_BLOCKS // 2, 2] = np.nan
        yield Scene(record(random, sound), answers, s1_ms)


def answers_for(take: Take) -> Floats:
    """(block, [S1, S2, heart]): a bump at each sound's centre, and NaN outside the labels."""
    time_ms = (np.arange(len(take.sound) // BLOCK_MS) + 0.5) * BLOCK_MS
    answers = np.ones((len(time_ms), 3))
    for column, code in enumerate((datasets.S1, datasets.S2)):
        distance_ms = np.abs(time_ms[:, None] - take.of(code).mean(axis=1)).min(axis=1, initial=1e4)
        answers[:, column] = np.exp(-0.5 * np.minimum(distance_ms / _BUMP_MS, 8) ** 2)
    state = np.searchsorted(take.states[:, 0], time_ms) - 1
    answers[(state < 0) | (time_ms > take.states[state, 1] + BLOCK_MS)] = np.nan
    return answers


def _heart(random: Generator, source: Take, length: int) -> Take:
    kind = random.random()
    speed = float(np.exp(0.14 * random.standard_normal()))
    if kind < _INVENTED:
        take = hearts.invent(random, length)
    elif kind < _INVENTED + _RECUT and len(source.beats) >= 3:
        # Recutting sets the rate, so here the speed sets only the pitch.
        speed *= random.choice((0.7, 1, 1, 1.3))
        take = hearts.excerpt(random, hearts.recut(random, source, int(length * speed * 1.1)), length, speed)
    else:
        take = hearts.excerpt(random, source, length, speed)
    cleaned = random.random() < 0.07
    if cleaned:
        hearts.clean_up(random, take)
    if random.random() < 0.18:
        hearts.rebalance(random, take)
    if random.random() < (0.65 if cleaned or kind < _INVENTED else 0.22):
        sicken(random, take)
    return take


def _no_heart(random: Generator, source: Take, material: Material, length: int) -> Floats:
    sound = any_noise(random, length, material.noises)
    if random.random() < 0.35:
        sound += log_uniform(random, 0.1, 1) * any_noise(random, length, material.noises)
    real = random.random() < 0.2 and len(source.beats) >= 8
    floor = hearts.background(random, source, length) if real else hiss(random, length)
    return sound + log_uniform(random, 0.002, 2) * floor / (floor.std() + 1e-9)


def _lose_contact(random: Generator, sound: Floats, answers: Floats, other: Floats) -> None:
    """Put `other` in the heart's place, before or after some moment."""
    blocks = len(answers)
    block = random.integers(blocks // 5, blocks * 7 // 10)
    away = slice(0, block) if random.random() < 0.4 else slice(block, blocks)
    samples = slice(away.start * BLOCK_MS, away.stop * BLOCK_MS)
    sound[samples] = other[samples] * log_uniform(random, 0.003, 3) / other.std()
    answers[away] = 0
    answers[block : block + _SETTLE_BLOCKS, 2] = np.nan


def record(random: Generator, sound: Floats) -> Floats:
    """Through a microphone with its own tone, noise and limits, to the front end's counts."""
    length = len(sound)
    if random.random() < 0.7:
        sound = fft.irfft(fft.rfft(sound.astype(np.float32)) * _tone(random)[_tone_steps(length)], length)
    sound = sound / (sound.std() + 1e-12)
    if random.random() < 0.5:
        sound += log_uniform(random, 0.002, 0.6) * coloured(random, length, log_uniform(random, 10, 500), 16)
    fault = random.random()
    if fault < 0.07:
        limit = random.uniform(1, 4)
        sound = sound.clip(-limit, limit)
    elif fault < 0.14:  # a phone's gain control or noise gate
        envelope = np.convolve(np.abs(sound), np.hanning(random.integers(40, 300)), "same")
        sound *= (envelope / (envelope.mean() + 1e-12) + 0.01) ** random.uniform(-0.5, 1)
    elif fault < 0.19:  # a crackling contact
        at = random.integers(length, size=int(length / log_uniform(random, 200, 3000)))
        sound[at] += log_uniform(random, 1, 15) * random.standard_normal(len(at))
    return np.asarray(sound * log_uniform(random, 100, 50000))


def _tone(random: Generator) -> Floats:
    """A microphone's gain at each of _OCTAVES."""
    pitch_hz = _MIDDLE_HZ * 2**_OCTAVES
    ripple = np.interp(_OCTAVES, np.linspace(-3, 3, 9), random.standard_normal(9))
    gain = 2 ** (random.normal(0, 0.6) * _OCTAVES.clip(-2.5) + 0.7 * ripple)
    kind = random.random()
    if kind < 0.25:  # the bass cut of the device's MEMS microphones
        gain /= np.sqrt(1 + (random.uniform(45, 100) / pitch_hz) ** (2 * random.integers(1, 4)))
    elif kind < 0.45:  # other microphones, and phones
        gain /= np.sqrt(1 + (log_uniform(random, 30, 220) / pitch_hz) ** (2 * random.integers(1, 5)))
    elif kind < 0.62:  # a contact sensor, which hears the chest wall's slow movement best
        gain /= np.sqrt(1 + (pitch_hz / log_uniform(random, 18, 60)) ** (2 * random.integers(1, 4)))
    if random.random() < 0.25:  # a stethoscope's bell
        gain /= np.sqrt(1 + (pitch_hz / log_uniform(random, 80, 320)) ** (2 * random.integers(2, 7)))
    return np.asarray(gain, np.float32)


@cache
def _tone_steps(length: int) -> np.ndarray:
    """Which of _OCTAVES each bin of a spectrum falls at."""
    return np.searchsorted(_OCTAVES, np.log2((fft.rfftfreq(length, 1 / RATE_HZ) + 1) / _MIDDLE_HZ))
