"""Sounds that are not a heart, recorded or made up, at 1 kHz and of no particular level."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.random import Generator
from scipy import fft, signal

from phonobeat.training.features import Floats

RATE_HZ = 1000
# A recorded noise at several speeds.
Noise = Sequence[Floats]
# The rates to which it is resampled, to be played at 1 kHz. Slowing it brings its treble's texture into the bands.
_PLAYED_HZ = (700, 1000, 1000, 1400, 2000, 2800, 4000)
_STOCK_SAMPLES = 1 << 16


def log_uniform(random: Generator, low: float, high: float) -> float:
    """A number whose logarithm is uniform."""
    return float(low * (high / low) ** random.random())


def wander(random: Generator, length: int, step_ms: float) -> Floats:
    """A slow random curve of about unit spread."""
    knots = random.standard_normal(int(length / step_ms) + 2)
    return np.interp(np.arange(length) / step_ms, np.arange(len(knots)), knots)


def coloured(random: Generator, length: int, centre_hz: float, octaves: float) -> Floats:
    """Noise of about unit RMS in a band with soft edges."""
    stock = _stock(round(4 * np.log2(centre_hz)), round(2 * np.log2(octaves)))
    return stock[random.integers(_STOCK_SAMPLES - length) :][:length].copy()


@cache
def _stock(centre_quarters: int, width_halves: int) -> Floats:
    """A long noise to cut pieces from, which is far quicker than making each."""
    distance = (np.log2(fft.rfftfreq(_STOCK_SAMPLES, 1 / RATE_HZ) + 1) - centre_quarters / 4) / 2 ** (width_halves / 2)
    random = np.random.default_rng((centre_quarters, abs(width_halves)))
    noise: Floats = fft.irfft(random.standard_normal(2 * len(distance)).view(complex) / (1 + distance**2) ** 2)
    return noise / noise.std()


def at_speeds(sound: Floats, rate_hz: int) -> Noise:
    """A recording, ready for `recorded`."""
    made = {hz: signal.resample_poly(sound - sound.mean(), hz, rate_hz).astype(np.float32) for hz in set(_PLAYED_HZ)}
    return [made[hz] for hz in _PLAYED_HZ]


def recorded(random: Generator, length: int, noises: Sequence[Noise]) -> Floats:
    """Part of a recording at some speed, perhaps backwards. A short one is repeated."""
    # The longer of two, so that long recordings count for more.
    speeds = max((noises[int(at)] for at in random.integers(len(noises), size=2)), key=lambda noise: len(noise[0]))
    sound = speeds[int(random.integers(len(speeds)))][:: -1 if random.random() < 0.15 else 1]
    start = random.integers(len(sound))
    return np.take(sound, np.arange(start, start + length), mode="wrap").astype(float)


def repeated(random: Generator, length: int, noises: Sequence[Noise]) -> Floats:
    """A recording chopped into a rhythm of strikes that die away, as of tools, hooves, drips or wheels."""
    pace_ms, unevenness = log_uniform(random, 200, 1600), log_uniform(random, 0.01, 0.4)
    decay_ms = log_uniform(random, 20, 160)
    strike = np.exp(-np.arange(int(5 * decay_ms)) / decay_ms)
    offsets = np.r_[0, random.uniform(0.08, 0.7, random.choice((0, 0, 1, 2, 3)))]
    envelope = np.full(length, log_uniform(random, 0.01, 0.3))
    at = -random.uniform(0, pace_ms)
    while at < length:
        for offset in offsets:
            add_at(envelope, at + offset * pace_ms, strike * random.lognormal(0, 0.4))
        at += pace_ms * random.lognormal(0, unevenness)
    return envelope * recorded(random, length, noises)


def add_at(sound: Floats, start: float, piece: Floats) -> None:
    """Mix in whatever part of `piece` falls inside."""
    at = round(start)
    first, last = max(at, 0), min(at + len(piece), len(sound))
    if first < last:
        sound[first:last] += piece[first - at : last - at]


def hiss(random: Generator, length: int) -> Floats:
    """Coloured noise, steady or gusty."""
    noise = coloured(random, length, log_uniform(random, 10, 500), log_uniform(random, 0.7, 8))
    return noise * np.exp(random.choice((0, 0.3, 0.9)) * wander(random, length, log_uniform(random, 60, 2000)))


def breath(random: Generator, length: int) -> Floats:
    """Air in and out, sometimes with a wheeze, a snore or crackles."""
    time_ms = np.arange(length)
    phase = time_ms / log_uniform(random, 900, 6000) + random.random() + 0.1 * wander(random, length, 3000)
    flow = np.sin(2 * np.pi * phase) + random.uniform(-0.3, 0.3)
    envelope = np.abs(flow) ** random.uniform(0.5, 3) * np.where(flow > 0, 1, random.random())
    air = coloured(random, length, log_uniform(random, 70, 450), log_uniform(random, 0.6, 3))
    extra = random.random()
    if extra < 0.25:
        air += 3 * _voiced(random, length, log_uniform(random, 25, 400)) * (flow * random.choice((-1, 1)) > 0.3)
    elif extra < 0.55:
        clicks = random.standard_normal(length) * (random.random(length) < log_uniform(random, 0.004, 0.04))
        air += 12 * np.convolve(clicks, _ring(log_uniform(random, 80, 400), random.uniform(2, 8)), "same")
    return air * envelope


def speech(random: Generator, length: int) -> Floats:
    """Syllables, cries or notes: a pitched sound that starts and stops."""
    envelope = np.zeros(length)
    typical_ms, spread = log_uniform(random, 110, 700), random.choice((0.05, 0.3, 0.5))
    at = random.uniform(-300, 300)
    while at < length:
        width = int(typical_ms * np.exp(spread * random.standard_normal())) + 30
        add_at(envelope, at, np.hanning(width) ** random.uniform(0.2, 1) * random.lognormal(0, 0.5))
        at += width * (1 + spread * random.random()) + (random.random() < 0.15) * random.exponential(600)
    rough = log_uniform(random, 0.02, 0.7) * coloured(random, length, log_uniform(random, 100, 450), 2)
    return envelope * (_voiced(random, length, log_uniform(random, 80, 420)) + rough)


def knocks(random: Generator, length: int) -> Floats:
    """Handling: thumps and rubs, each unlike the last, at random times."""
    sound = np.zeros(length)
    rub = coloured(random, length, log_uniform(random, 20, 300), log_uniform(random, 1, 5))
    for _ in range(1 + random.poisson(length / log_uniform(random, 200, 5000))):
        if random.random() < 0.5:
            piece = _ring(log_uniform(random, 15, 300), log_uniform(random, 3, 50))
        else:
            width = int(log_uniform(random, 15, 700))
            piece = 0.5 * rub[random.integers(length - width) :][:width] * np.hanning(width)
        add_at(sound, random.uniform(0, length), piece * random.lognormal(0, 0.9))
    return sound


def footsteps(random: Generator, length: int) -> Floats:
    """Thuds at a walking pace. Unlike a heart's sounds they differ from one another, and die away slowly."""
    sound = np.zeros(length)
    pace_ms, decay_ms = log_uniform(random, 330, 1100), log_uniform(random, 25, 130)
    tones = [coloured(random, length, log_uniform(random, 30, 400), log_uniform(random, 1.5, 6)) for _ in range(2)]
    time_ms = np.arange(int(5 * decay_ms))
    at, unevenness = random.uniform(-pace_ms, 0), log_uniform(random, 0.02, 0.2)
    while at < length:
        envelope = np.exp(-time_ms / (decay_ms * random.lognormal(0, 0.3))) * (1 - np.exp(-time_ms / 6))
        start = random.integers(length - len(time_ms))
        add_at(sound, at, envelope * sum(random.lognormal(0, 0.7) * tone[start:][: len(time_ms)] for tone in tones))
        at += pace_ms * random.lognormal(0, unevenness)
    return sound


