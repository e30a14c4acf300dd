"""Each beat's spectrogram on one time scale, and a murmur as what they all have between the sounds."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from phonobeat.reference.filters import Floats

LEAST_BEATS = 8
TOP_HZ = 450
_WINDOW_S = 0.04
_STEP_S = 0.005
_BIN_HZ = 12.5
# A cycle is shown from this long before S1.
_LEAD_S = 0.08
_LONGEST_PHASES_S = (0.56, 1.3)
# A sound reaches this far from its centre, or 35 % of the way to the next if that is less.
_SOUND_REACH_S, _SOUND_REACH_SHARE = 0.11, 0.35
_BANDS_HZ = ((100, 160), (160, 260), (260, 420))
# Nothing this far under a band's loudest moment is heard.
_DEPTH_DB = 36
# The rise above which there is a murmur, and the change in it that multiplies the odds by e.
_MURMUR_DB = 5.3
_SCALE_DB = 1.5


class Cycles(NamedTuple):
    """`power` is [beat, time, frequency]. Each beat is stretched so that S1 is at time 0, and S2 at `systole_s`."""

    power: Floats
    time_s: Floats
    frequency_hz: Floats
    systole_s: float
    cycle_s: float

    def gaps_s(self) -> list[tuple[float, float]]:
        """The parts of systole and diastole that the sounds leave free."""
        phases = (0, self.systole_s), (self.systole_s, self.cycle_s)
        reaches_s = [min(_SOUND_REACH_S, _SOUND_REACH_SHARE * (end_s - start_s)) for start_s, end_s in phases]
        return [(start_s + reach, end_s - reach) for (start_s, end_s), reach in zip(phases, reaches_s, strict=True)]

    def rises_db(self) -> Floats:
        """For systole and diastole: how far the gap stands above the cycle's quiet, in the band where it does most.

        Each moment has the beats' lower quartile, which noise that keeps no step with them hardly moves.
        """
        bands = [self.power[..., self._within(self.frequency_hz, band)].mean(axis=2) for band in _BANDS_HZ]
        levels_db = 10 * np.log10(np.quantile(bands, 0.25, axis=1))
        quiet_db = np.maximum(np.quantile(levels_db, 0.2, axis=1), levels_db.max(axis=1) - _DEPTH_DB)
        gaps_db = [levels_db[:, self._within(self.time_s, gap)].mean(axis=1) for gap in self.gaps_s()]
        return np.asarray(np.max(gaps_db - quiet_db, axis=1))

    @staticmethod
    def _within(values: Floats, span: tuple[float, float]) -> NDArray[np.bool_]:
        return (values >= span[0]) & (values < span[1])


def whole_beats_s(sounds: Iterable[tuple[float, str]]) -> Floats:
    """From (time, kind) in order: a row of S1, S2 and the next S1 for each beat that has all three."""
    listed = list(sounds)
    runs = zip(listed, listed[1:], listed[2:], strict=False)
    rows = [[time_s for time_s, _ in run] for run in runs if [kind for _, kind in run] == ["S1", "S2", "S1"]]
    beats_s = np.array(rows).reshape(-1, 3)
    steps_s = np.diff(beats_s)
    return np.asarray(beats_s[((steps_s > 2 * _WINDOW_S) & (steps_s < _LONGEST_PHASES_S)).all(axis=1)])


def cut(sound: Floats, rate_hz: int, beats_s: Floats) -> Cycles | None:
    """The cycles of these beats, but for any with samples missing. None if that leaves too few."""
    if len(beats_s) < LEAST_BEATS:
        return None
    systole_s, cycle_s = np.median(beats_s[:, 1:] - beats_s[:, :1], axis=0)
    time_s = np.arange(-_LEAD_S, cycle_s, _STEP_S)
    knots_s = (-_LEAD_S, 0, systole_s, cycle_s)
    centres_s = np.array([np.interp(time_s, knots_s, (beat_s[0] - _LEAD_S, *beat_s)) for beat_s in beats_s])
    width = round(_WINDOW_S * rate_hz)
    windows = sliding_window_view(np.pad(sound, (width // 2, width), "edge"), width)
    pieces = windows[np.rint(centres_s * rate_hz).astype(int).clip(0, len(sound))]
    pieces = pieces[np.isfinite(pieces).all(axis=(1, 2))]
    if len(pieces) < LEAST_BEATS:
        return None
    frequency_hz = np.arange(0, TOP_HZ + 1, _BIN_HZ)
    spectra = fft.rfft(pieces * np.hanning(width), round(rate_hz / _BIN_HZ))[..., : len(frequency_hz)]
    return Cycles(np.abs(spectra) ** 2 + 1e-30, time_s, frequency_hz, float(systole_s), float(cycle_s))


def murmur_odds(cycles: Cycles) -> Floats:
    """For systole and diastole, above 0 where there is a murmur."""
    return (cycles.rises_db() - _MURMUR_DB) / _SCALE_DB
