"""The desktop reference as an engine: what it finds becomes the records that a board would send.

Those take the same road to the document as the firmware's, so they have the wire's resolution and limits.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from phonobeat import wire
from phonobeat.document import gaps, results
from phonobeat.document.flags import WORDS
from phonobeat.document.results import Document
from phonobeat.engines.job import Job
from phonobeat.errors import PhonobeatError
from phonobeat.recordings import Channel, Recording
from phonobeat.recordings.model import Samples
from phonobeat.reference import analysis, andreev, djebbari, flags
from phonobeat.reference.kosteley import WINDOW_MS
from phonobeat.wire.description import BEAT, MURMUR, R_PEAK, READING, RHYTHM, SOUND, SPLIT, TRACE
from phonobeat.wire.fields import Kind

_LONGEST_S = 2 * 3600
_TRACE_STEP_S = 0.25


class Run(NamedTuple):
    """The document, with the samples and findings behind it."""

    document: Document
    sound: Samples | None
    found: analysis.Analysis


def analyze(recording: Recording, job: Job) -> Document:
    """The reference's document of a recording."""
    if job.pressure:
        raise PhonobeatError("--pressure is the firmware's measurement; the reference engine has none")
    return run(recording, job).document


def run(recording: Recording, job: Job) -> Run:
    """The same, with what `verify` needs besides."""
    sound, ecg = _read(recording)
    found = analysis.analyze(
        sound, recording.sound_rate_hz or 0, ecg, recording.ecg_rate_hz or 0, fetal=job.mode == "fetal"
    )
    readings = list(_readings(found, int(recording.duration_s + 1e-6), has_sound=sound is not None))
    collected = results.Results()
    collected.extend(readings)
    collected.extend(wire.make(SOUND, each.time_ms / 1000, kind=each.kind) for each in found.sounds)
    collected.extend(wire.make(R_PEAK, time_s) for time_s in found.r_peaks_s.tolist())
    collected.extend(_split(beat, found) for beat in found.splits)
    collected.extend([*map(partial(_verdict, RHYTHM), found.rhythm), *map(partial(_verdict, MURMUR), found.murmur)])
    edges_s = {"sound": _gap_edges_s(recording.sound, sound), "ecg": _gap_edges_s(recording.ecg, ecg)}
    collected.extend(gaps.to_records(edges_s))
    if job.mode == "fetal":
        collected.extend([*_beats(found), *_trace(readings)])
    document = results.plain(collected.document(str(recording.path), job.mode, recording.duration_s))
    document["summary"] |= _split_summary(found, document["summary"])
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


def _readings(found: analysis.Analysis, seconds: int, has_sound: bool) -> Iterator[wire.Record]:
    by_second = {rate.second: rate for rate in found.rates}
    for second in range(1, seconds + 1):
        ecg_bpm, ecg_quality = _ecg_rate(found, second)
        rate = by_second.get(second)
        if has_sound and rate:
            bpm, source, quality, reason = rate.bpm, "autocorrelation", rate.quality, rate.reason
        else:
            bpm, source, quality = ecg_bpm, "ecg", ecg_quality
            reason = "starting" if 1000 * second < WINDOW_MS else "no_heart"
        shown = {"source": source} if bpm else {"reason": reason}
        yield wire.make(READING, second, bpm=bpm, **shown, quality=quality, ecg_bpm=ecg_bpm, strength=quality)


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


def _beats(found: analysis.Analysis) -> Iterator[wire.Record]:
    """S1s, with an interval wherever one S2 is all that lies between two."""
    for index, sound in enumerate(found.sounds):
        if sound.kind == "S1":
            before = found.sounds[max(0, index - 2) : index]
            whole = [each.kind for each in before] == ["S1", "S2"]
            yield wire.make(
                BEAT, sound.time_ms / 1000, interval_ms=sound.time_ms - before[0].time_ms if whole else None
            )


def _trace(readings: list[wire.Record]) -> Iterator[wire.Record]:
    """Each second's rate, held over that second."""
    for rate in map(wire.Record.entry, readings):
        held = {key: rate[key] for key in ("bpm", "quality", "strength")}
        for back in reversed(range(round(1 / _TRACE_STEP_S))):
            yield wire.make(TRACE, rate["t"] - back * _TRACE_STEP_S, **held)


def _gap_edges_s(channel: Channel | None, samples: Samples | None) -> list[float]:
    if channel is None or samples is None:
        return []
    return list(np.flatnonzero(np.diff(np.isnan(samples), prepend=False, append=False)) / channel.rate_hz)


def _split(beat: andreev.Beat, found: analysis.Analysis) -> wire.Record:
    near_bpm = (rate.bpm for rate in found.rates[int(beat.time_ms // 1000) :][: WINDOW_MS // 1000] if rate.bpm)
    bpm = next(near_bpm, None)
    return wire.make(
        SPLIT,
        beat.time_ms / 1000,
        state=beat.state,
        ms=beat.split_ms,
        cycle_ms=60_000 / bpm if bpm else None,
        p2_pitch_hz=beat.p2_pitch_hz,
        p2_strength=beat.p2_strength,
        window="ecg" if found.gated_by_ecg else "sounds",
        reason="unclear" if beat.state == "unmeasured" else None,
    )


def _verdict(kind: Kind, verdict: flags.Verdict) -> wire.Record:
    raised, lowered, detail = WORDS[kind.name.lower()]
    found: Document = {"beats": verdict.beats, "span_s": math.ceil(verdict.span_s), detail: verdict.detail}
    if verdict.score is not None:
        found |= {"state": raised if verdict.score > 0.5 else lowered, "score": min(max(verdict.score, 0.01), 0.99)}
    return wire.make(kind, verdict.time_s, **found)


def _split_summary(found: analysis.Analysis, summary: Document) -> Document:
    """What the summary has otherwise than the firmware's: Andreev's mean for the verdict, and Djebbari's figures."""
    measures = (key for key in summary if key.startswith(("split_", "p2_")) and not key.endswith("_beats"))
    withdrawn = {} if found.split.state == "split" else dict.fromkeys(measures)
    ridge = found.ridge or djebbari.Measurement(None, None, None, 0)
    return withdrawn | {
        "split_ms": _rounded(found.split.split_ms),
        "split_state": found.split.state,
        "split_spread_ms": _rounded(found.split.spread_ms),
        "ridge_split_ms": _rounded(ridge.split_ms),
        "envelope_dip_ms": _rounded(ridge.envelope_dip_ms),
        "zero_crossing_split_ms": _rounded(ridge.zero_crossing_ms),
    }
