"""What can be heard on an abdomen: a fetus, a mother, and everything else. Times are in ms, which are samples."""

import numpy as np
from numpy.random import Generator
from scipy import fft, signal

from phonobeat.training import noises
from phonobeat.training.features import Floats
from phonobeat.training.fetal.library import Library, cycle_ms
from phonobeat.training.noises import RATE_HZ, add_at, coloured, log_uniform, wander

# 111 bpm. Slower bursts of noise cannot be told from footsteps, so only a heart that starts faster makes them.
USUAL_CYCLE_MS = 540


def pick(random: Generator, *shares: float) -> int:
    """An index, with these chances."""
    return int(np.searchsorted(np.cumsum(shares), random.random() * sum(shares)))


def fetal_beats_ms(random: Generator, length: int) -> Floats:
    """Beats at 50-250 bpm, steady, with falls and rises of up to 35 bpm a second, or with jumps."""
    low, high = ((112, 170), (170, 230), (230, 254), (48, 112))[pick(random, 0.65, 0.12, 0.06, 0.17)]
    corners = [(random.uniform(0, 0.6 * length), random.uniform(low, high))]
    while random.random() < (0.3 if len(corners) == 1 else 0.5):
        at, bpm = corners[-1]
        target = random.uniform(52, 115) if bpm > 115 and random.random() < 0.7 else bpm + random.uniform(-40, 70)
        target = float(np.clip(target, 52, 240))
        jumps = random.random() < 0.12
        at += 1 if jumps else 1000 * abs(target - bpm) / log_uniform(random, 3, 35)
        corners += [(at, target), (at + random.exponential(1500) + 5000 * jumps, target)]
    rate_bpm = np.interp(np.arange(length), *np.transpose(corners))
    rate_bpm *= np.exp(log_uniform(random, 0.004, 0.03) * wander(random, length, log_uniform(random, 1200, 5000)))
    return _beats_ms(random, rate_bpm.clip(49, 254), log_uniform(random, 0.002, 0.025))


def fetus(random: Generator, library: Library, beats_ms: Floats, length: int) -> Floats:
    """One sound a beat or two: made-up tones, a small child's own, or the whoosh of the cord."""
    systoles_ms = _systoles_ms(random, beats_ms)
    kind = pick(random, 0.68, 0.25, 0.07 if beats_ms[1] - beats_ms[0] < USUAL_CYCLE_MS else 0)
    if kind == 1:
        first, second = _child_sounds(random, library, len(beats_ms))
    else:
        pitch_hz = log_uniform(random, 24, 90) if random.random() < 0.92 else log_uniform(random, 90, 350)
        width_ms = log_uniform(random, 7, 26)
        first = _tones(random, len(beats_ms), pitch_hz, width_ms)
        second = _tones(random, len(beats_ms), pitch_hz * random.uniform(0.9, 1.7), width_ms * random.uniform(0.6, 1))
    sound = _placed(random, first, beats_ms, length)
    if random.random() < 0.75:
        sound += log_uniform(random, 0.2, 1.6) * _placed(random, second, beats_ms + systoles_ms, length)
    sound /= sound.std() + 1e-9
    if random.random() < 0.35:  # the body and the sensor ring on
        tail = random.standard_normal(200) * np.exp(-np.arange(200) / log_uniform(random, 5, 35))
        echo = signal.fftconvolve(sound, tail)[:length]
        sound += log_uniform(random, 0.3, 2) * echo / (echo.std() + 1e-9)
    if random.random() < 0.4:  # a real sound is no pure tone, and shows in every band that is quiet enough
        sound += log_uniform(random, 0.05, 1) * np.abs(sound) * random.standard_normal(length)
    if kind == 2:
        sound = sound * random.choice((0, 0.5, 2)) + _whoosh(random, beats_ms, length)
    return sound * np.exp(random.uniform(0, 0.35) * wander(random, length, log_uniform(random, 700, 4000)))


