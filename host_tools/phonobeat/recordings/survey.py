"""A look at a track before it is used: how big it is, and whether it is shaped like an ECG or like sound.

The track is cut into windows that each hold a beat, flat ones are passed over, and each figure is a middling one over
the windows, so that a knock, a wild value or a loose lead does not move it.
"""

from dataclasses import dataclass
from itertools import islice

import numpy as np

from phonobeat.recordings.model import Samples, Track, in_runs

_WINDOW_S = 2
# A brief survey stops after a minute of signal, or ten minutes of the file.
_BRIEF_WINDOWS = 30
_BRIEF_SEARCH_WINDOWS = 300
_SHAPE_RATE_HZ = 1000
_TAPER_SHARE = 0.15
# Most of an ECG's power is in the first band, and most of a heart sound's in the second.
_ECG_BAND_HZ = (3, 25)
_SOUND_BAND_HZ = (30, 200)
# A QRS complex reaches above this, and a pulse wave or a breath hardly does.
_QRS_FROM_HZ = 10
_MAINS_HZ, _MAINS_WIDTH_HZ = (50, 60), 2
# Skew is measured between a ramp that takes out wander, and a limit under the mains.
_SKEW_RAMP_HZ, _SKEW_TOP_HZ = (2, 8), 45
# A flag or a state takes no more values than this.
_FLAG_VALUES = 3
# A window this many times as big as most holds a marker such as 9999, not signal.
_MARKER_RATIO = 300


@dataclass(frozen=True)
class Survey:
    """Levels are in the track's own units, about its zero. All are 0 for a track that never changes."""

    windows: int = 0
    centre: float = 0.0
    # From lowest to highest within a window: the upper quartile, which stays a beat's if half the windows are idle.
    swing: float = 0.0
    lowest: float = 0.0
    highest: float = 0.0
    is_waveform: bool = False
    # The ECG band's share of the power in both bands, and the share of that which is a QRS complex's.
    slow_share: float = 0.0
    qrs_share: float = 0.0
    # Near 0 for an oscillation or noise, and over 1 for spikes that all have one shape.
    skew: float = 0.0


def survey(track: Track, whole: bool = False) -> Survey:
    """Survey the start of a track. With `whole`, the levels are those of all of it."""
    length = max(2, round(_WINDOW_S * track.rate_hz))
    factor = max(1, int(track.rate_hz // _SHAPE_RATE_HZ))
    # Beyond 1e100 is no measurement, and its powers would overflow.
    present = (chunk[np.abs(chunk) < 1e100] - track.zero for chunk in track.chunks())
    levels, is_waveform = [], False
    shapes: list[Samples] = []
    for window in islice(in_runs(present, length), None if whole else _BRIEF_SEARCH_WINDOWS):
        lowest, highest = window.min(), window.max()
        if lowest == highest:
            continue
        levels.append((np.median(window[::factor]), lowest, highest))
        is_waveform = is_waveform or len(np.unique(window)) > _FLAG_VALUES
        if len(shapes) < _BRIEF_WINDOWS and (len(window) == length or not shapes):
            window = np.pad(window, (0, length - len(window)), "edge")[: length - length % factor]
            shapes.append((window.reshape(-1, factor).mean(axis=1) - lowest) / (highest - lowest))
        if len(levels) == _BRIEF_WINDOWS and not whole:
            break
    if not levels:
        return Survey()
    centres, lows, highs = np.transpose(levels)
    swing = float(np.percentile(highs - lows, 75, method="lower"))
    real = highs - lows <= _MARKER_RATIO * swing
    level = float(np.median(centres)), swing, float(lows[real].min()), float(highs[real].max())
    return Survey(len(shapes), *level, is_waveform, *_shape(np.array(shapes), track.rate_hz / factor))


def _shape(windows: Samples, rate_hz: float) -> tuple[float, float, float]:
    """The slow share, the QRS share and the skew of windows in rows."""
    length = windows.shape[1]
    # Joining each window's ends, smoothly, keeps wander from leaking into every band.
    trend = np.linspace(windows[:, :3].mean(1), windows[:, -3:].mean(1), length, axis=1)
    ramps = np.interp(np.linspace(0, 1, length), (0, _TAPER_SHARE, 1 - _TAPER_SHARE, 1), (0, 1, 1, 0))
    spectra = np.fft.rfft((windows - trend) * np.sin(np.pi / 2 * ramps) ** 2)
    hz = np.arange(spectra.shape[1]) * rate_hz / length
    hum = np.any([np.abs(hz - mains * np.maximum(1, np.rint(hz / mains))) < _MAINS_WIDTH_HZ for mains in _MAINS_HZ], 0)
    tiny = 1e-30

    def power(from_hz: float, to_hz: float) -> Samples:
        return np.sum(np.abs(spectra[:, (hz >= from_hz) & (hz < to_hz) & ~hum]) ** 2, axis=1)

    slow = power(*_ECG_BAND_HZ)
    slow_share = np.median(slow / (slow + power(*_SOUND_BAND_HZ) + tiny))
    qrs_share = np.median(power(_QRS_FROM_HZ, _ECG_BAND_HZ[1]) / (slow + tiny))
    # The third moment of the analytic signal is as large for an up-and-down complex as for a one-sided one.
    passed = (spectra * np.interp(hz, _SKEW_RAMP_HZ, (0, 1)))[:, hz < _SKEW_TOP_HZ]
    analytic = np.fft.ifft(passed, 3 * passed.shape[1])
    energy = np.abs(analytic) ** 2
    moments = np.mean(analytic * energy, axis=1) / (np.mean(energy, axis=1) ** 1.5 + tiny)
    return float(slow_share), float(qrs_share), float(np.hypot(np.median(moments.real), np.median(moments.imag)))


def is_plainly_ecg(found: Survey) -> bool:
    """Slow, with sharp spikes of one shape. docs/files.md gives how often real ECGs and real sounds pass."""
    return found.is_waveform and found.slow_share > 0.7 and found.skew > 0.75 and found.qrs_share > 0.03


def may_be_ecg(found: Survey) -> bool:
    """Slow enough for an ECG, as the deepest heart sounds also are; or spikes of one shape under much noise."""
    return found.is_waveform and (found.slow_share > 0.5 or (found.slow_share > 0.2 and found.skew > 0.6))
