"""Made ECGs, with the rhythms and complexes that the recordings lack.

Every range here is a guess at what hearts do, made wide on purpose.
"""

import numpy as np

from phonobeat.recordings.model import Samples
from phonobeat.training.ecg.library import BEAT_TIME_S, RATE_HZ, STRIP_S, Library, Strip, low_pass, make_strip

Random = np.random.Generator

_MARGIN_S = 2
_LENGTH = (STRIP_S + 2 * _MARGIN_S) * RATE_HZ
_TIME_S = np.arange(_LENGTH) / RATE_HZ
_SHORTEST_S = 0.24
_QRS_HALF_S = 0.06
# Repeating patterns of usual (0) and ectopic (1, 2) beats: bigeminy, trigeminy, couplets, and two foci in turn.
_PATTERNS = ((0, 1), (0, 1), (0, 0, 1), (0, 1, 1), (0, 0, 1, 1), (0, 1, 0, 2))


def spread(random: Random, low: float, high: float) -> float:
    """A number between the two, even on a logarithmic scale."""
    return float(low * (high / low) ** random.random())


def bump(time_s: Samples, rise_s: float, fall_s: float) -> Samples:
    """A bell of height 1 at time 0, with a width of its own on each side."""
    return np.exp(-0.5 * (time_s / np.where(time_s < 0, rise_s, fall_s)) ** 2)


def make_heart(random: Random, library: Library) -> Strip:
    """One strip of one made heart."""
    cycle_s = 60 / (spread(random, 48, 130) if random.random() < 0.55 else spread(random, 27, 235))
    fibrillating = random.random() < 0.22
    times_s, kinds = _rhythm(random, cycle_s, fibrillating)
    usual = _usual_beat(random, library, fibrillating)
    waves = [_hurried(wave, cycle_s) for wave in (usual, *(_ectopic_beat(random, library, usual) for _ in range(2)))]
    trace = np.zeros(_LENGTH)
    breath = 1 + random.uniform(0, 0.3) * np.sin(random.uniform(1, 4) * times_s)
    for time_s, kind, gain in zip(times_s, kinds, breath * random.normal(1, 0.05, len(kinds)), strict=True):
        # No two beats are quite alike, and ectopic ones least: they fuse with usual ones.
        fused = random.uniform(0, 0.15 if kind == 0 or random.random() < 0.85 else 0.7) * random.random()
        wave = (1 - fused) * waves[kind] + fused * waves[0 if kind else 1]
        start = round((time_s + BEAT_TIME_S[0]) * RATE_HZ)
        trace[start : start + len(wave)] += gain * wave
    trace += _atria(random, fibrillating, cycle_s)
    return make_strip(trace[_MARGIN_S * RATE_HZ :][: STRIP_S * RATE_HZ].astype(np.float32), times_s - _MARGIN_S)


def _rhythm(random: Random, cycle_s: float, fibrillating: bool) -> tuple[Samples, list[int]]:
    """The beats' times, and which wave each has."""
    style = random.random() if cycle_s > 0.4 else 1
    pattern = _PATTERNS[random.integers(len(_PATTERNS))] if style < 0.14 else None
    ectopic_chance = spread(random, 0.04, 0.35) if 0.14 <= style < 0.42 else 0
    early_chance, pause_chance = (spread(random, 0.02, 0.2) * (random.random() < share) for share in (0.12, 0.06))
    run_chance, coupling = random.choice([0, 0.3, 0.75]), random.uniform(0.45, 1)
    scatter = random.uniform(0.12, 0.3) if fibrillating else spread(random, 0.005, 0.05)
    sway, drift = spread(random, 0.005, 0.12), random.normal(0, 0.004)
    times_s, kinds, owed_s = [random.uniform(0.4, 1.4)], [0], 0.0
    while True:
        step_s = cycle_s * np.exp(random.normal(0, scatter) + sway * np.sin(1.5 * times_s[-1]) + drift * times_s[-1])
        if pattern and random.random() < 0.95:
            kind = pattern[len(kinds) % len(pattern)]
        else:
            kind = random.choice((1, 1, 2)) * (random.random() < (run_chance if kinds[-1] else ectopic_chance))
        if kind or random.random() < early_chance:
            early_s = max(0.28, min(step_s, 0.9) * coupling * random.normal(1, 0.04))
            step_s, owed_s = early_s, max(0, step_s - early_s) * random.choice((1, 1, 1, 0.3))
        else:
            step_s, owed_s = step_s * (1 + (cycle_s < 1.3 and random.random() < pause_chance)) + owed_s, 0
        time_s = times_s[-1] + max(step_s, _SHORTEST_S)
        if time_s > _TIME_S[-1] - 1:
            return np.array(times_s), kinds
        times_s.append(time_s)
        kinds.append(int(kind))