def drums(random: Generator, length: int) -> Floats:
    """A bar of short, broad hits, repeated exactly."""
    sound = np.zeros(length)
    steps = int(random.choice((2, 3, 4, 4, 6, 8)))
    step_ms = log_uniform(random, 110, 450)
    accents = random.lognormal(0, 0.8, steps) * (random.random(steps) < 0.8)
    accents[0] = 2
    tones = [coloured(random, length, log_uniform(random, 150, 450), log_uniform(random, 1, 6)) for _ in range(2)]
    envelopes = [np.exp(-np.arange(200) / log_uniform(random, 6, 45)) for _ in tones]
    voices, first_ms = random.integers(2, size=steps), random.uniform(-steps * step_ms, 0)
    for hit in range(int(length / step_ms) + steps):
        voice = voices[hit % steps]
        piece = envelopes[voice] * tones[voice][random.integers(length - 200) :][:200]
        add_at(sound, first_ms + hit * step_ms, accents[hit % steps] * piece)
    return sound


def machine(random: Generator, length: int) -> Floats:
    """Strictly periodic, but too short, long, fast or pure for a heart: ticks, beeps, chugging or hum."""
    time_ms = np.arange(length)
    period_ms = log_uniform(random, 250, 2000)
    phase_ms = (time_ms + random.uniform(0, period_ms)) % period_ms
    kind = random.integers(5)
    if kind == 0:
        return np.convolve(phase_ms < 1, _ring(log_uniform(random, 180, 480), random.uniform(0.7, 6)), "same")
    if kind == 1:
        gate = phase_ms < random.uniform(40, 0.7 * period_ms)
        tone = np.sin(2 * np.pi * log_uniform(random, 170, 480) * time_ms / RATE_HZ)
        return tone * np.convolve(gate, np.hanning(random.integers(3, 30)), "same")
    carrier = coloured(random, length, log_uniform(random, 30, 400), log_uniform(random, 0.7, 5))
    if kind == 2:
        return carrier * (1 + np.sin(2 * np.pi * time_ms / log_uniform(random, 40, 110))) ** 2
    if kind == 3:
        return carrier * (1 + random.uniform(0.4, 1) * np.sin(2 * np.pi * time_ms / random.uniform(600, 3000)))
    return _voiced(random, length, random.choice((50, 60, log_uniform(random, 20, 300))), 0)


