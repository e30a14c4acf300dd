"""A whole recording through every method."""

from dataclasses import dataclass, field

import numpy as np

from phonobeat.reference import andreev, cycles, djebbari, flags, kosteley, r_peaks, sun
from phonobeat.reference.filters import RATE_HZ, Floats, band_pass, resample

LEAST_LIKENESS = 0.8  # below this, R peaks are not trusted

_ADULT_BAND_HZ = (30, 250)
_FETAL_BAND_HZ = (34, 110)
_RATE_VIOLA_MS = 50
_S2_REACH_MS = 120


@dataclass
class Analysis:
    """What the methods found. What a recording gives no means to find stays empty."""

    rates: list[kosteley.Rate] = field(default_factory=list)
    sounds: list[sun.Sound] = field(default_factory=list)
    r_peaks_s: Floats = field(default_factory=lambda: np.zeros(0))
    r_likeness: Floats = field(default_factory=lambda: np.zeros(0))
    r_other_swings_s: Floats = field(default_factory=lambda: np.zeros(0))
    gated_by_ecg: bool = False
    splits: list[andreev.Beat] = field(default_factory=list)
    split: andreev.Average = field(default_factory=lambda: andreev.Average("unmeasured"))
    ridge: djebbari.Measurement | None = None
    rhythm: list[flags.Verdict] = field(default_factory=list)
    murmur: list[flags.Verdict] = field(default_factory=list)


def analyze(
    sound: Floats | None, sound_rate_hz: float, ecg_mv: Floats | None, ecg_rate_hz: float, fetal: bool = False
) -> Analysis:
    """Either signal may be None. Missing samples are NaN."""
    result = Analysis()
    if ecg_mv is not None:
        ecg_mv = _bridge_gaps(ecg_mv)
        result.r_peaks_s = r_peaks.find(ecg_mv, ecg_rate_hz)
        if len(result.r_peaks_s):
            beats = r_peaks.complexes(ecg_mv, ecg_rate_hz, result.r_peaks_s)
            result.r_likeness = r_peaks.likeness(beats)
            result.r_other_swings_s = result.r_peaks_s + r_peaks.other_swing(beats) / ecg_rate_hz
    duration_s = 0.0 if ecg_mv is None else len(ecg_mv) / ecg_rate_hz
    if sound is not None and len(sound) >= sound_rate_hz:
        duration_s = len(sound) / sound_rate_hz
        _analyze_sound(result, _bridge_gaps(sound), sound_rate_hz, fetal)
    if not fetal:
        clear = (result.r_likeness >= LEAST_LIKENESS).astype(float)
        result.rhythm = list(flags.rhythm(result.r_peaks_s, clear, _whole_beats_s(result), duration_s))
    return result


def _analyze_sound(result: Analysis, sound: Floats, sound_rate_hz: float, fetal: bool) -> None:
    bands = sun.select_bands(sound, sound_rate_hz)
    narrow = band_pass(bands, sun.BAND_RATE_HZ, *(_FETAL_BAND_HZ if fetal else _ADULT_BAND_HZ))
    bursts = sun.viola_envelope(narrow, sun.BAND_RATE_HZ, _RATE_VIOLA_MS)
    result.rates = kosteley.track(bursts, kosteley.FETAL if fetal else kosteley.ADULT)
    # The paper's 100 ms would run a fetus's two sounds together.
    result.sounds = _sounds(bursts if fetal else sun.viola_envelope(bands, sun.BAND_RATE_HZ), result.rates)
    if not fetal:
        result.gated_by_ecg = len(result.r_peaks_s) > 1 and bool(np.median(result.r_likeness) >= LEAST_LIKENESS)
        windows = _s2_windows(result)
        sound = resample(sound, sound_rate_hz, RATE_HZ)
        result.splits = andreev.measure(sound, windows)
        result.split = andreev.average(result.splits)
        result.ridge = _ridge(resample(bands, sun.BAND_RATE_HZ, djebbari.RATE_HZ), result.splits)
        result.murmur = list(flags.murmur(band_pass(sound, RATE_HZ, _ADULT_BAND_HZ[0]), _whole_beats_s(result)))


def _whole_beats_s(result: Analysis) -> Floats:
    return cycles.whole_beats_s((sound.time_ms / 1000, sound.kind) for sound in result.sounds)


def _bridge_gaps(samples: Floats) -> Floats:
    known = np.flatnonzero(np.isfinite(samples))
    if len(known) == len(samples):
        return np.asarray(samples, float)
    return np.interp(np.arange(len(samples)), known, samples[known]) if len(known) else np.zeros(len(samples))


def _sounds(envelope: Floats, rates: list[kosteley.Rate]) -> list[sun.Sound]:
    """Sounds inside the windows that gave a rate. STMHT alone finds peaks in anything."""
    known = [(1000 * rate.second - kosteley.WINDOW_MS / 2, 60_000 / rate.bpm) for rate in rates if rate.bpm]
    if not known:
        return []
    centres_ms, intervals_ms = np.array(known).T
    sounds = sun.segment(envelope, np.interp(np.arange(len(envelope)), centres_ms, intervals_ms))
    return [sound for sound in sounds if np.abs(centres_ms - sound.time_ms).min() <= kosteley.WINDOW_MS / 2]


def _s2_windows(result: Analysis) -> list[tuple[int, int]]:
    if result.gated_by_ecg:
        return andreev.gate(list(1000 * result.r_peaks_s))
    return [(s.time_ms - _S2_REACH_MS, s.time_ms + _S2_REACH_MS) for s in result.sounds if s.kind == "S2"]


def _ridge(sound: Floats, beats: list[andreev.Beat]) -> djebbari.Measurement | None:
    reach = _S2_REACH_MS * djebbari.RATE_HZ // 1000
    centres = [round(beat.time_ms * djebbari.RATE_HZ / 1000) for beat in beats if beat.state != "unmeasured"]
    rows = [sound[at - reach // 2 : at + reach] for at in centres if reach <= at <= len(sound) - reach]
    return djebbari.measure(djebbari.trim(djebbari.aligned_average(np.array(rows)))) if rows else None
