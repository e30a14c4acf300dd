"""Training examples: a heart or none, with interference, through some microphone, and the answers for each block."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import fft

from phonobeat.accuracy import datasets
from phonobeat.training import borderline, hearts
from phonobeat.training.disease import sicken
from phonobeat.training.features import Floats, features
from phonobeat.training.hearts import Take
from phonobeat.training.material import Material
from phonobeat.training.noises import RATE_HZ, any_noise, coloured, hiss, log_uniform, recorded
from phonobeat_device.clock import BLOCK_MS

BLOCKS = 500
# The spread of the bump that marks a sound's centre.
_BUMP_MS = 32
# How long a heart's coming or going may take to notice.
_SETTLE_BLOCKS = 60
# Shares of all scenes.
_NO_HEART = 0.2
_CONTACT_CHANGES = 0.06
# Shares of the hearts: those of `phonobeat synth`; those made, or cleaned, as for teaching; and other made or recut.
_MODEL = 0.06
_STUDIO = 0.12
_CLEANED = 0.06
_INVENTED = 0.06
_RECUT = 0.2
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
    shares = np.array([(take.states[:, 1] - take.states[:, 0]).sum() for take in material.takes]) ** 0.75
    made = 0
    answers: Floats
    for index in random.choice(len(shares), count, p=shares / shares.sum()):
        source, kind = material.takes[index], random.random()
        if kind < _NO_HEART:
            clean = random.random() < 0.3
            sound, answers, s1_ms = _no_heart(random, source, material, length), np.zeros((blocks, 3)), np.zeros(0)
        else:
            if made % uses == 0:
                take, for_teaching = _heart(random, source, length)
                known = answers_for(take)
            made += 1
            sound, answers, s1_ms = take.sound.copy(), known.copy(), take.of(datasets.S1).mean(axis=1)
            clean = for_teaching and random.random() < 0.7
            if not clean and random.random() < 0.65:
                sound += log_uniform(random, 0.2, 2.2) * _interference(random, length, material)
                if random.random() < 0.2:
                    sound += log_uniform(random, 0.1, 1) * any_noise(random, length, material.noises)
            if kind > 1 - _CONTACT_CHANGES:
                _lose_contact(random, sound, answers, _no_heart(random, source, material, length))
        answers[: _SETTLE_BLOCKS // 2, 2] = np.nan
        yield Scene(record(random, sound, clean), answers, s1_ms)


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


def _heart(random: Generator, source: Take, length: int) -> tuple[Take, bool]:
    """A heart, and whether it is as clean as those made for teaching."""
    kind = np.searchsorted(np.cumsum((_MODEL, _STUDIO, _CLEANED, _INVENTED, _RECUT)), random.random())
    model, studio, cleaned, invented, recut = np.arange(5) == kind
    looped = random.random() < (0.6 if cleaned else 0.05 * recut)
    speed = float(np.exp(0.14 * random.standard_normal()))
    if model:
        take = borderline.model_heart(random, length)
    elif studio or invented:
        take = hearts.invent(random, length, studio)
    elif (recut or looped) and len(source.beats) >= 3:
        # Recutting sets the rate, so here the speed sets only the pitch.
        speed *= random.choice((0.7, 1, 1, 1.3))
        take = hearts.excerpt(random, hearts.recut(random, source, int(length * speed * 1.1), looped), length, speed)
    else:
        take = hearts.excerpt(random, source, length, speed)
    if cleaned:
        hearts.clean_up(random, take)
    if not model and random.random() < 0.15:
        hearts.rebalance(random, take)
    if random.random() < (0.75 if studio or cleaned or invented else 0.18):
        sicken(random, take)
    if studio or cleaned:
        hearts.master(random, take)
    return take, model or studio or cleaned


def _interference(random: Generator, length: int, material: Material) -> Floats:
    """A noise of unit RMS. What reaches a sensor under clothes is mostly the room's bass, where the heart is too."""
    kind = random.random()
    if kind < 0.08:
        return borderline.clatter(random, length)
    if kind < 0.19:
        return borderline.strikes(random, length, material.noises)
    if kind > 0.5 or not material.noises:
        return any_noise(random, length, material.noises)
    pitch_hz = _MIDDLE_HZ * 2**_OCTAVES
    gain = 1 / np.sqrt(1 + (pitch_hz / log_uniform(random, 90, 280)) ** (2 * random.integers(2, 7)))
    noise = _shaped(recorded(random, length, material.noises), gain / np.sqrt(1 + (12 / pitch_hz) ** 4))
    return noise / (noise.std() + 1e-9)


def _no_heart(random: Generator, source: Take, material: Material, length: int) -> Floats:
    if random.random() < 0.12:
        return borderline.strikes(random, length, material.noises)
    sound = _interference(random, length, material)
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


def record(random: Generator, sound: Floats, clean: bool = False) -> Floats:
    """Through a microphone with its own tone and limits, to the front end's counts. A `clean` one adds no hiss."""
    length = len(sound)
    if random.random() < 0.6:
        sound = _shaped(sound, _tone(random))
    sound = sound / (sound.std() + 1e-12)
    if not clean and random.random() < 0.45:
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
    return np.asarray(sound * log_uniform(random, 100, 80000))


def _shaped(sound: Floats, gain: Floats) -> Floats:
    """With this gain at each of _OCTAVES."""
    spectrum = fft.rfft(sound.astype(np.float32)) * gain.astype(np.float32)[_tone_steps(len(sound))]
    return np.asarray(fft.irfft(spectrum, len(sound)))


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
    return np.asarray(gain)


@cache
def _tone_steps(length: int) -> np.ndarray:
    """Which of _OCTAVES each bin of a spectrum falls at."""
    return np.searchsorted(_OCTAVES, np.log2((fft.rfftfreq(length, 1 / RATE_HZ) + 1) / _MIDDLE_HZ))