def any_noise(random: Generator, length: int, noises: Sequence[Noise]) -> Floats:
    """One of the above with unit RMS, often muffled as by clothes, a chest piece or the body."""
    kind = random.random()
    if noises and kind < 0.55:
        noise = (repeated if kind < 0.07 else recorded)(random, length, noises)
    else:
        makers = (hiss, hiss, breath, breath, speech, knocks, knocks, knocks, footsteps, drums, drums, machine)
        noise = makers[random.integers(len(makers))](random, length)
    if random.random() < 0.45:
        noise = signal.sosfilt(_muffler(int(random.integers(2, 7)), 20 * int(random.integers(4, 16))), noise)
    return noise / (noise.std() + 1e-9)


@cache
def _muffler(order: int, top_hz: int) -> Floats:
    return np.asarray(signal.butter(order, top_hz, fs=RATE_HZ, output="sos"))


def _ring(pitch_hz: float, decay_ms: float) -> Floats:
    time_ms = np.arange(int(6 * decay_ms) + 2)
    return np.sin(2 * np.pi * pitch_hz * time_ms / RATE_HZ) * np.exp(-time_ms / decay_ms)


def _voiced(random: Generator, length: int, pitch_hz: float, glide: float = 0.12) -> Floats:
    phase = np.cumsum(2 * np.pi * pitch_hz / RATE_HZ * np.exp(glide * wander(random, length, 250))).astype(np.float32)
    sound = np.zeros(length)
    for harmonic in range(1, min(5, int(450 / pitch_hz)) + 1):
        sound += random.uniform(0.2, 1) * np.sin(harmonic * phase)
    return sound
