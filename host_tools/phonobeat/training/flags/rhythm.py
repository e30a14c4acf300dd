"""The rhythm flag's examples: the beats found in real recordings, and the same with patterns laid over them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator

from phonobeat.training.flags import listener, network
from phonobeat.training.flags.listener import Notes, Signal
from phonobeat.training.flags.network import Examples, Floats, contrast
from phonobeat.training.noises import log_uniform
from phonobeat_device import events
from phonobeat_device.analysis.flags import flag, rhythm
from phonobeat_device.clock import BLOCK_MS
from phonobeat_device.dsp.convolve import ONE
from phonobeat_device.dsp.flags import STEEPEST

SHAPE = network.Shape((17, 10), 2)
_MOST_BEATS = 48
_BY_SOUND = (1, 0, 0, 0, 0, 0)
# How often each kind of heart is drawn, and its labels: whether it is irregular, and too poor to say.
_KINDS = {
    "fibrillation": (0.27, (1, 0)),
    "normal": (0.34, (0, 0)),
    "other": (0.14, (0, 0)),
    "noisy": (0.09, (0, 1)),
    "shaken": (0.07, (0, np.nan)),  # a normal one, under recorded electrode motion or muscle noise
    "sound": (0.09, (0, 0)),  # the S1s of real children
}


class Heart(NamedTuple):
    """A recording's intervals, with the last six inputs for each and whether the rate was shown then."""

    kind: str
    fold: int
    intervals_ms: Floats
    signs: Floats
    shown: Floats

    def window(self) -> Floats:
        """All its beats as the first network's inputs, or none if the firmware would give no verdict."""
        inputs = describe(self.intervals_ms, self.signs)
        enough = len(inputs) >= flag.LEAST_BEATS and self.shown[rhythm.FIRST_BEAT :].sum() >= rhythm.LEAST_SURE_BEATS
        return inputs if enough else inputs[:0]


def heart_of(kind: str, fold: int, notes: Notes) -> Heart:
    """The intervals that the firmware takes from a recording's R peaks, or from its sounds."""
    rows = notes.events
    if kind == "sound":
        rows = rows[rows[:, listener.KIND] == events.SOUND_S1]
        taken = (rows[1:, listener.PRESENCE] >= flag.HEART_PRESENCE) & (rows[1:, listener.SHOWN] > 0)
        signs = np.tile(np.array(_BY_SOUND, float), (len(taken), 1))
    else:
        quality, clarity, unlikeness = rows[1:, listener.QUALITY :].T
        taken = np.ones(len(quality), bool)
        unlike = contrast(1 + unlikeness, rhythm.USUAL_UNLIKENESS)
        signs = np.c_[0 * quality, 2 * quality / ONE, clarity / 8 / ONE, unlike, _p_waves(notes)[1:]]
    intervals_ms = np.diff(rows[:, listener.TIME_MS]).astype(float)
    taken &= (intervals_ms >= rhythm.SHORTEST_MS) & (intervals_ms <= rhythm.LONGEST_MS)
    return Heart(kind, fold, intervals_ms[taken], signs[taken], rows[1:, listener.SHOWN][taken])


def _p_waves(notes: Notes) -> Floats:
    """The last two inputs, for each R peak."""
    slopes = np.diff(notes.levels.ravel().astype(int), prepend=0).clip(-STEEPEST, STEEPEST)
    firsts = notes.events[:, listener.TIME_MS] // BLOCK_MS - rhythm.P_LEAD_BLOCKS
    waves = np.pad(slopes, (1, 0)).take(1 + firsts[:, None] + np.arange(rhythm.P_BLOCKS), mode="clip")
    usual = np.zeros_like(waves)
    for beat in range(1, len(waves)):
        usual[beat] = usual[beat - 1] + (waves[beat - 1] - usual[beat - 1] + 2) // 4
    apart, size, usual_size = 1 + np.abs([waves - usual, waves, usual]).sum(axis=2)
    return np.column_stack([2 * apart / (size + usual_size) - 1, contrast(usual_size, rhythm.USUAL_P_SIZE)])


