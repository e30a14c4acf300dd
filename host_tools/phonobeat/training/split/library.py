"""Real second sounds that look single, and real backgrounds, cut from labelled recordings."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path

import numpy as np
from scipy import ndimage, signal

from phonobeat.accuracy import datasets
from phonobeat.errors import PhonobeatError
from phonobeat.recordings import open_recording
from phonobeat.recordings.model import Samples

RATE_HZ = 1000
# Cuts reach this far each side of their centre.
REACH_MS = 240
_SEARCH_MS = 45
_FEWEST_BEATS = 5
# A compact sound's envelope stays under this share of its peak from _TAIL_MS on, in most beats.
_TAIL_SHARE = 0.33
_TAIL_MS = 19
_CONTEXT_MS = 90
_BAND = signal.butter(2, (60, 300), "bandpass", fs=RATE_HZ, output="sos")


@dataclass
class Library:
    """Cuts at 1 kHz. `hearts` has one list a recording, each cut centred on its S2's peak."""

    hearts: list[list[Samples]] = field(default_factory=list)
    backgrounds: list[Samples] = field(default_factory=list)


def envelope(sound: Samples) -> Samples:
    """The envelope of the band in which a valve's closure is sharpest."""
    return ndimage.gaussian_filter1d(np.abs(signal.hilbert(signal.sosfiltfilt(_BAND, sound))), 2)


def read_sound(path: Path) -> Samples:
    """A whole recording at 1 kHz."""
    channel = open_recording(path).sound
    if channel is None:
        raise PhonobeatError(f"{path}: no sound channel")
    ratio = Fraction(RATE_HZ, round(channel.rate_hz))
    sound = np.nan_to_num(channel.read())
    return signal.resample_poly(sound - sound.mean(), ratio.numerator, ratio.denominator)


def compact_peaks(sound: Samples, s2_s: Iterable[float]) -> list[int]:
    """The sample at the peak of each compact S2; none unless the recording's S2 is compact as a rule."""
    level = envelope(sound)
    margin = REACH_MS + _SEARCH_MS
    centres = [centre for time_s in s2_s if margin <= (centre := round(time_s * RATE_HZ)) < len(sound) - margin]
    peaks = [at - _SEARCH_MS + int(level[at - _SEARCH_MS : at + _SEARCH_MS].argmax()) for at in centres]
    peaks = [peak for peak in peaks if level[peak] > 0]
    if len(peaks) < _FEWEST_BEATS:
        return []
    offsets = np.arange(-_CONTEXT_MS, _CONTEXT_MS + 1)
    tails = np.array([level[peak + offsets[np.abs(offsets) >= _TAIL_MS]] / level[peak] for peak in peaks])
    if np.percentile(tails, 70, axis=0).max() > _TAIL_SHARE:
        return []
    return [peak for peak, tail in zip(peaks, tails, strict=True) if tail.max() < 1.2 * _TAIL_SHARE]


def collect(folders: Iterable[Path]) -> Library:
    """The compact second sounds and the long diastoles of these folders."""
    library = Library()
    for labelled in (labelled for folder in folders for labelled in datasets.load(folder)):
        if not labelled.s2 or not labelled.s1:
            continue
        sound = read_sound(labelled.path)
        if cuts := [sound[peak - REACH_MS : peak + REACH_MS] for peak in compact_peaks(sound, labelled.s2)]:
            library.hearts.append(cuts)
        for s2_s in labelled.s2[:8]:
            start = round(s2_s * RATE_HZ) + 100
            next_s1_s = min((time_s for time_s in labelled.s1 if time_s > s2_s), default=0)
            if 0.43 < next_s1_s - s2_s < 1 and start + REACH_MS < len(sound):
                library.backgrounds.append(sound[start : start + REACH_MS])
    if not library.hearts or not library.backgrounds:
        raise PhonobeatError("these folders hold no labelled recording with a compact S2 and a quiet diastole")
    return library
