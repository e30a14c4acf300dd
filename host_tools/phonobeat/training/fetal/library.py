"""The real sounds that scenes are made from, at 1 kHz."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import signal

from phonobeat.errors import PhonobeatError
from phonobeat.recordings import open_recording
from phonobeat.training.features import Floats
from phonobeat.training.hearts import Take
from phonobeat.training.material import read_take, select
from phonobeat.training.noises import RATE_HZ

_LEAST_BEATS = 6
# 100 bpm: slower hearts stand in for mothers, and faster ones lend their sounds to fetuses.
_ADULT_CYCLE_MS = 600


@dataclass(frozen=True)
class Library:
    """Hearts with labelled beats, recordings of abdomens, and sounds with no heart in them."""

    adults: list[Take]
    children: list[Take]
    abdomens: list[Floats]
    noises: list[Floats]


def collect(hearts: Sequence[Path], abdomens: Path, noises: Path) -> Library:
    """Read the folders. Patients that accuracy is measured on are left out."""
    backgrounds = _sounds(abdomens), _sounds(noises)
    takes = [take for take in map(read_take, select(hearts)) if len(take.beats) >= _LEAST_BEATS]
    adults = [take for take in takes if cycle_ms(take) >= _ADULT_CYCLE_MS]
    children = [take for take in takes if cycle_ms(take) < _ADULT_CYCLE_MS]
    if not adults or not children:
        raise PhonobeatError("it takes labelled hearts both slower and faster than 100 bpm")
    return Library(adults, children, *backgrounds)


def cycle_ms(take: Take) -> float:
    """The take's usual beat interval."""
    return float(np.median(take.beats[:, 4] - take.beats[:, 0]))


def _sounds(folder: Path) -> list[Floats]:
    sounds = []
    for path in sorted(path for path in folder.glob("*") if path.suffix in (".wav", ".flac")):
        recording = open_recording(path)
        sound = recording.read()[0]
        if sound is not None and recording.sound_rate_hz and sound.any():
            sound = signal.resample_poly(np.nan_to_num(sound), RATE_HZ, round(recording.sound_rate_hz))
            sound = signal.sosfilt(signal.butter(1, 8, "highpass", fs=RATE_HZ, output="sos"), sound - sound.mean())
            sounds.append(sound / sound.std())
    if not sounds:
        raise PhonobeatError(f"{folder}: no WAV or FLAC recordings")
    return sounds
