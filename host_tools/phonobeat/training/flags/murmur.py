"""The murmur flag's examples: real hearts' band levels, with noise, made murmurs and extra sounds added to them.

Powers add in each band and block, so nothing has to be filtered or segmented again. The segmenter's mistakes in noise
are made by moving its times. Gain and tone need no examples, as they never reach the networks.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import signal

from phonobeat.training import noises
from phonobeat.training.flags import listener, network
from phonobeat.training.flags.listener import Notes
from phonobeat.training.flags.network import Examples, Floats
from phonobeat.training.noises import Noise, log_uniform
from phonobeat_device import events
from phonobeat_device.analysis.flags import flag, murmur
from phonobeat_device.clock import BLOCK_MS
from phonobeat_device.dsp.bands import COEFFICIENT_BITS
from phonobeat_device.dsp.convolve import ONE
from phonobeat_device.dsp.flags import BANDS, DEPTH, FIRST_BAND, PARTS, PLACES, RISE_SHIFT
from phonobeat_device.dsp.generated import segmenter_bands
from phonobeat_device.dsp.generated.filter_taps import SOUND_DELAY_MS

SHAPE = network.Shape((2 * PARTS * BANDS, 10), 4)
_USED = slice(FIRST_BAND, FIRST_BAND + BANDS)
# An example has up to this many beats. Neighbours are much alike, so a few stand for all.
_MOST_BEATS, _KEPT_BEATS = 36, 12
_NOISE_MS = 20_000
_EXAMPLES_PER_NOISE = 20
_COLOURS = 60
# Of a cycle's parts, those well clear of both sounds.
_QUIET_PARTS = [3, 4, 5, 6, 11, 12, 13, 14]
# Noise that lifts those by more octaves than this may hide a real murmur, and by the second it makes a verdict poor.
_HIDING, _POOR = 0.6, 1.5
# Each extra sound follows S1 (0) or S2 (1) by these ms: S3 or an opening snap, S4, and an ejection click.
_EXTRAS = ((1, 40, 200), (0, -170, -70), (0, 40, 70))


class Heart(NamedTuple):
    """A recording's band powers by block, and the times of each whole beat's S1, S2 and next S1."""

    has_murmur: bool
    fold: int
    powers: Floats
    beats_ms: Floats
    sure_beats: int

    def window(self) -> Floats:
        """All its beats as the first network's inputs, or none if the firmware would give no verdict."""
        inputs = describe(parts_of(self.powers, self.beats_ms))
        enough = len(inputs) >= flag.LEAST_BEATS and self.sure_beats >= murmur.LEAST_SURE_BEATS
        return inputs if enough else inputs[:0]


def heart_of(has_murmur: bool, fold: int, notes: Notes) -> Heart:
    """The beats that the firmware takes from a recording. Their times count from the start of its first block."""
    rows = np.stack([notes.events[:-2], notes.events[1:-1], notes.events[2:]], axis=1)
    beats_ms = rows[..., listener.TIME_MS] + float(SOUND_DELAY_MS)
    whole = (rows[..., listener.KIND] == (events.SOUND_S1, events.SOUND_S2, events.SOUND_S1)).all(axis=1)
    whole &= (np.diff(beats_ms) <= (murmur.LONGEST_SYSTOLE_MS, murmur.LONGEST_DIASTOLE_MS)).all(axis=1)
    whole &= (rows[:, 1:, listener.PRESENCE] >= flag.HEART_PRESENCE).all(axis=1)
    powers = 4.0 ** (notes.levels.reshape(-1, len(segmenter_bands.BANDS))[:, _USED] / ONE)
    return Heart(has_murmur, fold, powers, beats_ms[whole], int(rows[whole, 2, listener.SHOWN].sum()))


def parts_of(powers: Floats, beats_ms: Floats, stretch: float = 0) -> Floats:
    """[beat, part, band] in octaves. A `stretch` of up to a half gives the sounds less of the cycle, as in an adult."""
    places = (np.arange(PARTS * PLACES) - (PLACES - 1) / 2) / (PARTS * PLACES)
    places += stretch * np.sin(2 * np.pi * places) / (2 * np.pi)
    blocks = (beats_ms[:, :2, None] + np.diff(beats_ms)[..., None] * places) // BLOCK_MS
    levels = np.log2(powers, dtype=np.float32).take(blocks.astype(int), axis=0, mode="clip") / 2
    return np.asarray(np.full(PLACES, 1 / PLACES, np.float32) @ levels.reshape(-1, 2 * PARTS, PLACES, BANDS))


