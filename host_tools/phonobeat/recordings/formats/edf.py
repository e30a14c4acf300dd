"""EDF, EDF+ and BDF (Kemp and others 1992, doi:10.1016/0013-4694(92)90009-7; Kemp and Olivan 2003).

A file is a header of fixed-width text, then data records that each hold a stretch of every signal. They are read here
a few at a time: edfio would load a BDF whole, and refuses a file for a quirk in a channel that is never used.
"""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from phonobeat.errors import PhonobeatError
from phonobeat.recordings.formats.packing import PACKINGS, Packing
from phonobeat.recordings.model import CHUNK_SAMPLES, ReadOptions, Samples, Track, decoded, with_gaps
from phonobeat.recordings.names import is_decibels, units_per_millivolt

_HEADER_BYTES = 256  # of the file, and again of each signal
_RECORD_COUNT, _RECORD_SECONDS, _SIGNAL_COUNT = slice(236, 244), slice(244, 252), slice(252, 256)
# The header gives the first field of every signal, then the second of every signal, and so on.
_FIELD_BYTES = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical_min": 8,
    "physical_max": 8,
    "digital_min": 8,
    "digital_max": 8,
    "filters": 80,
    "samples": 8,
}
# A time-stamped annotation list: onset, perhaps a duration, and texts that each end in 0x14.
_NOTES = re.compile(rb"([-+]\d+\.?\d*)(?:\x15(\d+\.?\d*)?)?\x14([^\0]*)")
_READ_BYTES = 1 << 22


