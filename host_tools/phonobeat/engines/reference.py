"""The desktop reference, presented as the firmware's results are."""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from phonobeat.document import results, splits
from phonobeat.document.results import Document
from phonobeat.engines.job import Job
from phonobeat.errors import PhonobeatError
from phonobeat.recordings import Channel, Recording
from phonobeat.recordings.model import Samples
from phonobeat.reference import analysis, andreev, djebbari
from phonobeat.reference.kosteley import WINDOW_MS

_LONGEST_S = 2 * 3600
_TRACE_STEP_S = 0.25


class Run(NamedTuple):
    document: Document
    sound: Samples | None
    found: analysis.Analysis


def analyze(recording: Recording, job: Job) -> Document:
    if job.pressure:
        raise PhonobeatError("--pressure is the firmware's measurement; the reference engine has none")
    return run(recording, job).document


def run(recording: Recording, job: Job) -> Run:
    sound, ecg = _read(recording)
    found = analysis.analyze(
        sound, recording.sound_rate_hz or 0, ecg, recording.ecg_rate_hz or 0, fetal=job.mode == "fetal"
    )
    document: Document = {
        "format": results.FORMAT,
        "file": str(recording.path),
        "mode": job.mode,
        "duration_s": round(recording.duration_s, 3),
        "rate": _rates(found, int(recording.duration_s + 1e-6), has_sound=sound is not None),
        "sounds": [{"t": sound.time_ms / 1000, "kind": sound.kind} for sound in found.sounds],
        "r_peaks": found.r_peaks_s.round(3).tolist(),
        "splits": [_split(beat, found) for beat in found.splits],
        "gaps": _gaps(recording.sound, sound, "sound") + _gaps(recording.ecg, ecg, "ecg"),
    }
    if job.mode == "fetal":
        document["beats"] = _beats(found)
        document["trace"] = _trace(document["rate"])
    results.summarise(document, _split_summary(found, document["splits"]))
    return Run(document, sound, found)


def _read(recording: Recording) -> tuple[Samples | None, Samples | None]:
    """The whole sound and the whole ECG, over the time that both last."""
    if recording.duration_s > _LONGEST_S:
        raise PhonobeatError(f"the reference holds a recording in memory, and takes {_LONGEST_S // 3600} hours at most")
    sound, ecg = (
        channel.read()[: round(recording.duration_s * channel.rate_hz)] if channel else None
        for channel in (recording.sound, recording.ecg)
    )
    return sound, ecg


def _rounded(value: float | None, digits: int = 1) -> float | None:
    return None if value is None else round(value, digits)


def _rates(found: analysis.Analysis, seconds: int, has_sound: bool) -> list[Document]:
    by_second = {rate.second: rate for rate in found.rates}
    entries: list[Document] = []
    for second in range(1, seconds + 1):
        ecg_bpm, ecg_quality = _ecg_rate(found, second)
        rate = by_second.get(second)
        if has_sound and rate:
            bpm, source, quality, reason = rate.bpm, "autocorrelation", rate.quality, rate.reason
        else:
            bpm, source, quality = ecg_bpm, "ecg", ecg_quality
            reason = "starting" if 1000 * second < WINDOW_MS else "no_heart"
        entries.append(
            {
                "t": second,
                "bpm": _rounded(bpm),
                "source": source if bpm else None,
                "quality": round(quality, 2),
                "reason": None if bpm else reason,
                "flags": [],
                "ecg_bpm": _rounded(ecg_bpm),
                "strength": round(quality, 2),
            }
        )
    return entries


def _ecg_rate(found: analysis.Analysis, second: int) -> tuple[float | None, float]:
    """(bpm, quality) over the window that ends at this second."""
    window = slice(*(bisect_right(found.r_peaks_s, edge) for edge in (second - WINDOW_MS / 1000, second)))
    peaks_s = found.r_peaks_s[window]
    if len(peaks_s) < 3 or np.median(found.r_likeness[window]) < analysis.LEAST_LIKENESS:
        return None, 0.0
    steps_s = np.diff(peaks_s)
    # An odd beat may be an artefact, and a long interval may hide a missed one.
    quality = max(0, found.r_likeness[window].min()) * steps_s.min() / steps_s.max()
    return float(60 / steps_s.mean()), float(quality)


def _beats(found: analysis.Analysis) -> list[Document]:
    """S1s, with an interval wherever one S2 is all that lies between two."""
    return [
        {
            "t": sound.time_ms / 1000,
            "interval_ms": (
                sound.time_ms - found.sounds[index - 2].time_ms
                if [before.kind for before in found.sounds[max(0, index - 2) : index]] == ["S1", "S2"]
                else None
            ),
        }
        for index, sound in enumerate(found.sounds)
        if sound.kind == "S1"
    ]


def _trace(rates: list[Document]) -> list[Document]:
    """Each second's rate, held over that second."""
    return [
        {"t": rate["t"] - back * _TRACE_STEP_S} | {key: rate[key] for key in ("bpm", "quality", "flags", "strength")}
        for rate in rates
        for back in reversed(range(round(1 / _TRACE_STEP_S)))
    ]


def _gaps(channel: Channel | None, samples: Samples | None, kind: str) -> list[Document]:
    if channel is None or samples is None:
        return []
    edges_s = np.flatnonzero(np.diff(np.isnan(samples), prepend=False, append=False)) / channel.rate_hz
    return [{"t": start, "end": end, "kind": kind} for start, end in edges_s.round(3).reshape(-1, 2).tolist()]


def _split(beat: andreev.Beat, found: analysis.Analysis) -> Document:
    near_bpm = (rate.bpm for rate in found.rates[int(beat.time_ms // 1000) :][: WINDOW_MS // 1000] if rate.bpm)
    bpm = next(near_bpm, None)
    return {
        "t": round(beat.time_ms / 1000, 3),
        "ms": _rounded(beat.split_ms),
        "state": beat.state,
        "normalised": round(beat.split_ms * bpm / 60_000, 4) if beat.split_ms and bpm else None,
        "p2_pitch_hz": _rounded(beat.p2_pitch_hz, 0),
        "p2_strength": _rounded(beat.p2_strength, 2),
        "window": "ecg" if found.gated_by_ecg else "sounds",
        "reason": "unclear" if beat.state == "unmeasured" else None,
    }


def _split_summary(found: analysis.Analysis, entries: list[Document]) -> Document:
    """The firmware's keys, but with Andreev's mean for the verdict, and Djebbari's figures beside it."""
    summary = splits.summarise(entries)
    if found.split.state != "split":
        summary |= {key: None for key in summary if not key.endswith("_beats")}
    ridge = found.ridge or djebbari.Measurement(None, None, None, 0)
    return summary | {
        "split_ms": _rounded(found.split.split_ms),
        "split_state": found.split.state,
        "split_spread_ms": _rounded(found.split.spread_ms),
        "ridge_split_ms": _rounded(ridge.split_ms),
        "envelope_dip_ms": _rounded(ridge.envelope_dip_ms),
        "zero_crossing_split_ms": _rounded(ridge.zero_crossing_ms),
    }
