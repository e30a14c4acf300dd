"""Labelled stretches of heart sound at 1 kHz: as recorded, recut to another rhythm, or made up."""

import itertools
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.random import Generator
from scipy import fft, signal

from phonobeat.accuracy import datasets
from phonobeat.training.features import Floats
from phonobeat.training.noises import RATE_HZ, add_at, coloured, log_uniform, wander

_FADE_MS = 16
CYCLE = [datasets.S1, datasets.SYSTOLE, datasets.S2, datasets.DIASTOLE]


@dataclass
class Take:
    """A sound, and its states as rows of (start_ms, end_ms, code)."""

    sound: Floats
    states: Floats

    def of(self, code: int) -> Floats:
        """The start and end of each state with this code."""
        return self.states[self.states[:, 2] == code, :2]

    @cached_property
    def beats(self) -> Floats:
        """For each whole cycle, the starts of its four states and its end."""
        rows = [
            (*four[:, 0], four[3, 1])
            for four in (self.states[at : at + 4] for at in range(len(self.states) - 3))
            if four[:, 2].tolist() == CYCLE and np.all(four[1:, 0] - four[:3, 1] < 50)
        ]
        return np.array([row for row in rows if row[0] > 60 and row[4] < len(self.sound) - 60]).reshape(-1, 5)


def excerpt(random: Generator, take: Take, length: int, speed: float) -> Take:
    """A random part that overlaps the labels, played at about `speed`. A short recording ends in silence."""
    span = 2 * fft.next_fast_len(int(length * speed / 2), real=True)
    first, last = take.states[0, 0], take.states[-1, 1]
    start = int(np.clip(random.uniform(*sorted((first - 1500, last - span + 500))), 0, max(0, len(take.sound) - span)))
    start += int(random.integers(40))
    sound = fft.irfft(fft.rfft(take.sound[start : start + span], span), length)
    states = take.states.copy()
    states[:, :2] = (states[:, :2] - start) * length / span
    return Take(sound, states)


def cycles_ms(random: Generator, length: int, typical_ms: float, steady: bool = False) -> Floats:
    """Enough beat intervals to fill `length`: steady, swaying with the breath, chaotic, ectopic or stepping."""
    count = int(length / max(260, 0.4 * typical_ms)) + 4
    beat = np.arange(count)
    cycles = typical_ms * np.exp(log_uniform(random, 0.002, 0.04) * random.standard_normal(count))
    kind = 1 if steady else random.random()
    if kind < 0.25:
        cycles *= 1 + random.uniform(0, 0.2) * np.sin(2 * np.pi * (beat / random.uniform(3, 8) + random.random()))
    elif kind < 0.45:
        cycles *= np.exp(random.uniform(0.1, 0.28) * random.standard_normal(count))
    elif kind < 0.57:
        early = beat % random.integers(2, 8) == 1
        cycles *= 1 + random.uniform(0.2, 0.4) * (np.roll(early, 1) * 1.0 - early)
    elif kind < 0.7:
        cycles[np.cumsum(cycles) > random.uniform(0.2, 0.8) * length] *= log_uniform(random, 0.55, 2.1)
    return cycles.clip(265, 2200)


