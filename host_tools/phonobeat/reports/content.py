"""What a report shows, gathered once. Only a minute of the signals is ever held."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from phonobeat.document import ctg
from phonobeat.document.results import Document
from phonobeat.errors import PhonobeatError
from phonobeat.recordings import Channel, Recording
from phonobeat.recordings.model import Samples
from phonobeat.recordings.resampling import resample
from phonobeat.reference import djebbari, filters
from phonobeat.reports import summary_text
from phonobeat.reports.strip import Paper
from phonobeat.wording import printable

SOUND_HZ = djebbari.RATE_HZ
ECG_HZ = 500
_EXCERPT_S = 60
_DETAIL_S = {"adult": 6, "fetal": 5}
# The sound is drawn in the band where each heart is heard.
_BANDS_HZ = {"adult": (25, 400), "fetal": (30, 120)}
_READING_LAG_S = 2  # a reading speaks of the seconds before it


@dataclass(frozen=True)
class Rates:
    """Index i is the reading at second i. NaN stands for none."""

    bpm: Samples
    ecg_bpm: Samples
    quality: Samples
    suspect: np.ndarray
    reasons: list[str | None]

    @property
    def have_quality(self) -> bool:
        """Whether any rate has a quality to draw. Those of a cardiotocograph's CSV have none."""
        return bool(np.isfinite(self.quality[np.isfinite(self.bpm)]).any())


@dataclass(frozen=True)
class Content:
    """The document, and the parts of the recording that the pictures need."""

    document: Document
    name: str
    facts: list[tuple[str, str]]
    rates: Rates
    paper: Paper | None
    excerpt_s: tuple[float, float]  # where `sound`, `ecg_mv`, `sounds` and `r_peaks_s` come from
    detail_s: tuple[float, float]  # the part of that which fits a sheet
    sound: Samples | None
    ecg_mv: Samples | None
    sounds: list[Document]
    r_peaks_s: list[float]

    @property
    def fetal(self) -> bool:
        """Whether this is a fetal report, which has a strip."""
        return self.paper is not None


def gather(recording: Recording, document: Document, from_s: float | None = None) -> Content:
    """Read the signals from `from_s`, or by default from where the rate is surest."""
    duration_s, mode = document["duration_s"], document["mode"]
    rates = _rates(document)
    if from_s is not None and from_s >= duration_s:
        raise PhonobeatError(f"--report-from {from_s:g} is past the end, at {duration_s:g} s")
    detail_start_s = _clearest_s(rates, _DETAIL_S[mode]) if from_s is None else from_s
    detail_start_s = max(0, min(detail_start_s, duration_s - _DETAIL_S[mode]))
    start_s = max(0, min(detail_start_s, duration_s - _EXCERPT_S))
    end_s = min(start_s + _EXCERPT_S, duration_s)
    sound = _excerpt(recording.sound, SOUND_HZ, start_s, end_s)
    return Content(
        document,
        printable(Path(document["file"]).name),
        _facts(document),
        rates,
        _paper(document, rates.ecg_bpm if recording.ecg or not np.isnan(rates.ecg_bpm).all() else None),
        (start_s, end_s),
        (detail_start_s, min(detail_start_s + _DETAIL_S[mode], duration_s)),
        None if sound is None else _in_band(sound, _BANDS_HZ[mode]),
        _excerpt(recording.ecg, ECG_HZ, start_s, end_s),
        [entry for entry in document["sounds"] if start_s <= entry["t"] < end_s],
        [time_s for time_s in document["r_peaks"] if start_s <= time_s < end_s],
    )


def _paper(document: Document, mother_bpm: Samples | None) -> Paper | None:
    return Paper(ctg.Trace.from_document(document), mother_bpm, document["ctg"]) if "ctg" in document else None


def _facts(document: Document) -> list[tuple[str, str]]:
    """The terminal's summary, so that a report never says anything else. Its names fill 12 columns."""
    facts = []
    for line in summary_text.lines(document)[1:]:
        named = re.fullmatch(r"  (.{11}) (\S.*)", line)
        facts.append((named[1].strip(), named[2]) if named else ("", line.strip()))
    return facts


def _rates(document: Document) -> Rates:
    count = int(document["duration_s"]) + 1
    bpm, ecg_bpm, quality = np.full((3, count), np.nan)
    rates = Rates(bpm, ecg_bpm, quality, np.zeros(count, bool), ["starting"] * count)
    for entry in document["rate"]:
        if (second := entry["t"]) < count:
            bpm[second], ecg_bpm[second] = entry["bpm"] or np.nan, entry.get("ecg_bpm") or np.nan
            quality[second] = entry["quality"]
            rates.suspect[second] = "maternal_suspect" in entry["flags"]
            rates.reasons[second] = entry["reason"]
    return rates


def _clearest_s(rates: Rates, span_s: int) -> int:
    quality = np.where(np.isnan(rates.bpm), 0, rates.quality)[_READING_LAG_S:]
    return int(np.convolve(quality, np.ones(span_s), "valid").argmax()) if len(quality) > span_s else 0


def _excerpt(channel: Channel | None, rate_hz: int, start_s: float, end_s: float) -> Samples | None:
    if channel is None:
        return None
    excerpt = np.full(round((end_s - start_s) * rate_hz), np.nan)
    place = -round(start_s * rate_hz)
    for chunk in resample(channel.chunks(), channel.rate_hz, rate_hz):
        piece = chunk[max(0, -place) : len(excerpt) - place]
        excerpt[max(0, place) :][: len(piece)] = piece
        place += len(chunk)
        if place >= len(excerpt):
            break
    return excerpt


def _in_band(sound: Samples, band_hz: tuple[int, int]) -> Samples:
    for start, end in ctg.runs(~np.isnan(sound)):
        sound[start:end] = filters.band_pass(sound[start:end], SOUND_HZ, *band_hz)
    return sound