def _usual_beat(random: Random, library: Library, fibrillating: bool) -> Samples:
    source = random.random()
    if source < 0.4:
        wave = _widened(library.beats[random.integers(len(library.beats))], spread(random, 0.85, 1.4))
    elif source < 0.48:
        wave = _ventricular_beat(random, library)
    else:
        width_s = spread(random, 0.006, 0.014) if random.random() < 0.7 else spread(random, 0.012, 0.028)
        wave = _complex(random, width_s) + random.normal(0.1, 0.2) * _t_wave(random)
    if source >= 0.4 and not fibrillating:
        p_wave = bump(BEAT_TIME_S + random.uniform(0.11, 0.27), *random.uniform(0.014, 0.032, 2))
        wave = wave + random.choice((1, 1, -1)) * spread(random, 0.04, 0.45) * p_wave
    if random.random() < 0.22:  # a T wave that rivals or dwarfs the R
        wave = wave + random.choice((1, 1, -1)) * spread(random, 0.5, 2.2) * _t_wave(random)
    if random.random() < (0.6 if 0.4 <= source < 0.48 else 0.03):  # a pacemaker's spikes
        for before_s in random.uniform((0.04, 0.18), (0.09, 0.26))[: random.integers(1, 3)]:
            wave = wave + random.normal(0, 0.35) * low_pass(8 * bump(BEAT_TIME_S + before_s, 0.001, 0.001))
    return wave


def _ectopic_beat(random: Random, library: Library, usual: Samples) -> Samples:
    if random.random() < 0.15:  # conducted the usual way, or nearly
        return _widened(usual, random.uniform(1, 1.6)) * random.uniform(0.6, 1.2)
    return _ventricular_beat(random, library) * random.choice((-1, 1)) * spread(random, 0.45, 2.8)


def _ventricular_beat(random: Random, library: Library) -> Samples:
    """Wide, with a T wave that points the other way."""
    source = random.random()
    if source < 0.35 and library.ectopic_beats:
        return _widened(library.ectopic_beats[random.integers(len(library.ectopic_beats))], spread(random, 0.85, 1.3))
    if source < 0.5:
        wave = _widened(library.beats[random.integers(len(library.beats))], random.uniform(1.4, 2.3))
    else:
        wave = _complex(random, spread(random, 0.014, 0.038))
    area = wave[np.abs(BEAT_TIME_S) < 0.08].sum()
    t_wave = bump(BEAT_TIME_S - random.uniform(0.2, 0.32), random.uniform(0.055, 0.1), random.uniform(0.04, 0.07))
    return wave - np.sign(area) * random.uniform(0.12, 0.6) * t_wave


def _complex(random: Random, width_s: float) -> Samples:
    """A main swing at time 0, with smaller ones and notches around it; 1 from top to bottom."""
    wave = bump(BEAT_TIME_S, *(width_s * random.uniform(0.7, 1.3, 2)))
    for side in -1, 1:
        centre_s = side * min(0.07, width_s * random.uniform(1.6, 3))
        swing = bump(BEAT_TIME_S - centre_s, *(min(width_s, 0.022) * random.uniform(0.6, 1.5, 2)))
        wave += random.choice((-1, -1, -1, 0.7)) * random.random() ** 2 * swing
    if random.random() < 0.4:
        wave += random.normal(0, 0.15) * bump(BEAT_TIME_S - random.normal(0, 1.3 * width_s), 0.007, 0.007)
    wave = low_pass(wave)
    return random.choice((1, 1, -1)) * wave / np.ptp(wave)


def _t_wave(random: Random) -> Samples:
    fall_s = spread(random, 0.028, 0.06)
    return bump(BEAT_TIME_S - random.uniform(0.2, 0.36), fall_s * random.uniform(1, 1.5), fall_s)


def _widened(wave: Samples, factor: float) -> Samples:
    """With the complex this many times as wide, and what surrounds it moved aside."""
    return _warped(wave, _QRS_HALF_S * factor, 1)


def _hurried(wave: Samples, cycle_s: float) -> Samples:
    """With the P and T waves as near the complex as they come at this rate (after Bazett)."""
    return _warped(wave, _QRS_HALF_S, float(np.clip(np.sqrt(cycle_s / 0.85), 0.55, 1.2)))


def _warped(wave: Samples, half_s: float, outer: float) -> Samples:
    moved_s = np.array([-half_s - outer, -half_s, half_s, half_s + outer])
    source_s = np.interp(BEAT_TIME_S, moved_s, [-_QRS_HALF_S - 1, -_QRS_HALF_S, _QRS_HALF_S, _QRS_HALF_S + 1])
    fade = np.clip(np.minimum(BEAT_TIME_S - BEAT_TIME_S[0], BEAT_TIME_S[-1] - BEAT_TIME_S) / 0.05, 0, 1)
    return fade * np.interp(source_s, BEAT_TIME_S, wave, 0, 0)


def _atria(random: Random, fibrillating: bool, cycle_s: float) -> Samples | float:
    """Waves that no complex follows: fibrillation, flutter, or P waves in a heart block."""
    if fibrillating:
        wander = np.cumsum(random.normal(0, random.choice((0.002, 0.05, 0.1)), _LENGTH))
        phase = 2 * np.pi * random.uniform(4, 8) * _TIME_S + wander
        return spread(random, 0.015, 0.14) * (np.sin(phase) + random.uniform(0, 0.5) * np.sin(2 * phase))
    if cycle_s > 1 and random.random() < 0.3:
        return spread(random, 0.08, 0.3) * bump(_TIME_S % random.uniform(0.55, 0.9) - 0.2, 0.022, 0.022)
    return 0.0
