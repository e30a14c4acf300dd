"""What a sick heart adds to S1 and S2: gallops, clicks, snaps and murmurs. Timings are the textbooks', widened."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from phonobeat.accuracy import datasets
from phonobeat.training.features import Floats
from phonobeat.training.hearts import Take, burst, rebalance, struck
from phonobeat.training.noises import add_at, coloured, log_uniform


class _Extra(NamedTuple):
    """An extra sound: the sound that it keeps time with, and ranges for its distance from that, pitch and length."""

    anchor: int
    after_ms: tuple[float, float]
    pitch_hz: tuple[float, float]
    width_ms: tuple[float, float]


_EXTRAS = (
    _Extra(datasets.S2, (120, 200), (22, 90), (50, 120)),  # S3
    _Extra(datasets.S1, (-170, -70), (22, 90), (50, 130)),  # S4
    _Extra(datasets.S1, (45, 90), (90, 300), (15, 45)),  # an ejection click
    _Extra(datasets.S2, (-190, -70), (90, 300), (15, 45)),  # the click of a prolapsing valve
    _Extra(datasets.S2, (50, 130), (70, 280), (20, 60)),  # an opening snap
)
# A sound stands about this far above a take's RMS.
_SOUND_PEAK = 5


def sicken(random: Generator, take: Take) -> None:
    """Add one or more signs of disease, in place."""
    kind = random.random()
    if kind < 0.2:  # a murmur in the place of a sound
        rebalance(random, take, 0, 0.25)
    if kind < 0.06:  # or of both
        rebalance(random, take, 0.05, 0.4)
    if kind < 0.65:
        _add_murmur(random, take, datasets.SYSTOLE)
    if kind > 0.82 or random.random() < 0.27:
        _add_murmur(random, take, datasets.DIASTOLE)
    if 0.65 <= kind <= 0.82 or random.random() < 0.25:
        _add_extra(random, take)
        if random.random() < 0.2:
            _add_extra(random, take)
    take.sound /= max(1, take.sound.std())


def _add_extra(random: Generator, take: Take) -> None:
    extra = _EXTRAS[random.integers(len(_EXTRAS))]
    after_ms = random.uniform(*extra.after_ms)
    make = struck if random.random() < 0.3 else burst
    piece = make(random, log_uniform(random, *extra.pitch_hz), random.uniform(*extra.width_ms))
    piece *= _SOUND_PEAK * log_uniform(random, 0.12, 1.1)
    for centre_ms in take.of(extra.anchor).mean(axis=1):
        add_at(
            take.sound, centre_ms + after_ms + random.normal(0, 4) - len(piece) / 2, piece * random.lognormal(0, 0.2)
        )


def _add_murmur(random: Generator, take: Take, phase: int) -> None:
    """Turbulence of one shape in every systole or diastole. It may run on over the sounds at either end."""
    shape = _murmur_shape(random, phase)
    early_ms, late_ms = random.uniform(-15, 60, 2)
    envelope = np.zeros(len(take.sound))
    for start, stop in take.of(phase):
        position = np.linspace(0, 1, max(0, int(stop - start + early_ms + late_ms)))
        curve = np.interp(position, np.linspace(0, 1, len(shape)), shape)
        add_at(envelope, start - early_ms, curve * random.lognormal(0, 0.15))
    # Narrow bands make musical murmurs. Diastole has both the lowest rumbles and the highest blowing.
    centre_hz = log_uniform(random, 55, 330) if phase == datasets.SYSTOLE else log_uniform(random, 40, 420)
    noise = coloured(random, len(envelope), centre_hz, log_uniform(random, 0.4, 3))
    take.sound += log_uniform(random, 0.15, 5 if phase == datasets.SYSTOLE else 2.5) * envelope * noise


def _murmur_shape(random: Generator, phase: int) -> Floats:
    position = np.linspace(0, 1, 24)
    kind = random.random()
    if kind < 0.3:  # level throughout, as of a leaking valve
        shape = np.ones_like(position)
    elif phase == datasets.SYSTOLE:  # a diamond that peaks early, in the middle or late
        shape = (1 - np.abs(position - random.uniform(0.1, 0.9)) / random.uniform(0.3, 0.8)).clip(0)
    elif kind < 0.65:  # dying away after S2
        shape = np.exp(-position / random.uniform(0.15, 0.7)) * (position < random.uniform(0.4, 1.5))
    else:  # a rumble in the middle, then a swell into S1
        shape = random.random() ** 2 * np.exp(-(((position - 0.35) / 0.2) ** 2)) + position ** random.uniform(2, 8)
    shape[[0, -1]] = 0
    return shape
