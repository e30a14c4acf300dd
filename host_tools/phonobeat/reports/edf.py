"""A session as EDF+ (Kemp and Olivan 2003, doi:10.1016/S1388-2457(03)00123-8).

It is written a second at a time, as edfio would hold a day in memory. The signals are read twice: first for their
peaks and gaps, which the header and the annotations need, and then to be written.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from phonobeat.document.ctg import runs
from phonobeat.document.results import Document
from phonobeat.errors import PhonobeatError
from phonobeat.recordings import Channel, Recording
from phonobeat.recordings.model import Samples, finite_peak
from phonobeat.recordings.resampling import resample
from phonobeat.reports.tables import labelled_beats

_FORMAT = 1
_MOST = 32767  # the highest 16-bit code
_LONGEST_DAYS = 14
_LOG_GAPS = {"off": "device off", "missing": "not in the log"}
_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC"
_HIGHEST_SOUND_HZ = 4000
_HIGHEST_ECG_HZ = 1000
_SOUND_RANGES_PERCENT = (0.1, 1, 10)
_HEADROOM = 4  # the range chosen is at least this many times the peak


@dataclass(frozen=True)
class _Signal:
    label: str
    unit: str
    limit: float  # the physical value of the highest code
    per_second: int
    seconds: Iterator[Samples]


# (onset in seconds, duration or 0, text)
_Note = tuple[float, float, str]


def write(path: Path, recording: Recording, document: Document) -> None:
    """Write whichever signals the recording has, the rates, and the beats and gaps as annotations."""
    count = math.ceil((recording.duration_s if recording.sound or recording.ecg else document["duration_s"]) - 1e-6)
    if count > _LONGEST_DAYS * 86400:
        raise PhonobeatError(f"an EDF file has every second, and these logs span over {_LONGEST_DAYS} days; name fewer")
    signals: list[_Signal] = []
    gaps = (gap for gap in document["gaps"] if gap["kind"] in _LOG_GAPS)
    notes: list[_Note] = [(gap["t"], gap["end"] - gap["t"], _LOG_GAPS[gap["kind"]]) for gap in gaps]
    if recording.sound:
        rate_hz = min(math.ceil(recording.sound.rate_hz), _HIGHEST_SOUND_HZ)
        peak = _survey(_seconds(recording.sound, rate_hz, count), "PCG", notes)
        # A faint heart would be left a few bits of the microphone's whole range.
        limit = next((limit for limit in _SOUND_RANGES_PERCENT if 100 * _HEADROOM * peak <= limit), 100)
        percent = (100 * second for second in _seconds(recording.sound, rate_hz, count))
        signals.append(_Signal("PCG", "%", limit, rate_hz, percent))
    if recording.ecg:
        rate_hz = min(math.ceil(recording.ecg.rate_hz), _HIGHEST_ECG_HZ)
        _survey(_seconds(recording.ecg, rate_hz, count), "ECG", notes)
        signals.append(_Signal("ECG", "mV", _MOST / 1000, rate_hz, _seconds(recording.ecg, rate_hz, count)))
    signals += _rate_signals(document, count, notes)

    # The standard's separators: 0x15 before a duration, 0x14 around a text. Each second begins with its own time.
    annotations = [bytearray(f"+{second}\x14\x14\0".encode()) for second in range(count)]
    for source in (notes, ((time_s, 0, label) for time_s, label in labelled_beats(document))):
        for onset_s, duration_s, text in source:
            duration = f"\x15{duration_s:.4f}" if duration_s else ""
            annotations[min(int(onset_s), count - 1)] += f"+{onset_s:.4f}{duration}\x14{text}\x14\0".encode()
    words = max(map(len, annotations)) // 2 + 1
    with path.open("wb") as file:
        file.write(_header([*signals, _Signal("EDF Annotations", "", 1, words, iter(()))], count, document))
        for annotation in annotations:
            for signal in signals:
                codes = np.rint(np.nan_to_num(next(signal.seconds)) * (_MOST / signal.limit))
                file.write(codes.clip(-_MOST, _MOST).astype("<i2").tobytes())
            file.write(annotation.ljust(2 * words, b"\0"))


def _seconds(channel: Channel, rate_hz: int, count: int) -> Iterator[Samples]:
    """`count` whole seconds, the last filled out with NaN."""
    chunks = resample(channel.chunks(), channel.rate_hz, rate_hz)
    pending = np.empty(0)
    for _ in range(count):
        while len(pending) < rate_hz:
            pending = np.concatenate([pending, next(chunks, np.full(rate_hz, np.nan))])
        yield pending[:rate_hz]
        pending = pending[rate_hz:]


def _survey(seconds: Iterator[Samples], label: str, notes: list[_Note]) -> float:
    """The signal's peak. EDF has no code for a missing sample, so each gap is added to `notes`."""
    peak = 0.0
    gaps: list[list[float]] = []
    for second, samples in enumerate(seconds):
        peak = max(peak, finite_peak(samples))
        for start, end in runs(np.isnan(samples)):
            if not gaps or gaps[-1][1] != second + start / len(samples):
                gaps.append([second + start / len(samples), 0])
            gaps[-1][1] = second + end / len(samples)
    notes += [(start_s, end_s - start_s, f"{label} gap") for start_s, end_s in gaps]
    return peak


