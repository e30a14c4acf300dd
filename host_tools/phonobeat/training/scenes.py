"""Training examples: a heart or none, with interference, through some microphone, and the answers for each block."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from scipy import fft

from phonobeat.accuracy import datasets
from phonobeat.training import hearts
from phonobeat.training.features import Floats, band_levels, with_echo
from phonobeat.training.hearts import Take
from phonobeat.training.noises import RATE_HZ, any_noise, hiss, log_uniform
from phonobeat_device.clock import BLOCK_MS

BLOCKS = 500
_LENGTH = BLOCKS * BLOCK_MS
# The spread of the bump that marks a sound's centre.
_BUMP_MS = 32
# How long a heart's coming or going may take to notice.
_SETTLE_BLOCKS = 60
_OCTAVES = np.log2((fft.rfftfreq(_LENGTH, 1 / RATE_HZ) + 1) / 80)


def make_scenes(random: Generator, takes: Sequence[Take], count: int, cleaned: float = 0) -> tuple[Floats, Floats]:
    """Features as (scene, block, input), and answers as (scene, block, [S1, S2, heart]) with NaN where unknown.

    `cleaned` is the share of scenes that are recordings with everything between their sounds taken out.
    """
    # Long recordings count for more, but not in proportion: variety matters most.
    shares = np.sqrt([(take.states[:, 1] - take.states[:, 0]).sum() for take in takes])
    chosen = random.choice(len(takes), count, p=shares / shares.sum())
    sounds, answers = zip(*(_scene(random, takes[index], cleaned) for index in chosen), strict=True)
    inputs = band_levels(np.array(sounds))
    outputs = np.array(answers)
    # A recording's end, or a gap, reaches the network as neutral levels.
    for scene in np.flatnonzero(random.random(count) < 0.25):
        end = BLOCKS - random.integers(25, 50)
        inputs[scene, end:] = 0
        outputs[scene, end:] = np.nan
    return with_echo(inputs).astype(np.float32), outputs.astype(np.float32)


def answers_for(take: Take) -> Floats:
    time_ms = (np.arange(len(take.sound) // BLOCK_MS) + 0.5) * BLOCK_MS
    answers = np.ones((len(time_ms), 3))
    for column, code in enumerate((datasets.S1, datasets.S2)):
        distance_ms = np.abs(time_ms[:, None] - take.of(code).mean(axis=1)).min(axis=1, initial=1e4)
        answers[:, column] = np.exp(-0.5 * np.minimum(distance_ms / _BUMP_MS, 8) ** 2)
    state = np.searchsorted(take.states[:, 0], time_ms) - 1
    answers[(state < 0) | (time_ms > take.states[state, 1] + BLOCK_MS)] = np.nan
    return answers


def _scene(random: Generator, source: Take, cleaned: float) -> tuple[Floats, Floats]:
    kind = random.random()
    if kind < 0.14:
        sound = _no_heart(random, source)
        answers: Floats = np.zeros((BLOCKS, 3))
    elif kind > 1 - cleaned:
        take = hearts.excerpt(random, source, _LENGTH, log_uniform(random, 0.7, 1.15))
        hearts.clean_up(random, take)
        sound, answers = take.sound, answers_for(take)
    else:
        take = _heart(random, source)
        sound, answers = take.sound, answers_for(take)
        while random.random() < 0.35:
            sound += log_uniform(random, 0.05, 1.2) * any_noise(random, _LENGTH)
        if kind < 0.22:
            _lose_contact(random, sound, answers, _no_heart(random, source))
    answers[: _SETTLE_BLOCKS // 2, 2] = np.nan
    return _record(random, sound), answers


def _heart(random: Generator, source: Take) -> Take:
    kind = random.random()
    speed = float(np.exp(0.14 * random.standard_normal()))
    if kind < 0.12:
        take = hearts.invent(random, _LENGTH)
    elif kind < 0.38 and len(source.beats) >= 3:
        speed *= random.choice((1, 1, 1.3))
        take = hearts.excerpt(random, hearts.recut(random, source, int(_LENGTH * speed * 1.1)), _LENGTH, speed)
    else:
        take = hearts.excerpt(random, source, _LENGTH, speed)
    if random.random() < 0.2:
        hearts.rebalance(random, take)
    if random.random() < 0.12:
        hearts.add_murmur(random, take)
    return take


def _no_heart(random: Generator, source: Take) -> Floats:
    sound = any_noise(random, _LENGTH)
    if random.random() < 0.4:
        sound += log_uniform(random, 0.1, 1) * any_noise(random, _LENGTH)
    real = random.random() < 0.3 and len(source.beats) >= 8
    floor = hearts.background(random, source, _LENGTH) if real else hiss(random, _LENGTH)
    return sound + log_uniform(random, 0.005, 3) * floor / (floor.std() + 1e-9)


def _lose_contact(random: Generator, sound: Floats, answers: Floats, other: Floats) -> None:
    """Put `other` in the heart's place, before or after some moment."""
    block = random.integers(BLOCKS // 5, BLOCKS * 7 // 10)
    away = slice(0, block) if random.random() < 0.4 else slice(block, BLOCKS)
    samples = slice(away.start * BLOCK_MS, away.stop * BLOCK_MS)
    sound[samples] = other[samples] * log_uniform(random, 0.003, 3) / other.std()
    answers[away] = 0
    answers[block : block + _SETTLE_BLOCKS, 2] = np.nan


def _record(random: Generator, sound: Floats) -> Floats:
    """Through a microphone with its own tone, noise and limits, to the front end's counts."""
    if random.random() < 0.7:
        ripple = np.interp(_OCTAVES, np.linspace(-3, 3, 9), random.standard_normal(9))
        gain = 2 ** (random.normal(0, 0.6) * _OCTAVES.clip(-2.5) + 0.7 * ripple)
        if random.random() < 0.45:  # MEMS microphones fall away below 60 Hz, and phones below 200
            gain /= np.sqrt(1 + (log_uniform(random, 0.4, 2.8) / 2**_OCTAVES) ** (2 * random.integers(1, 5)))
        if random.random() < 0.25:  # a stethoscope's bell
            gain /= np.sqrt(1 + (2**_OCTAVES / log_uniform(random, 1, 4)) ** (2 * random.integers(2, 7)))
        sound = fft.irfft(fft.rfft(sound) * gain, _LENGTH)
    sound = sound / (sound.std() + 1e-12)
    if random.random() < 0.5:
        sound += log_uniform(random, 0.002, 0.25) * random.standard_normal(_LENGTH)
    fault = random.random()
    if fault < 0.07:
        limit = random.uniform(1, 4)
        sound = sound.clip(-limit, limit)
    elif fault < 0.14:  # a phone's gain control or noise gate
        envelope = np.convolve(np.abs(sound), np.hanning(random.integers(40, 300)), "same")
        sound *= (envelope / (envelope.mean() + 1e-12) + 0.01) ** random.uniform(-0.5, 1)
    return np.asarray(sound * log_uniform(random, 100, 50000))
