"""Windows of sound whose split is known, because it was put there.

No public recording has a measured split. So a real S2 that looks single is given a delayed, altered copy of itself
or of another, and model sounds fill in what those lack. Murmurs, clicks and third sounds are added to both kinds.
"""

from typing import NamedTuple

import numpy as np
from scipy import signal

from phonobeat.recordings.model import Samples
from phonobeat.training.split.library import RATE_HZ, REACH_MS, Library

LENGTH_MS = 240
_TIME_MS = np.arange(LENGTH_MS, dtype=float)
_FREQUENCIES_HZ = np.fft.rfftfreq(LENGTH_MS, 1 / RATE_HZ)
_FINE = 4
_WIDEST_MS = 82
# A P2 sharper than this many times A2 is a loud one, as in pulmonary hypertension.
_LOUD = 1.3


class Example(NamedTuple):
    """A window and its labels."""

    sound: Samples
    a2_ms: float  # of its peak; NaN where there is no S2
    split_ms: float  # 0 for a single S2


def _sharpness(sound: Samples) -> float:
    """The peak of the differentiated sound, which is what the firmware analyses."""
    return float(np.abs(np.diff(sound)).max()) + 1e-12


class Maker:
    """Draws examples. Every range below is a guess at what hearts and stethoscopes do, made wide on purpose."""

    def __init__(self, library: Library, seed: int) -> None:
        self._random = np.random.default_rng(seed)
        self._backgrounds = library.backgrounds
        self._hearts = [
            [signal.hilbert(signal.resample_poly(cut, _FINE, 1)).astype(np.complex64) for cut in cuts]
            for cuts in library.hearts
        ]

    def example(self) -> Example:
        """A new one."""
        family = self._random.random()
        if family < 0.07:
            return Example(self._no_sound(), np.nan, 0)
        make, narrowest_ms = (self._real, 15) if family < 0.6 else (self._chirps, 10)
        if family > 0.9:
            make, narrowest_ms = self._tones, 40
        split_ms = 0.0
        if self._chance(0.6):
            split_ms = self._between(narrowest_ms, narrowest_ms + 22 if self._chance(0.3) else _WIDEST_MS)
        loud = self._chance(0.45 if make == self._real else 0.2)
        strength = self._spread(_LOUD, 6.5) if loud else self._spread(0.28, _LOUD)
        # The firmware centres its window on the loudest block.
        a2_ms = LENGTH_MS / 2 + self._between(-16, 16) * (2 if self._chance(0.15) else 1)
        if split_ms and strength * self._spread(0.8, 1.2) > 1:
            a2_ms = max(a2_ms - split_ms, 30)
        a2_ms = min(a2_ms, LENGTH_MS - 32 - split_ms)
        sound = make(a2_ms, split_ms, strength if split_ms else 0)
        sound = sound / _sharpness(sound)
        # Murmurs and the rest do not grow with a loud P2.
        share = 1 / max(1, strength if split_ms else 0) ** self._between(0.5, 1)
        other = share * self._other_sounds(a2_ms, np.abs(sound).max())
        return Example(self._colour(sound + other), a2_ms, split_ms)

    def _chance(self, probability: float) -> bool:
        return self._random.random() < probability

    def _between(self, low: float, high: float) -> float:
        return low + (high - low) * self._random.random()

    def _spread(self, low: float, high: float) -> float:
        return low * (high / low) ** self._random.random()

    def _phase(self) -> float:
        return self._between(0, 2 * np.pi)

    def _real(self, a2_ms: float, split_ms: float, strength: float) -> Samples:
        def pick(items: list | np.ndarray) -> np.ndarray:
            return items[self._random.integers(len(items))]

        def place(cut: np.ndarray, peak_ms: float, pitch: float) -> Samples:
            positions = _FINE * (REACH_MS + (_TIME_MS - peak_ms) * pitch)
            turned = (cut * np.exp(1j * self._phase())).real
            return np.interp(positions, np.arange(len(cut)), turned)

        heart = pick(self._hearts)
        cut, pitch = pick(heart), self._spread(0.72, 1.15)
        sound = place(cut, a2_ms, pitch)
        if self._chance(0.8 if strength > _LOUD else 0.3):
            cut = pick(heart if self._chance(0.25) else pick(self._hearts))
        after_ms = _TIME_MS - a2_ms - split_ms
        taper = np.clip((after_ms + self._between(18, 40)) / 12, 0, 1)
        taper *= np.clip((self._between(30, 60) - after_ms) / 20, 0, 1)
        p2 = place(cut, a2_ms + split_ms, pitch * self._spread(0.75, 1.35)) * taper
        if not split_ms and self._chance(0.1):  # or an unusually clean sound would give a split away
            sound = sound * np.clip(taper + self._between(0.2, 0.5), 0, 1)
        return sound + p2 * strength * _sharpness(sound) / _sharpness(p2) + self._noise(sound, 0.3, -45, -24)

    def _chirps(self, a2_ms: float, split_ms: float, strength: float) -> Samples:
        """The model of Xu, Durand and Pibarot, with its pitch and length varied."""
        stretch = self._spread(0.9, 1.1) if self._chance(0.6) else self._spread(0.6, 1.35)

        def chirp(peak_ms: float, base_hz: float, sweep: float, pitch: float) -> Samples:
            time_ms = np.maximum(_TIME_MS - peak_ms + 13 * stretch, 0)
            shape = np.minimum(time_ms / stretch, 60)
            envelope = (1 - np.exp(-shape / 8)) * np.exp(-shape / 16) * np.sin(np.pi * shape / 60)
            turns = pitch * (base_hz * time_ms + sweep * np.sqrt(time_ms)) / 1000
            return envelope * np.sin(2 * np.pi * turns + self._phase())

        pitch = self._spread(0.75, 1.25)
        sound = chirp(a2_ms, 24.3, 451.4, pitch)
        sound += strength * chirp(
            a2_ms + split_ms, 21.83, 356.34, pitch * self._spread(0.7, 1.6 if strength > _LOUD else 1.4)
        )
        return sound + self._noise(sound, 0.95, -44, -15)

    def _tones(self, a2_ms: float, split_ms: float, strength: float) -> Samples:
        """Smooth bursts of one pitch: what is left of a valve's closure after a resonant chest piece or a filter."""
        pitch_hz, width_ms = self._spread(45, 150), self._between(6, min(20, split_ms / 3.2 or 20))

        def tone(peak_ms: float, pitch_hz: float, width_ms: float) -> Samples:
            time_ms = _TIME_MS - peak_ms
            widths_ms = np.where(time_ms < 0, self._between(0.6, 1), self._between(1, 1.4)) * width_ms
            return np.exp(-0.5 * (time_ms / widths_ms) ** 2) * np.sin(pitch_hz * time_ms * np.pi / 500 + self._phase())

        sound = tone(a2_ms, pitch_hz, width_ms)
        sound += strength * tone(a2_ms + split_ms, pitch_hz * self._spread(0.7, 1.5), width_ms * self._spread(0.8, 1.4))
        if self._chance(0.4):  # harmonics
            sound += self._between(-0.3, 0.3) * sound ** self._random.integers(2, 4)
        return sound + self._noise(sound, 0.7, -55, -22)

    def _band_noise(self, low_hz: float, high_hz: float, order: int = 3) -> Samples:
        frequencies_hz = np.maximum(_FREQUENCIES_HZ, 1)
        gain = 1 / np.hypot(1, (low_hz / frequencies_hz) ** order) / np.hypot(1, (frequencies_hz / high_hz) ** order)
        noise = np.fft.irfft(np.fft.rfft(self._random.standard_normal(LENGTH_MS)) * gain)
        return noise / noise.std()

    def _background(self) -> Samples:
        return self._backgrounds[self._random.integers(len(self._backgrounds))][:LENGTH_MS]

    def _noise(self, sound: Samples, probability: float, low_db: float, high_db: float) -> Samples | float:
        if not self._chance(probability):
            return 0.0
        level = 10 ** (self._between(low_db, high_db) / 20)
        if self._chance(0.25):
            background = self._background()
            return background * 2 * level * _sharpness(sound) / _sharpness(background)
        return self._band_noise(10, self._spread(100, 2000), 1) * level * np.abs(sound).max()

    def _murmur(self, envelope: Samples) -> Samples:
        low_hz = self._spread(40, 180)
        murmur = self._band_noise(low_hz, low_hz * self._spread(1.5, 5)) * envelope
        return murmur / _sharpness(murmur)

    def _other_sounds(self, a2_ms: float, peak: float) -> Samples:
        """What must not pass for a component, beside an S2 of sharpness 1 and the given peak."""
        other = np.zeros(LENGTH_MS)
        if self._chance(0.22):  # a systolic murmur, which may swell to its end or run past A2
            left_ms = a2_ms + self._between(-65, 15) - _TIME_MS
            envelope = np.clip(left_ms / self._spread(4, 70), 0, 1) * np.exp(-np.abs(left_ms) * self._between(0, 0.012))
            other += self._murmur(envelope) * self._spread(0.15, 1.2)
        if self._chance(0.08):  # an early diastolic murmur
            since_ms = np.maximum(_TIME_MS - a2_ms - self._between(0, 25), 0)
            envelope = np.clip(since_ms / 15, 0, 1) * np.exp(-since_ms / self._spread(70, 400))
            other += self._murmur(envelope) * self._spread(0.1, 0.7)
        if self._chance(0.16):  # a click or snap: brief, with nothing low in it
            time_ms = _TIME_MS - a2_ms - self._between(30, 110) * (1 if self._chance(0.45) else -1)
            pitch_hz = self._between(190, 400)
            width_ms = self._between(0.45, 1.1) * 1000 / pitch_hz
            envelope = np.exp(-0.5 * (time_ms / width_ms) ** 2)
            if self._chance(0.4):
                envelope = np.where(time_ms < 0, np.exp(-0.5 * time_ms**2), np.exp(-np.abs(time_ms) / width_ms))
            other += envelope * np.sin(pitch_hz * time_ms * np.pi / 500 + self._phase()) * self._spread(0.2, 1.3)
        if self._chance(0.12):  # a third sound: late, slow and low
            time_ms = _TIME_MS - a2_ms - self._between(75, 150)
            wave = np.sin(self._between(22, 55) * time_ms * np.pi / 500 + self._phase())
            other += np.exp(-0.5 * (time_ms / self._between(9, 22)) ** 2) * wave * peak * self._spread(0.2, 1.1)
        if self._chance(0.15):  # whatever else a stethoscope picks up: rubbing, voices, breath
            background = self._background()
            other += background * self._spread(0.1, 0.6) / _sharpness(background)
        if self._chance(0.04):  # a cry or a scrape that starts or stops in the window
            edge = np.clip((_TIME_MS - self._between(20, 220)) / self._spread(3, 30), 0, 1)
            other += self._murmur(edge if self._chance(0.6) else 1 - edge) * self._spread(0.3, 1.5)
        return other

    def _no_sound(self) -> Samples:
        kind = self._random.random()
        if kind < 0.4:
            return self._background()
        if kind < 0.7:
            return self._band_noise(self._spread(10, 150), self._spread(150, 1000), 2)
        if kind < 0.75:
            return np.sin(self._between(45, 300) * _TIME_MS * np.pi / 500) + 0.05 * self._band_noise(10, 1000)
        return self._murmur(np.clip((self._between(120, 260) - _TIME_MS) / self._spread(5, 100), 0.02, 1))

    def _colour(self, sound: Samples) -> Samples:
        """Another chest piece: less treble or less bass, and now and then ringing or overdriven."""
        if self._chance(0.15):
            pole = np.exp(-1 / self._between(6, 22) + 2j * np.pi * self._spread(40, 130) / RATE_HZ)
            ringing = signal.lfilter([1, -1], np.poly([pole, pole.conjugate()]), sound - sound[0])
            sound = sound + ringing * self._spread(0.3, 1.5) * _sharpness(sound) / _sharpness(ringing)
        if self._chance(0.1):
            sound = np.tanh(sound * self._spread(0.5, 2.5) / np.abs(sound).max())
        if self._chance(0.6):
            return sound
        pole = self._between(0.2, 0.75)
        return signal.lfilter([1], [1, -pole], sound) if self._chance(0.6) else signal.lfilter([1, -pole], [1], sound)