def describe(parts: Floats) -> Floats:
    """[beat, input], as `MurmurFlag` makes them."""
    cycles = parts.copy()
    for beat in range(1, len(cycles)):
        cycles[beat] = np.minimum(parts[beat], cycles[beat - 1] + (parts[beat] - cycles[beat - 1]) / 2**RISE_SHIFT)
    cycles = np.maximum(cycles, cycles.max(axis=1, keepdims=True) - DEPTH / ONE)
    return np.asarray(cycles - cycles.mean(axis=1, keepdims=True)).transpose(0, 2, 1).reshape(-1, SHAPE.widths[0])


def draw(random: Generator, hearts: Sequence[Heart], recorded: Sequence[Noise], count: int) -> Examples:
    """Windows of these hearts. About half of those with no murmur are given one, or an extra sound."""
    usable = [heart for heart in hearts if len(heart.beats_ms) >= flag.LEAST_BEATS]
    maker = _Maker(random, recorded, 1 + count // _EXAMPLES_PER_NOISE)
    shares = np.array([1 if heart.has_murmur else 1.6 for heart in usable])
    chosen = [usable[index] for index in random.choice(len(usable), count, p=shares / shares.sum())]
    windows, labels, weights = zip(*map(maker.example, chosen), strict=True)
    folds = np.array([heart.fold for heart in chosen])
    inputs, beats = network.padded(windows, _KEPT_BEATS)
    return Examples(inputs, beats, np.array(labels), np.outer(weights, (1, 0.3, 0.3, 0.3)), folds)


def _band_powers(sound: Floats) -> Floats:
    """[block, band] of a 1 kHz sound, through the firmware's filters."""
    one, powers = 1 << COEFFICIENT_BITS, []
    for row in segmenter_bands.BANDS[_USED]:
        terms = np.array(row)[1:].reshape(-1, 3)
        sections = np.array([[gain, 0, -gain, one, -first, -second] for gain, first, second in terms])
        powers.append(np.abs(signal.sosfilt(sections / one, sound)).reshape(-1, BLOCK_MS).sum(axis=1) ** 2)
    return np.array(powers).T + 1e-8


class _Maker:
    def __init__(self, random: Generator, recorded: Sequence[Noise], count: int) -> None:
        self._random = random
        self._noises = [_band_powers(noises.any_noise(random, _NOISE_MS, recorded)) for _ in range(count)]
        colours = ((log_uniform(random, 70, 400), log_uniform(random, 0.5, 3)) for _ in range(_COLOURS))
        self._colours = [_band_powers(noises.coloured(random, _NOISE_MS, *colour)) for colour in colours]

    def example(self, heart: Heart) -> tuple[Floats, list[float], float]:
        """A window, its labels (murmur, poor, systolic, diastolic) and its weight."""
        random = self._random
        count = int(random.integers(flag.LEAST_BEATS, _MOST_BEATS + 1))
        start = random.integers(max(1, len(heart.beats_ms) - count + 1))
        beats_ms = heart.beats_ms[start : start + count]
        first = max(0, int(beats_ms[0, 0]) // BLOCK_MS - 10)
        powers = heart.powers[first : int(beats_ms[-1, 2]) // BLOCK_MS + 10]
        beats_ms = beats_ms - first * BLOCK_MS
        cycle = 4 ** np.sort(parts_of(powers, beats_ms), axis=0)[len(beats_ms) // 3]
        # CirCor's murmurs are systolic, and a few are diastolic besides.
        labels, weight = [1, 0, 1, np.nan] if heart.has_murmur else [0.0] * 4, 1.0
        kind = 1 if heart.has_murmur else random.random()
        if kind < 0.3:
            labels[flag.RAISED_ODDS], weight = 1, 0.5
            for phase in [0] if kind < 0.09 else [1] if kind < 0.21 else [0, 1]:
                labels[murmur.SYSTOLIC_ODDS + phase] = 1
                powers = powers + self._murmur(len(powers), beats_ms, phase, cycle)
        elif kind < 0.45:
            powers = powers + self._extra_sound(len(powers), beats_ms, cycle)
        if random.random() < 0.6:
            powers, lift = self._in_noise(powers, _HIDING if labels[flag.RAISED_ODDS] else np.inf)
            labels[flag.POOR_ODDS] = lift > _POOR
        # The pressure on the chest piece changes.
        powers = powers * np.exp(max(0, random.uniform(-0.3, 0.8)) * noises.wander(random, len(powers), 100)[:, None])
        beats_ms = self._mistimed(beats_ms)
        systole_ms, diastole_ms = np.diff(beats_ms).mean(axis=0)
        # Where the two are much alike, the segmenter may have named the sounds the other way round.
        if random.random() < (0.15 if diastole_ms < 1.25 * systole_ms else 0.01):
            beats_ms = np.c_[beats_ms[:, 1:], beats_ms[:, 2] + systole_ms]
            if labels[flag.RAISED_ODDS]:
                labels[murmur.SYSTOLIC_ODDS :] = np.nan, np.nan
        window = describe(parts_of(powers, beats_ms, max(0, random.uniform(-0.9, 0.45))))
        return window, labels, weight

    def _piece(self, stock: list[Floats], blocks: int) -> Floats:
        powers = stock[self._random.integers(len(stock))]
        return np.take(powers, self._random.integers(len(powers)) + np.arange(blocks), axis=0, mode="wrap")

    def _murmur(self, blocks: int, beats_ms: Floats, phase: int, cycle: Floats) -> Floats:
        """Level, a diamond, or in diastole dying away, and from 8 to 28 dB above the quiet in its best band."""
        random, places = self._random, np.linspace(0.02, 0.98, 13)
        kind, shape = random.random(), np.ones(len(places))
        if kind > 0.25 and (phase == 0 or kind > 0.75):
            shape = (1 - np.abs(places - random.uniform(0.3, 0.75)) / random.uniform(0.35, 0.7)).clip(0)
        elif kind > 0.25:
            shape = np.exp(-(places - 0.15).clip(0) / random.uniform(0.3, 0.7))
        shape[[0, -1]] = 0
        knots_ms = beats_ms[:, phase, None] + np.diff(beats_ms)[:, phase, None] * places
        heights = shape * random.lognormal(0, 0.2, (len(beats_ms), 1))
        envelope = np.interp((np.arange(blocks) + 0.5) * BLOCK_MS, knots_ms.ravel(), heights.ravel())
        quiet = np.sort(cycle[_QUIET_PARTS], axis=0)[len(_QUIET_PARTS) // 2]
        powers = self._piece(self._colours, blocks) * quiet ** random.uniform(0, 0.7)
        # One 28 dB under the heart sounds would not be heard, however quiet the room.
        powers /= (powers.mean(axis=0) / np.maximum(quiet, cycle.max(axis=0) / 24**2)).max()
        return np.asarray(powers * (log_uniform(random, 2.5 + phase, 25) * envelope[:, None]) ** 2)

    def _extra_sound(self, blocks: int, beats_ms: Floats, cycle: Floats) -> Floats:
        random = self._random
        anchor, *after_ms = _EXTRAS[random.integers(len(_EXTRAS))]
        apart_ms = (np.arange(blocks)[:, None] + 0.5) * BLOCK_MS - beats_ms[:, anchor] - random.uniform(*after_ms)
        envelope = np.exp(-((apart_ms / random.uniform(8, 18)) ** 2)).sum(axis=1, keepdims=True)
        tone = 4.0 ** (-np.arange(BANDS) * random.uniform(0, 1.5))
        return np.asarray(envelope * tone * cycle.max(axis=0) * log_uniform(random, 0.15, 1) ** 2)

    def _in_noise(self, powers: Floats, most_lift: float) -> tuple[Floats, float]:
        """Under noise of up to twice their own power, and the octaves by which that lifts the quiet parts."""
        noise = self._piece(self._noises, len(powers)) * powers.mean(axis=0) ** self._random.random()
        noise *= powers.mean() / noise.mean() * log_uniform(self._random, 0.003, 2)
        # Most of a cycle is quiet.
        ratio = np.sort(noise / powers, axis=None)[noise.size // 2]
        while np.log2(1 + ratio) / 2 > most_lift:
            noise, ratio = noise / 4, ratio / 4
        return powers + noise, float(np.log2(1 + ratio) / 2)

    def _mistimed(self, beats_ms: Floats) -> Floats:
        random = self._random
        errors_ms = random.normal(0, 7, 2)[[0, 1, 0]] + random.normal(0, log_uniform(random, 2, 12), beats_ms.shape)
        lost = random.random((len(beats_ms), 1)) < random.uniform(-0.2, 0.2)
        return np.asarray(beats_ms + errors_ms + lost * random.normal(0, 90, lost.shape))
