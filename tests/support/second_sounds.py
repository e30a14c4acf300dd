"""Second sounds for the split's tests, and a way to put them through the meter alone."""

from types import SimpleNamespace

import numpy as np

from phonobeat.document import results, splits
from phonobeat_device import clock, events
from phonobeat_device.analysis.beats import BeatLog
from phonobeat_device.analysis.signals import Signals
from phonobeat_device.analysis.split.stage import SplitMeter
from phonobeat_device.link.records import Encoder

TIME_MS = np.arange(600.0)
A2_MS = 300


def chirp(onset_ms, base_hz, sweep):
    """Xu, Durand and Pibarot's component, with a peak of 1 about 13 ms after its onset."""
    time_ms = np.clip(TIME_MS - onset_ms, 0, 60)
    envelope = (1 - np.exp(-time_ms / 8)) * np.exp(-time_ms / 16) * np.sin(np.pi * time_ms / 60) / 0.238
    return envelope * np.sin(2 * np.pi * (base_hz * time_ms + sweep * np.sqrt(time_ms)) / 1000)


def burst(peak_ms, pitch_hz, width_ms):
    time_ms = TIME_MS - peak_ms
    return np.exp(-0.5 * (time_ms / width_ms) ** 2) * np.cos(2 * np.pi * pitch_hz * time_ms / 1000)


def model_beat(split_ms, seed=0, strength=0.55, noise=0.015):
    """600 ms at 1 kHz, with A2's peak at A2_MS."""
    sound = chirp(A2_MS - 13, 24.3, 451.4) + noise * np.random.default_rng(seed).standard_normal(len(TIME_MS))
    return sound + strength * chirp(A2_MS - 13 + split_ms, 21.83, 356.34) if split_ms else sound


class Rig:
    """A meter with no segmenter and no ECG detector, driven a block at a time."""

    def __init__(self):
        self.signals = Signals()
        self.signals.now_ms = clock.START_MS
        self.ecg = SimpleNamespace(peaks=BeatLog(4), bpm_x10=0)
        self.results = results.Results()
        encoder = Encoder(lambda buffer, size: self.results.add(bytes(buffer[:size])))
        self.meter = SplitMeter(self.signals, self.ecg, encoder)
        self.time_ms = 0

    def play(self, sound, level=2**16, fault=0):
        for block in np.round(np.asarray(sound) * level).astype(np.int32).reshape(-1, 20):
            np.asarray(self.signals.sound)[:] = block
            self.time_ms += 20
            self.signals.now_ms = clock.add_ms(clock.START_MS, self.time_ms)
            self.signals.fault = fault
            self.meter.step()

    def say_s2(self, time_ms):
        self.meter.on_sound(clock.add_ms(clock.START_MS, int(time_ms)), events.SOUND_S2)

    def beat(self, sound, s2_ms=A2_MS, **choices):
        self.say_s2(self.time_ms + s2_ms)
        self.play(sound, **choices)

    def finish(self):
        self.meter.finish()
        return list(self.results.rows(events.SPLIT, splits.entry))


def measure(sound, **choices):
    """The entry for one beat."""
    rig = Rig()
    rig.beat(sound, **choices)
    (entry,) = rig.finish()
    return entry