def background(random: Generator, take: Take, length: int) -> Floats:
    """What is left between the beats, in grains."""
    sound = np.zeros(length)
    beats = take.beats[random.integers(len(take.beats), size=length // 20 + 1)]
    at = 0
    for start, end in beats[:, 3:]:
        width = int(np.clip((end - start) / 2, 20, 150))
        _splice(sound, at, take.sound, start + (end - start - width) * random.uniform(0.4, 0.7), width)
        at += width
        if at >= length:
            break
    return sound


def recut(random: Generator, take: Take, length: int, looped: bool = False) -> Take:
    """The take's own beats at a new rate and rhythm, made by cutting or padding their quiet parts.

    A `looped` one repeats one beat, in stricter time than any machine keeps.
    """
    own_ms = float(np.median(take.beats[:, 4] - take.beats[:, 0]))
    typical_ms = float(np.clip(own_ms * log_uniform(random, 0.45, 2.2), 300, 2100))
    systole_scale = min(typical_ms / own_ms, 1.6) ** random.uniform(0.4, 1.1) * random.uniform(0.9, 1.25)
    sound, states = np.zeros(length), []
    quiet = background(random, take, 3000)
    at, number = -int(random.uniform(0, typical_ms)), random.integers(len(take.beats))
    for cycle_ms in itertools.repeat(typical_ms) if looped else cycles_ms(random, length, typical_ms):
        edges = take.beats[number % len(take.beats)].astype(int)
        number += not looped
        widths = np.diff(edges)
        widths[1] = max(20, widths[1] * systole_scale)
        widths[3] = max(40, cycle_ms - widths[:3].sum())
        for code, start, end, width in zip(CYCLE, edges, edges[1:], widths, strict=False):
            kept = min(width, end - start)
            _splice(sound, at, take.sound, start, kept // 2)
            if width > kept:
                _splice(sound, at + kept // 2, quiet, random.uniform(_FADE_MS, 700), width - kept)
            tail = kept - kept // 2
            _splice(sound, at + width - tail, take.sound, end - tail, tail)
            states.append((at, at + width, code))
            at += width
        if at > length:
            break
    return Take(sound, np.array(states, float))


def invent(random: Generator, length: int, studio: bool = False) -> Take:
    """A heart of tone bursts at 28-230 bpm, perhaps with split sounds or only one.

    One from a `studio` is as simulators and teaching clips make them: out of silence, and often every beat the same.
    """
    typical_ms = log_uniform(random, 262, 2150)
    if random.random() < (0.7 if studio else 0.4):  # most hearts are far from the limits
        typical_ms = log_uniform(random, 370, 1100)
    pitch_hz = log_uniform(random, 35 if studio else 17, 140)
    # The chest wall's own slow ringing, which contact sensors hear, lasts longer.
    width_ms = random.uniform(55, 150) * min(1, typical_ms / 500) * max(1, 32 / pitch_hz)
    make = struck if random.random() < (0.6 if studio else 0.15) else burst
    first = make(random, pitch_hz, width_ms)
    second = make(random, pitch_hz * random.uniform(0.9, 1.8), width_ms * random.uniform(0.55, 1.1))
    pulmonic = make(random, pitch_hz * random.uniform(0.8, 1.5), width_ms * random.uniform(0.55, 1.4))
    pulmonic *= log_uniform(random, 0.3, 1.3)
    strengths = np.array((1, log_uniform(random, 0.15, 2.5)))
    if random.random() < (0.22 if typical_ms > 500 else 0.1):
        strengths[int(random.random() < 0.75)] = 0
    split_ms, breath_ms = random.uniform(10, 95) * (random.random() < 0.45), random.choice((np.inf, 2500, 4000))
    tricuspid, tricuspid_ms = random.uniform(0.4, 1) * (random.random() < 0.12), random.uniform(25, 60)
    looped = studio and random.random() < 0.6
    systole_scale, unevenness = random.uniform(0.8, 1.4), 0 if looped else random.uniform(0.02, 0.3)
    sound = np.zeros(length)
    states: list[tuple[float, float, int]] = []
    at, recent_ms = -random.uniform(0, typical_ms), typical_ms
    # One sound in an uneven rhythm would be two sounds in an even one, which is far commoner.
    cycles = cycles_ms(random, length, typical_ms, steady=not strengths.all())
    for cycle_ms in itertools.repeat(typical_ms) if looped else cycles:
        recent_ms += 0.4 * (cycle_ms - recent_ms)
        s2_ms = at + min(systole_scale * 10.6 * recent_ms**0.5, 0.5 * recent_ms, 0.62 * cycle_ms, 520)
        gains = random.lognormal(0, unevenness, 2) * strengths
        apart_ms = split_ms * np.cos(np.pi * at / breath_ms) ** 2
        add_at(sound, at - len(first) / 2 - tricuspid * tricuspid_ms / 2, gains[0] * first)
        add_at(sound, at - len(first) / 2 + tricuspid_ms / 2, gains[0] * tricuspid * first)
        add_at(sound, s2_ms - len(second) / 2 - apart_ms / 3, gains[1] * second)
        add_at(sound, s2_ms - len(pulmonic) / 2 + apart_ms * 2 / 3, gains[1] * bool(split_ms) * pulmonic)
        edges = (at - 45, at + 45, s2_ms - 35, s2_ms + 35, at + cycle_ms - 45)
        states += zip(edges, edges[1:], CYCLE, strict=False)
        at += cycle_ms
        if at > length + 100:
            break
    sound /= sound.std()
    if studio:
        return Take(sound, np.array(states))
    floor = coloured(random, length, log_uniform(random, 20, 400), log_uniform(random, 1.5, 8))
    return Take(sound + floor * log_uniform(random, 0.003, 0.7), np.array(states))


def rebalance(random: Generator, take: Take, least: float = 0.15, most: float = 0.7) -> None:
    """Leave only a share of one of the two sounds, as another place on the chest or a stiff valve would."""
    dip = np.zeros(len(take.sound))
    for start, end in take.of(random.choice((datasets.S1, datasets.S2))):
        add_at(dip, start - 40, np.minimum(1, 2 * np.hanning(max(0, int(end - start) + 80))))
    take.sound *= (1 - (1 - random.uniform(least, most)) * dip.clip(0, 1)) * np.exp(
        0.2 * wander(random, len(dip), 1500)
    )


def clean_up(random: Generator, take: Take) -> None:
    """As an editor or a noise suppressor would: leave silence between the sounds."""
    gate = np.zeros(len(take.sound))
    margin_ms = random.uniform(0, 30)
    for start, end in (*take.of(datasets.S1), *take.of(datasets.S2)):
        add_at(gate, start - margin_ms, np.minimum(1, 3 * np.hanning(max(0, int(end - start + 2 * margin_ms)))))
    take.sound *= gate.clip(0, 1)
    take.sound /= take.sound.std() + 1e-9


def master(random: Generator, take: Take) -> None:
    """What making a teaching clip may add to a clean heart: distortion, a codec's noise, ringing and a faint floor."""
    length, sound = len(take.sound), take.sound / (take.sound.std() + 1e-9)
    if random.random() < 0.6:
        sound = np.tanh(sound * log_uniform(random, 0.08, 0.8))
    if random.random() < 0.4:
        sound += log_uniform(random, 0.01, 0.5) * np.abs(sound) * coloured(random, length, 200, 8)
    if random.random() < 0.4:
        tail = random.standard_normal(300) * np.exp(-np.arange(300) / log_uniform(random, 8, 45))
        sound += log_uniform(random, 0.05, 1) * signal.fftconvolve(sound, tail / np.linalg.norm(tail))[:length]
    floor = coloured(random, length, log_uniform(random, 20, 400), log_uniform(random, 2, 8))
    take.sound = sound / (sound.std() + 1e-9) + log_uniform(random, 0.0001, 0.03) * floor


def struck(random: Generator, pitch_hz: float, width_ms: float) -> Floats:
    """A steady tone that rises fast and dies away, with its energy centred in the array."""
    position = np.arange(int(2 * width_ms)) / width_ms
    envelope = np.sin(np.pi / 2 * np.minimum(1, position / random.uniform(0.08, 0.4))) ** 2
    envelope *= np.exp(-random.uniform(2.5, 5) * position) * np.minimum(1, 2 - position)
    tone = np.sin(2 * np.pi * pitch_hz * width_ms / RATE_HZ * position + random.uniform(0, 7))
    return _centred(envelope / envelope.max(), tone)


def burst(random: Generator, pitch_hz: float, width_ms: float) -> Floats:
    """A falling tone under a skewed envelope, with its energy centred in the array."""
    position = np.linspace(0, 1, int(width_ms))
    envelope = np.sin(np.pi * position ** random.uniform(0.4, 1)) ** random.uniform(1.5, 4)
    phase = np.cumsum(2 * np.pi * pitch_hz / RATE_HZ * np.exp(random.choice((0, 0.5, 1.5)) * (0.4 - position)))
    tone = np.sin(phase + random.uniform(0, 7)) + random.choice((0, 0.5)) * np.sin(random.uniform(1.3, 2.4) * phase)
    return _centred(envelope, tone)


def _centred(envelope: Floats, tone: Floats) -> Floats:
    centre = int(np.average(np.arange(len(tone)), weights=envelope**2))
    return np.concatenate((np.zeros(max(0, len(tone) - 2 * centre)), envelope * tone))


@cache
def _fades(width: int) -> Floats:
    """A window whose ends overlap its neighbours' and sum with them to one."""
    ramp = np.hanning(_FADE_MS + 3)[1:-1]
    return np.convolve(np.ones(width), ramp / ramp.sum())


def _splice(sound: Floats, at: int, source: Floats, start: float, width: int) -> None:
    if width > 0:
        piece = source[int(start) - _FADE_MS // 2 :][: width + _FADE_MS]
        add_at(sound, at - _FADE_MS // 2, piece * _fades(int(width))[: len(piece)])
