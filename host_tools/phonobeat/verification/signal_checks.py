"""The stages whose output is a signal.

After the front end, the floating-point side starts from the firmware's own 1 kHz sound, so that a miss names the
stage at fault and not every later one.
"""

import numpy as np
from scipy import ndimage, signal

from phonobeat.reference import distributions, sun
from phonobeat.reference.filters import RATE_HZ, Floats, analytic, band_pass, resample
from phonobeat.tables.band_sections import ADULT_BANDS_HZ, FETAL_BANDS_HZ
from phonobeat.verification import checks
from phonobeat.verification.checks import Check, Curves, Images
from phonobeat.verification.taps import Taps
from phonobeat_device.clock import BLOCK_MS
from phonobeat_device.dsp.generated.filter_taps import SOUND_DELAY_MS

# The firmware's specification, restated: reading these from its code would hide a change to them.
_FULL_SCALE = 1 << 19
_DC_CORNER_HZ = 5
_FLAT_HZ = (15, 380)
_FRAME_MS = 10
_FRAME_SMOOTHING = (1, 2, 2, 2, 1)
_SPLIT_BAND_HZ = (25, 420)
_SPLIT_ROWS_HZ = np.arange(40.0, 311, 30)
_SPLIT_LAGS = 10
_SPLIT_FRAME_MS = 2

# The firmware takes anything above this share of full scale for clipping.
_CLIPPING_SHARE = 0.97
# Of the recording's rate. Two resamplers part company nearer its Nyquist limit.
_FLAT_SHARE = 0.35
# Left out on each side of a gap, a clipped sample or an end, while the filters ring.
_SETTLING_MS = 250
# Differences are taken against at least this many counts, or rounding would fail a faint signal.
_LEAST_COUNTS = 20
_LEAST_SAMPLES = 400


def filtered_signal(taps: Taps, sound: Floats, rate_hz: float) -> Check:
    """The front end's output against ideal resampling and a high-pass, where the sound is whole and unclipped."""
    ours = taps.sound[SOUND_DELAY_MS:]
    spoilt = ~(np.abs(sound) < 1)  # missing, or beyond the microphone's range
    ideal = _FULL_SCALE * resample(np.nan_to_num(sound), rate_hz, RATE_HZ)[: len(ours)]
    ideal = signal.lfilter(*signal.butter(1, _DC_CORNER_HZ, "highpass", fs=RATE_HZ), ideal - ideal[0])
    band_hz = _FLAT_HZ[0], min(_FLAT_HZ[1], _FLAT_SHARE * rate_hz)
    marks = np.abs(ideal) > _CLIPPING_SHARE * _FULL_SCALE
    marks[np.minimum(np.flatnonzero(spoilt) * RATE_HZ / rate_hz, len(marks) - 1).astype(int)] = True
    marks[[0, -1]] = True
    usable = ~ndimage.maximum_filter1d(marks, 2 * _SETTLING_MS)
    if usable.sum() < _LEAST_SAMPLES:
        return Check(checks.SOUND, None, "too little sound that is whole and unclipped")
    ours, ideal = (band_pass(samples, RATE_HZ, *band_hz, order=6) for samples in (ours, ideal))
    time_s = np.arange(len(ours)) / RATE_HZ
    picture = Curves((time_s, ours / _FULL_SCALE), (time_s, ideal / _FULL_SCALE), "of full scale")
    difference = _difference(ours[usable], ideal[usable], _LEAST_COUNTS)
    return Check(checks.SOUND, difference, f"{usable.sum() / RATE_HZ:.0f} s", picture)


