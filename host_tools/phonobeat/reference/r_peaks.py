"""R peaks by Elgendi's two moving averages (2013, doi:10.1371/journal.pone.0073557).

It departs from the paper in taking its offset from the nearest 8 s, not the whole recording, and in a least amplitude.
The heart-sound papers do not say how to find R peaks.
"""

import numpy as np
from scipy import ndimage

from phonobeat.reference.filters import Floats, band_pass

# The two averages and the offset are the paper's.
_QRS_S = 0.097
_BEAT_S = 0.611
_LEVEL_S = 8
_OFFSET = 0.08
_REFRACTORY_S = 0.25
_LEAST_MV = 0.01
_SHAPE_S = 0.1


def find(ecg_mv: Floats, rate_hz: float) -> Floats:
    """Seconds of each beat's largest deflection, of either polarity."""
    if len(ecg_mv) < rate_hz:
        return np.zeros(0)
    power = band_pass(ecg_mv, rate_hz, 8, 20, order=3) ** 2
    qrs, beat, level = (ndimage.uniform_filter1d(power, round(s * rate_hz)) for s in (_QRS_S, _BEAT_S, _LEVEL_S))
    deflection = np.abs(band_pass(ecg_mv, rate_hz, 3, 35))
    peaks: list[int] = []
    for (run,) in ndimage.find_objects(ndimage.label(qrs > beat + _OFFSET * level + _LEAST_MV**2)[0]):
        if run.stop - run.start < 0.8 * _QRS_S * rate_hz:
            continue
        peak = run.start + int(np.argmax(deflection[run]))
        if not peaks or peak - peaks[-1] >= _REFRACTORY_S * rate_hz:
            peaks.append(peak)
        elif qrs[peak] > qrs[peaks[-1]]:
            peaks[-1] = peak
    return np.array(peaks) / rate_hz


def complexes(ecg_mv: Floats, rate_hz: float, peaks_s: Floats) -> Floats:
    """A row of 200 ms for each beat, with its peak in the middle."""
    reach = round(_SHAPE_S * rate_hz)
    padded = np.pad(band_pass(ecg_mv, rate_hz, 3, 35), reach)
    return padded[np.rint(peaks_s * rate_hz).astype(int)[:, None] + np.arange(2 * reach)]


def likeness(beats: Floats) -> Floats:
    """Each beat's correlation with the median beat. Noise and artefacts score low, and so do ectopic beats."""
    template = np.median(beats, axis=0)
    return beats @ template / (np.linalg.norm(beats, axis=1) * np.linalg.norm(template) + np.finfo(float).tiny)


def other_swing(beats: Floats) -> Floats:
    """Samples from each peak to a nearby swing the other way that could be called the R peak too. 0 if there is none.

    That is one of at least half its size or, where the peak points down, even a small one: the r of an rS complex.
    """
    middle = beats.shape[1] // 2
    reach = middle // 2
    against = -beats[:, middle - reach : middle + reach] / beats[:, [middle]]
    least = np.where(beats[:, middle] > 0, 0.5, 0.15)
    return np.where(against.max(axis=1) >= least, against.argmax(axis=1) - float(reach), 0)