def ragged_fetus(random: Generator, beats_ms: Floats, length: int) -> Floats:
    """Bursts of noise, no two alike, that may run together: a heart as a stethoscope with no bass gives it."""
    width_ms, systoles_ms = log_uniform(random, 14, 45), _systoles_ms(random, beats_ms)
    parts = (
        (beats_ms, 1.0, width_ms),
        (beats_ms + systoles_ms, log_uniform(random, 0.05, 1), 0.8 * width_ms),
        (beats_ms + random.uniform(0.2, 0.6) * systoles_ms, random.uniform(-0.3, 0.8), random.uniform(40, 65)),
    )
    envelope = np.zeros(length)
    for times_ms, height, bell_ms in parts:
        bells = np.tile(np.exp(-0.5 * (np.arange(-180, 181) / bell_ms) ** 2), (len(times_ms), 1))
        scattered_ms = times_ms + random.uniform(0, 7) * random.standard_normal(len(times_ms))
        envelope += max(height, 0) * _placed(random, bells, scattered_ms, length)
    for step_ms in 25, 500:
        envelope *= np.exp(random.uniform(0, 0.5) * wander(random, length, step_ms))
    return envelope * coloured(random, length, log_uniform(random, 150, 380), random.uniform(0.7, 2))


def real_mother(random: Generator, library: Library, length: int, fast: bool) -> tuple[Floats, Floats]:
    """A labelled heart's beats, round and round and a little faster or slower, with the start of each S1."""
    takes = library.children if fast else library.adults
    take = takes[random.integers(len(takes))]
    speed = random.uniform(0.8, 1.05) if fast else min(log_uniform(random, 0.9, 1.35), cycle_ms(take) / 520)
    span = 2 * fft.next_fast_len(int(length * speed / 2), real=True)
    beats = np.resize(np.roll(take.beats, random.integers(len(take.beats)), 0), (span // 200, 5)).astype(int)
    starts = np.cumsum([50, *(beats[:, 4] - beats[:, 0])]) - random.integers(500)
    sound = np.zeros(span)
    for start, beat in zip(starts[starts < span + 50], beats, strict=False):
        add_at(sound, start - 50, take.sound[beat[0] - 50 : beat[4] - 50])
    return fft.irfft(fft.rfft(sound), length), starts * length / span + random.uniform(-25, 20)


def made_mother(random: Generator, length: int, disguised: bool) -> tuple[Floats, Floats]:
    """A pulse as an abdomen gives it, a thump or a whoosh and perhaps a second sound, with its R peaks.

    A disguised one has a fetus's sounds, evenly spaced, so that only the R peaks tell that they are hers.
    """
    rate_bpm = random.uniform(55, 112) * np.exp(log_uniform(random, 0.005, 0.05) * wander(random, length, 2000))
    r_ms = _beats_ms(random, rate_bpm, log_uniform(random, 0.005, 0.03))
    if disguised:
        times_ms = np.append(r_ms, r_ms + random.uniform(0.47, 0.53) * np.diff(r_ms).mean())
        return _thumps(random, times_ms + random.uniform(30, 120), length), r_ms
    beats_ms, pitch_hz = r_ms + random.uniform(50, 200), log_uniform(random, 14, 45)
    sound = _placed(random, _tones(random, len(r_ms), pitch_hz, random.uniform(17, 45)), beats_ms, length)
    if random.random() < 0.5:
        second = _tones(random, len(r_ms), pitch_hz * random.uniform(1, 1.7), random.uniform(11, 28))
        systole_ms = random.uniform(10, 12) * np.sqrt(60000 / rate_bpm.mean())
        sound += log_uniform(random, 0.2, 1.2) * _placed(random, second, beats_ms + systole_ms, length)
    if random.random() < 0.15:
        sound = sound / sound.std() + log_uniform(random, 0.1, 2) * _whoosh(random, beats_ms, length)
    return sound, r_ms


def background(random: Generator, library: Library, length: int) -> Floats:
    """Hiss, or a real abdomen's rumble, cut up so that no rhythm of its own survives."""
    if random.random() < 0.6:
        sound = coloured(random, length, log_uniform(random, 8, 300), log_uniform(random, 1, 10))
        return sound * np.exp(random.choice((0, 0, 0.2, 0.5)) * wander(random, length, log_uniform(random, 100, 2000)))
    abdomen = library.abdomens[random.integers(len(library.abdomens))]
    abdomen = np.resize(abdomen[random.integers(max(1, len(abdomen) - 2 * length)) :], 2 * length)
    sound, at = np.zeros(length), -100
    while at < length:
        width = int(random.integers(250, 700))
        fade = np.sqrt(np.minimum(np.arange(width), np.arange(width)[::-1]).clip(0, 40) / 40)
        add_at(sound, at, fade * abdomen[random.integers(len(abdomen) - width) :][:width])
        at += width - 40
    return sound


def disturbance(random: Generator, library: Library, length: int) -> Floats:
    """A room, a voice, music, footsteps or a machine, recorded or made up."""
    kind = pick(random, 0.43, 0.19, 0.2, 0.1, 0.08)
    if kind == 4:  # a heart's sounds, but too fast for one
        rate_bpm = np.full(length, log_uniform(random, 280, 560))
        return _thumps(random, _beats_ms(random, rate_bpm, random.choice((0, 0, 0.01))), length)
    if kind == 1:
        return noises.any_noise(random, length, ())
    if kind:
        return (_knocking if kind == 2 else _throbbing)(random, length)
    span = 2 * fft.next_fast_len(int(length * log_uniform(random, 0.5, 1.8) / 2), real=True)
    sound = library.noises[random.integers(len(library.noises))]
    return fft.irfft(fft.rfft(np.resize(np.roll(sound, random.integers(len(sound))), span)), length)


def _knocking(random: Generator, length: int) -> Floats:
    """Blows that ring on: a clock's or a motor's to the millisecond, or those of feet, hooves, drips and keys."""
    exact = random.random() < 0.45
    step_ms = log_uniform(random, 100, 1100)
    bar = random.choice((1, 1, 2, 2, 3, 3, 4))
    steps_ms = step_ms * (1 + random.choice((0, 0.35)) * random.uniform(-1, 1, bar))
    decay_ms, pitch_hz = log_uniform(random, 15 if exact else 35, 130), log_uniform(random, 50, 450)
    if bar > 2 and random.random() < 0.7:  # a quick run of blows and then a rest; no heart has so many sounds
        steps_ms = np.append(random.uniform(45, 130, bar - 1), random.uniform(130, 600))
        decay_ms = log_uniform(random, 6, 50)
    elif step_ms > 500 and random.random() < 0.6:  # slow and shrill
        decay_ms, pitch_hz = log_uniform(random, 8, 80), log_uniform(random, 200, 480)
    count = int(length / steps_ms.mean()) + 8
    times_ms = np.cumsum(
        np.resize(steps_ms, count) * random.lognormal(0, 0 if exact else log_uniform(random, 0.02, 0.25), count)
    )
    envelope, time_ms = np.zeros(length), np.arange(500)
    blow = np.exp(-time_ms / decay_ms)
    accents = np.resize(random.lognormal(0, random.choice((0, 0.5)), bar), count)
    for at, height in zip(times_ms, accents * random.lognormal(0, 0.05 if exact else 0.4, count), strict=True):
        add_at(envelope, at - times_ms[1], height * blow)
    return envelope * coloured(random, length, pitch_hz, log_uniform(random, 1, 10))


def _throbbing(random: Generator, length: int) -> Floats:
    """Tones that beat against each other, as a bell's or two motors' do, or a roar that swells at each turn."""
    turns = 2 * np.pi * np.arange(length, dtype=np.float32) / RATE_HZ
    sound = np.zeros(length)
    hums, swell_hz = random.random() < 0.5, log_uniform(random, 0.7, 7)
    for _ in range(random.integers(1, 4)):
        pitch_hz, start = log_uniform(random, 30, 480), random.uniform(0, 7)
        if hums:
            other_hz = pitch_hz + log_uniform(random, 0.5, 7)
            part = np.sin(pitch_hz * turns) + log_uniform(random, 0.1, 1) * np.sin(other_hz * turns + start)
        else:
            swell = np.sin(swell_hz * turns + start) + random.uniform(0, 0.7) * np.sin(2 * swell_hz * turns + pitch_hz)
            part = np.exp(random.uniform(0.15, 0.7) * swell) * coloured(
                random, length, pitch_hz, random.uniform(0.5, 3)
            )
            part = (
                part if random.random() < 0.6 else np.exp(random.uniform(0.1, 0.7) * swell) * np.sin(pitch_hz * turns)
            )
        sound += log_uniform(random, 0.1, 1) * part
    return sound


def _beats_ms(random: Generator, rate_bpm: Floats, jitter: float) -> Floats:
    beats_ms = [-random.uniform(1300, 2500)]
    while beats_ms[-1] < len(rate_bpm) + 1300:
        bpm = rate_bpm[min(max(int(beats_ms[-1]), 0), len(rate_bpm) - 1)]
        beats_ms.append(beats_ms[-1] + 60000 / bpm * (1 + jitter * random.standard_normal()))
    return np.array(beats_ms)


def _tones(random: Generator, count: int, pitch_hz: float, width_ms: float) -> Floats:
    """A row for each beat: a falling tone under a bell that may lean, the same each time or not."""
    time_ms = np.arange(-150, 151)
    lean = np.where(time_ms > 0, 1, -1) * random.choice((0, random.uniform(0, 0.35)))
    envelope = np.exp(-0.5 * (time_ms / (width_ms * (1 + lean))) ** 2)
    sweep = np.exp(-random.choice((0, random.uniform(0, 0.35))) * (time_ms / width_ms).clip(-2, 2))
    phase = np.cumsum(2 * np.pi * pitch_hz / RATE_HZ * sweep)
    turns = random.uniform(0, 7) + random.choice((0, 0.5, 3)) * random.standard_normal((count, 1))
    tones: Floats = np.cos(turns) * (envelope * np.cos(phase)) + np.sin(turns) * (envelope * np.sin(phase))
    return tones


def _systoles_ms(random: Generator, beats_ms: Floats) -> Floats:
    cycles_ms = np.gradient(beats_ms)
    systoles_ms = random.uniform(150, 205) + random.uniform(0.03, 0.2) * (cycles_ms - 430)
    return np.asarray(np.minimum(systoles_ms, random.uniform(0.43, 0.49) * cycles_ms))


def _thumps(random: Generator, times_ms: Floats, length: int) -> Floats:
    tones = _tones(random, len(times_ms), log_uniform(random, 24, 90), log_uniform(random, 7, 22))
    return _placed(random, tones, times_ms, length)


def _child_sounds(random: Generator, library: Library, count: int) -> tuple[Floats, Floats]:
    """Rows of S1s and of S2s, from successive beats of one child."""
    take = library.children[random.integers(len(library.children))]
    beats = np.resize(take.beats, (count, 5))
    window = np.minimum(1, 2 * np.hanning(2 * random.integers(45, 75) + 1))
    reach = np.arange(len(window)) - len(window) // 2
    first, second = (
        take.sound.take(beats[:, at : at + 2].mean(axis=1, keepdims=True).astype(int) + reach, mode="clip") * window
        for at in (0, 2)
    )
    return first, second * first.std() / second.std()


def _placed(random: Generator, rows: Floats, times_ms: Floats, length: int) -> Floats:
    sound = np.zeros(length)
    heights = random.lognormal(0, random.uniform(0.03, 0.35), len(rows))
    heights *= random.random(len(rows)) >= random.choice((0, 0, 0.04, 0.12))
    for row, at, height in zip(rows, times_ms, heights, strict=True):
        add_at(sound, at - len(row) // 2, height * row)
    return sound


def _whoosh(random: Generator, beats_ms: Floats, length: int) -> Floats:
    width_ms = int(random.uniform(0.25, 0.6) * np.diff(beats_ms).mean())
    envelope = _placed(random, np.tile(np.hanning(width_ms), (len(beats_ms), 1)), beats_ms + width_ms / 3, length)
    sound = envelope * coloured(random, length, log_uniform(random, 100, 380), random.uniform(0.6, 2))
    return sound / (sound.std() + 1e-9)