def band_envelopes(taps: Taps, fetal: bool) -> Check:
    """Each band's envelope against the same filters in floating point. The worst band counts."""
    time_s = (np.arange(len(taps.band_envelopes)) - 1.5) * _FRAME_MS / 1000  # less the smoothing's delay
    found = []
    for band_hz, ours in zip(FETAL_BANDS_HZ if fetal else ADULT_BANDS_HZ, taps.band_envelopes.T, strict=True):
        band = signal.sosfilt(
            signal.butter(3 if fetal else 2, band_hz, "bandpass", fs=RATE_HZ, output="sos"), taps.sound
        )
        frames = np.abs(band).reshape(-1, _FRAME_MS).mean(axis=1)
        ideal = signal.lfilter(_FRAME_SMOOTHING, sum(_FRAME_SMOOTHING), frames)
        ours = _at_gain_of(ideal, ours)
        picture = Curves((time_s, ours), (time_s, ideal), "counts, {}-{} Hz".format(*band_hz))
        found.append((_difference(ours, ideal, _LEAST_COUNTS), picture))
    difference, picture = max(found, key=lambda pair: pair[0])
    return Check(checks.BANDS, difference, f"{len(found)} bands", picture)


def viola_envelope(taps: Taps) -> Check:
    """The firmware keeps the variance's square root, and takes each block about its own mean instead of filtering."""
    blocks = sun.VIOLA_WINDOW_MS // BLOCK_MS
    ideal = np.sqrt(signal.lfilter(np.ones(blocks), blocks, taps.sound.reshape(-1, BLOCK_MS).var(axis=1)))
    ours = taps.viola
    time_s = (np.arange(1, len(ours) + 1) - blocks / 2) * BLOCK_MS / 1000
    picture = Curves((time_s, ours), (time_s, ideal), "counts")
    return Check(checks.VIOLA, _difference(ours, ideal, _LEAST_COUNTS), f"{len(ideal)} blocks", picture)


def distribution(taps: Taps) -> Check:
    """The pseudo Wigner-Ville distribution of each S2, taken of the sound's first difference."""
    if not taps.distributions:
        return Check(checks.DISTRIBUTION, None, "the firmware measured no S2")
    margin = 100  # samples on each side of a window, so that its edges are not in the picture
    emphasised = np.pad(analytic(band_pass(np.diff(taps.sound, prepend=0), RATE_HZ, *_SPLIT_BAND_HZ)), 10 * margin)
    lag_window = np.cos(np.pi * np.arange(-_SPLIT_LAGS, _SPLIT_LAGS + 1) / (2 * _SPLIT_LAGS + 2)) ** 2
    bins = RATE_HZ // 20  # 10 Hz apart
    found = []
    for start, flat in taps.distributions:
        ours = flat.reshape(-1, len(_SPLIT_ROWS_HZ))
        window = emphasised[start + 9 * margin : start + 11 * margin + _SPLIT_FRAME_MS * len(ours)]
        energy = distributions.smoothed(window, bins, np.ones(1), lag_window)[margin:-margin]
        ideal = energy[:, (_SPLIT_ROWS_HZ // 10).astype(int)].reshape(len(ours), _SPLIT_FRAME_MS, -1).sum(axis=1)
        ours = _at_gain_of(ideal, ours)
        picture = Images(ours, ideal, _SPLIT_FRAME_MS * np.arange(float(len(ours))), _SPLIT_ROWS_HZ)
        found.append((_difference(ours, ideal, _LEAST_COUNTS), picture))
    difference, picture = sorted(found, key=lambda pair: pair[0])[len(found) // 2]
    return Check(checks.DISTRIBUTION, difference, f"{len(found)} beats", picture)


def _at_gain_of(ideal: Floats, ours: Floats) -> Floats:
    """For stages whose gain is arbitrary. It cannot be negative."""
    return ours * max(0.0, float(np.vdot(ours, ideal)) / max(1.0, float(np.vdot(ours, ours))))


def _difference(ours: Floats, ideal: Floats, least: float) -> float:
    """The RMS difference, in % of the ideal's RMS or of `least`, whichever is larger."""
    return float(100 * np.sqrt(np.mean((ours - ideal) ** 2)) / max(np.sqrt(np.mean(ideal**2)), least))