def _rate_signals(document: Document, count: int, notes: list[_Note]) -> list[_Signal]:
    """A reading goes with the second that it ends. Zero stands for no rate, and a note says so."""
    bpm, quality, ecg_bpm, suspect = np.zeros((4, count, 1))
    for entry in document["rate"]:
        if 0 <= (second := entry["t"] - 1) < count:
            bpm[second], quality[second] = entry["bpm"] or 0, 100 * (entry["quality"] or 0)
            ecg_bpm[second], suspect[second] = entry.get("ecg_bpm") or 0, "maternal_suspect" in entry["flags"]
    for mask, text in (bpm == 0, "no rate"), (suspect > 0, "maternal suspect"):
        notes += [(start, end - start, text) for start, end in runs(mask.ravel())]
    fetal = document["mode"] == "fetal"
    signals = [
        _Signal("Fetal rate" if fetal else "Heart rate", "bpm", _MOST / 100, 1, iter(bpm)),
        _Signal("Quality", "%", _MOST / 100, 1, iter(quality)),
    ]
    if fetal and ecg_bpm.any():
        signals.append(_Signal("Maternal rate", "bpm", _MOST / 100, 1, iter(ecg_bpm)))
    return signals


def _header(signals: list[_Signal], count: int, document: Document) -> bytes:
    # X, and the first of January 1985, are the standard's ways to say unknown.
    date, short_date, time = "X", "01.01.85", "00.00.00"
    if "log" in document and all(run["start"] for run in document["log"]["runs"]):
        start = datetime.fromisoformat(document["start"])
        date = f"{start:%d}-{_MONTHS.split()[start.month - 1]}-{start.year}"
        short_date, time = f"{start:%d.%m.%y}", f"{start:%H.%M.%S}"
    fields: list[tuple[object, int]] = [
        (0, 8),
        ("X X X X", 80),
        (f"Startdate {date} X X Phonobeat format_{_FORMAT} {document['mode']}", 80),
        (short_date, 8),
        (time, 8),
        (256 * (len(signals) + 1), 8),
        ("EDF+C", 44),
        (count, 8),
        (1, 8),
        (len(signals), 4),
    ]
    by_signal = [
        [
            (signal.label, 16),
            ("", 80),
            (signal.unit, 8),
            (-signal.limit, 8),
            (signal.limit, 8),
            (-_MOST - (signal is signals[-1]), 8),  # the annotations must span all 16 bits
            (_MOST, 8),
            ("", 80),
            (signal.per_second, 8),
            ("", 32),
        ]
        for signal in signals
    ]
    fields += [field for column in zip(*by_signal, strict=True) for field in column]
    return "".join(str(value).ljust(width) for value, width in fields).encode("ascii")