def describe(intervals_ms: Floats, signs: Floats) -> Floats:
    """[beat, input], as `RhythmFlag` makes them."""
    rows = sliding_window_view(np.concatenate([np.zeros(rhythm.LAGS + 1), intervals_ms]), rhythm.LAGS + 1)[1:, ::-1]
    newest, earlier = rows[:, :1], rows[:, 1:]
    distances = np.floor(2 * ONE * np.abs(newest - earlier) / (newest + earlier))
    before = np.concatenate([np.zeros((1, rhythm.LAGS)), distances])[:-1]
    now, last, third = rows[:, :3].T
    small = [
        *distances.T[: rhythm.NEAR_LAGS],
        before[:, 0],
        np.abs(np.floor(ONE * contrast(now + last, 2 * third))),
        distances.min(axis=1, initial=ONE),
        ((distances + before) // 2).min(axis=1, initial=ONE),
    ]
    sizes = contrast(1 + np.array(small), rhythm.SMALL)
    changes = [2 * contrast(now, last), 2 * contrast(last, third), contrast(now, rhythm.MIDDLE_MS)]
    return np.vstack([sizes[:5], changes, sizes[5:], signs.T]).T[rhythm.FIRST_BEAT :]


def shaken(random: Generator, ecg: Signal, noise: Signal) -> Signal:
    """An ECG under a piece of noise of from a third to three times its own strength, and perhaps some mains."""
    time_s = np.arange(len(ecg.samples)) / ecg.rate_hz + random.uniform(0, len(noise.samples) / noise.rate_hz)
    piece = np.take(noise.samples, np.rint(time_s * noise.rate_hz).astype(int), mode="wrap")
    piece = (piece - piece.mean()) * log_uniform(random, 1 / 3, 3) * ecg.samples.std() / (piece.std() + 1e-9)
    piece += max(0, random.uniform(-0.5, 0.3)) * np.sin(2 * np.pi * 60 * time_s)
    return ecg._replace(samples=ecg.samples + piece)


def draw(random: Generator, hearts: Sequence[Heart], count: int) -> Examples:
    """Windows of every kind of heart."""
    usable = [heart for heart in hearts if len(heart.intervals_ms) >= flag.LEAST_BEATS + rhythm.FIRST_BEAT]
    kinds = [heart.kind for heart in usable]
    shares = np.array([_KINDS[kind][0] / kinds.count(kind) for kind in kinds])
    chosen = [usable[index] for index in random.choice(len(usable), count, p=shares / shares.sum())]
    labels = np.array([_KINDS[heart.kind][1] for heart in chosen])
    inputs, beats = network.padded([_window(random, heart) for heart in chosen])
    return Examples(inputs, beats, labels, np.array([[1, 0.5]] * count), np.array([heart.fold for heart in chosen]))


def _window(random: Generator, heart: Heart) -> Floats:
    intervals_ms, signs = heart.intervals_ms * log_uniform(random, 0.8, 1.25), heart.signs
    if heart.kind in ("normal", "sound") and random.random() < 0.6:
        intervals_ms = _patterned(random, intervals_ms)
    if heart.kind == "normal" and random.random() < 0.4:  # some leads show no P wave
        signs = np.c_[signs[:, :-2], random.normal((0.4, random.uniform(-1.7, -0.3)), 0.25, (len(signs), 2))]
    by_sound = heart.kind in ("fibrillation", "normal", "other") and random.random() < 0.25
    if by_sound:  # a sound is timed less exactly than an R peak
        intervals_ms = intervals_ms + np.diff(random.normal(0, random.uniform(2, 12), len(intervals_ms) + 1))
        signs = np.tile(np.array(_BY_SOUND, float), (len(signs), 1))
    if random.random() < (0.5 if by_sound else 0.15):
        intervals_ms = _misheard(random, intervals_ms, 0.04 if heart.kind == "fibrillation" else 0.12)
    length = random.integers(flag.LEAST_BEATS, 24) if random.random() < 0.25 else _MOST_BEATS
    length += rhythm.FIRST_BEAT
    start = random.integers(max(1, len(intervals_ms) - length + 1))
    part = slice(start, start + length)
    intervals_ms = intervals_ms.clip(rhythm.SHORTEST_MS, rhythm.LONGEST_MS)
    # A recording's first beats have few before them, and those of a running device have all.
    if random.random() < 0.5:
        return describe(intervals_ms, signs)[start : start + length - rhythm.FIRST_BEAT]
    return describe(intervals_ms[part], signs[part])


def _patterned(random: Generator, intervals_ms: Floats) -> Floats:
    """With a child's sway of breathing, or with ectopic beats: scattered, or every second, third or fourth."""
    count, kind = len(intervals_ms), random.random()
    if kind < 0.5:
        intervals_ms = intervals_ms * random.uniform(0.65, 1.1)
        unevenness = random.uniform(0, 0.2)
        breaths = np.cumsum(intervals_ms * random.lognormal(0, unevenness, count)) / random.uniform(2500, 6500)
        wave = np.sin(2 * np.pi * (breaths + random.random())) * random.lognormal(0, unevenness, count)
        return intervals_ms * np.exp(random.uniform(0.03, 0.2) * (wave + random.uniform(0, 0.4) * wave**2))
    if kind < 0.8:
        early = random.random(count) < random.uniform(0.02, 0.17)
    else:
        early = np.arange(count) % random.choice((2, 2, 3, 4)) == 0
        early &= np.repeat(random.random(count) < random.choice((0.6, 1)), 6)[:count]
    early &= ~np.r_[False, early[:-1]]
    sooner = early * (random.uniform(0.15, 0.45) + random.normal(0, random.uniform(0.005, 0.05), count))
    # The pause after a ventricular beat makes up all the time, and that after an atrial one less.
    return np.asarray(intervals_ms * (1 - sooner + min(1, random.uniform(0, 1.6)) * np.r_[0, sooner[:-1]]))


def _misheard(random: Generator, intervals_ms: Floats, most: float) -> Floats:
    """With up to this share of the beats missed, and as many false ones."""
    times_ms = np.r_[0, np.cumsum(intervals_ms)]
    missed, false = random.uniform(0, most, 2) * (random.random(2) < 0.7)
    extra_ms = random.uniform(0, times_ms[-1], random.poisson(false * len(times_ms)))
    times_ms = np.sort(np.r_[times_ms[random.random(len(times_ms)) >= missed], extra_ms])
    found_ms = np.diff(times_ms[np.diff(times_ms, prepend=-np.inf) >= rhythm.SHORTEST_MS])
    return np.resize(found_ms, len(intervals_ms))