@dataclass(frozen=True)
class _File:
    path: Path
    packing: Packing
    signals: list[dict[str, str]]
    # Where each signal's bytes start in a record, and then where the record ends.
    starts: list[int]
    records: int
    record_s: float

    def runs(self, index: int) -> Iterator[np.ndarray]:
        """One signal's bytes, a row for each record."""
        first, end, size = self.starts[index], self.starts[index + 1], self.starts[-1]
        step = max(1, min(_READ_BYTES // size, self.packing.group_bytes * CHUNK_SAMPLES // max(1, end - first)))
        with self.path.open("rb") as file:
            file.seek(_HEADER_BYTES * (len(self.signals) + 1))
            for record in range(0, self.records, step):
                data = file.read(size * min(step, self.records - record))
                yield np.frombuffer(data, np.uint8).reshape(-1, size)[:, first:end]

    def chunks(self, index: int) -> Iterator[Samples]:
        """One signal's digital values."""
        return (self.packing.unpack(run.tobytes()).astype(np.float64) for run in self.runs(index))


def tracks(path: Path, options: ReadOptions) -> list[Track]:
    """The file's signals, in digital values."""
    file = _open(path)
    annotations = [index for index, signal in enumerate(file.signals) if signal["label"][1:] == "DF Annotations"]
    delays_s, notes = _timeline(file, annotations)
    found = []
    for index, signal in enumerate(file.signals):
        if index in annotations:
            continue
        per_record = int(_number(signal["samples"]))
        rate_hz = per_record / file.record_s if file.record_s > 0 else 0
        # EDF has no code for a missing sample, so Phonobeat's exports annotate them.
        labels = ("gap", f"{signal['label']} gap".lower())
        gaps = [(round(from_s * rate_hz), round(to_s * rate_hz)) for from_s, to_s, text in notes if text in labels]
        counts = np.diff([round(delay_s * rate_hz) for delay_s in delays_s.values()], prepend=0).tolist()
        missing = {record * per_record: count for record, count in zip(delays_s, counts, strict=True)}
        zero, full_scale, per_millivolt = _scales(signal, file.packing.bits)
        found.append(
            Track(
                signal["label"],
                rate_hz,
                per_record * file.records + sum(counts),
                partial(_blanked, partial(with_gaps, partial(file.chunks, index), missing), gaps),
                zero,
                full_scale,
                per_millivolt,
                auxiliary=is_decibels(signal["unit"]),
            )
        )
    return found


def _open(path: Path) -> _File:
    with path.open("rb") as file:
        head = file.read(_HEADER_BYTES)
        count = _count(_text(head[_SIGNAL_COUNT]), "signals")
        fields = file.read(_HEADER_BYTES * count)
    if len(fields) < _HEADER_BYTES * count:
        raise PhonobeatError("truncated: it ends inside its header")
    signals: list[dict[str, str]] = [{} for _ in range(count)]
    position = 0
    for name, width in _FIELD_BYTES.items():
        for signal in signals:
            signal[name] = _text(fields[position : position + width])
            position += width
    packing = PACKINGS["24" if head[:1] == b"\xff" else "16"]
    starts = np.cumsum([0, *(packing.group_bytes * _count(signal["samples"], "samples") for signal in signals)])
    if not starts[-1]:
        raise PhonobeatError("damaged, or not EDF: its header lists no signals")
    held = (path.stat().st_size - _HEADER_BYTES * (count + 1)) // int(starts[-1])
    # A count of -1 or 0 is a recorder's unfinished header; one that is too high means lost data.
    if (stated := _number(_text(head[_RECORD_COUNT]))) > held:
        raise PhonobeatError(f"truncated: it holds {held} of its {stated:.0f} data records")
    return _File(path, packing, signals, starts.tolist(), held, _number(_text(head[_RECORD_SECONDS])))


def _text(field: bytes) -> str:
    return decoded(field.partition(b"\0")[0]).strip()


def _number(text: str) -> float:
    """NaN for a field that is blank or not a number."""
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def _count(text: str, of: str) -> int:
    if not _number(text) >= 0:
        raise PhonobeatError(f"damaged, or not EDF: its header gives {text!r} as the number of {of}")
    return int(_number(text))


def _scales(signal: dict[str, str], bits: int) -> tuple[float, float, float | None]:
    """The middle of the digital range, half of that range, and the counts in a millivolt if the header tells."""
    digital = _number(signal["digital_max"]) - _number(signal["digital_min"])
    physical = _number(signal["physical_max"]) - _number(signal["physical_min"])
    if not digital >= 1:
        return 0, 2 ** (bits - 1), None
    half = (digital + 1) // 2
    per_unit = units_per_millivolt(signal["unit"])
    per_millivolt = per_unit * (digital / physical) if per_unit and abs(physical) > 0 else None
    return _number(signal["digital_min"]) + half, half, per_millivolt


def _timeline(file: _File, annotations: list[int]) -> tuple[dict[int, float], list[tuple[float, float, str]]]:
    """The time lost so far at each record that follows a break, and the annotations that mark gaps."""
    delays_s: dict[int, float] = {}
    notes = []
    origin_s = lost_s = 0.0
    lists = [(row.tobytes() for run in runs for row in run) for runs in map(file.runs, annotations)]
    for record, parts in enumerate(zip(*lists, strict=True)):
        for position, (onset, duration, texts) in enumerate(_NOTES.findall(b"".join(parts))):
            if position == 0:  # the record's own time
                origin_s = origin_s if record else float(onset)
                late_s = float(onset) - origin_s - record * file.record_s
                if late_s < lost_s - file.record_s / 2:
                    raise PhonobeatError(f"damaged: data record {record + 1} starts before the one before it ends")
                if late_s > lost_s + 1e-6:
                    delays_s[record] = lost_s = late_s
            for text in texts.lower().split(b"\x14"):
                if duration and text.endswith(b"gap"):
                    from_s = float(onset) - origin_s
                    notes.append((from_s, from_s + float(duration), text.decode(errors="replace")))
    return delays_s, notes


def _blanked(chunks: Callable[[], Iterator[Samples]], gaps: list[tuple[int, int]]) -> Iterator[Samples]:
    start = 0
    for samples in chunks():
        for first, end in gaps:
            samples[max(0, first - start) : max(0, end - start)] = np.nan
        start += len(samples)
        yield samples
