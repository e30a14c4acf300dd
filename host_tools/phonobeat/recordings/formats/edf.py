"""EDF, EDF+ and BDF."""

import re
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import edfio
import numpy as np

from phonobeat.errors import PhonobeatError
from phonobeat.recordings.model import CHUNK_SAMPLES, ReadOptions, Samples, Track, units_per_millivolt, with_gaps

# A time-stamped annotation list: onset, perhaps a duration, and texts that each end in 0x14.
_NOTES = re.compile(rb"([-+][\d.]+)(?:\x15([\d.]*))?\x14([^\0]*)")
_CHUNKS_PER_OPENING = 8


def tracks(path: Path, options: ReadOptions) -> list[Track]:
    file = _open(path)
    delays_s, notes = _timeline(path, file.num_data_records, file.data_record_duration)
    found = []
    for index, signal in enumerate(file.signals):
        counts_per_unit = (signal.digital_max - signal.digital_min) / (signal.physical_max - signal.physical_min)
        per_millivolt = units_per_millivolt(signal.physical_dimension)
        # EDF has no code for a missing sample, so Phonobeat's exports annotate them.
        labels = ("gap", f"{signal.label} gap".lower())
        rate_hz, per_record = signal.sampling_frequency, signal.samples_per_data_record
        gaps = [(round(from_s * rate_hz), round(to_s * rate_hz)) for from_s, to_s, text in notes if text in labels]
        counts = np.diff([round(delay_s * rate_hz) for delay_s in delays_s.values()], prepend=0).tolist()
        missing = {record * per_record: count for record, count in zip(delays_s, counts, strict=True)}
        half_range = (signal.digital_max - signal.digital_min + 1) // 2
        found.append(
            Track(
                signal.label,
                rate_hz,
                per_record * file.num_data_records + sum(counts),
                partial(_blanked, partial(with_gaps, partial(_chunks, path, index), missing), gaps),
                zero=signal.digital_min + half_range,
                full_scale=half_range,
                per_millivolt=per_millivolt and per_millivolt * counts_per_unit,
                peak=half_range,
            )
        )
    return found


def _open(path: Path) -> Any:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with path.open("rb") as raw:
            head = raw.read(256)
        file = edfio.read_bdf(path) if head[:1] == b"\xff" else edfio.read_edf(path, header_encoding="latin-1")
    # A count of -1 is a recorder's unfinished header; any other that is too high means lost data.
    if caught and int(head[236:244]) > file.num_data_records:
        raise PhonobeatError(f"truncated: it holds {file.num_data_records} of its {int(head[236:244])} data records")
    return file


def _timeline(path: Path, records: int, record_s: float) -> tuple[dict[int, float], list[tuple[float, float, str]]]:
    """The time lost so far at each record that follows a break, and the annotations that mark gaps."""
    delays_s: dict[int, float] = {}
    notes = []
    origin_s = lost_s = 0.0
    for record, data in enumerate(_annotation_records(path, records)):
        for position, (onset, duration, texts) in enumerate(_NOTES.findall(data)):
            if position == 0:  # the record's own time
                origin_s = origin_s if record else float(onset)
                late_s = float(onset) - origin_s - record * record_s
                if late_s < lost_s - record_s / 2:
                    raise PhonobeatError(f"damaged: data record {record + 1} starts before the one before it ends")
                if late_s > lost_s + 1e-6:
                    delays_s[record] = lost_s = late_s
            for text in texts.lower().split(b"\x14"):
                if duration and text.endswith(b"gap"):
                    from_s = float(onset) - origin_s
                    notes.append((from_s, from_s + float(duration), text.decode(errors="replace")))
    return delays_s, notes


def _annotation_records(path: Path, records: int) -> Iterator[bytes]:
    """Each data record's annotations. edfio would hold them all at once, and does not give the records' times."""
    with path.open("rb") as file:
        head = file.read(256)
        count, sample_bytes = int(head[252:256]), 3 if head[:1] == b"\xff" else 2
        fields = file.read(256 * count)
        sizes = [sample_bytes * int(fields[216 * count + 8 * index :][:8]) for index in range(count)]
        spans = [
            (sum(sizes[:index]), size)
            for index, size in enumerate(sizes)
            if fields[16 * index + 1 :].startswith(b"DF Annotations")
        ]
        for record in range(records if spans else 0):
            data = b""
            for offset, size in spans:
                file.seek(256 * (count + 1) + record * sum(sizes) + offset)
                data += file.read(size)
            yield data


def _chunks(path: Path, index: int) -> Iterator[Samples]:
    file = _open(path)
    rate_hz = file.signals[index].sampling_frequency
    length = file.signals[index].samples_per_data_record * file.num_data_records
    for number, start in enumerate(range(0, length, CHUNK_SAMPLES), 1):
        if number % _CHUNKS_PER_OPENING == 0 and isinstance(file, edfio.Edf):
            file = _open(path)  # lets go of the mapped pages already read
        end = min(start + CHUNK_SAMPLES, length)
        samples = file.signals[index].get_digital_slice(start / rate_hz, min(end / rate_hz, file.duration))
        yield samples.astype(np.float64)


def _blanked(chunks: Callable[[], Iterator[Samples]], gaps: list[tuple[int, int]]) -> Iterator[Samples]:
    start = 0
    for samples in chunks():
        for first, end in gaps:
            samples[max(0, first - start) : max(0, end - start)] = np.nan
        start += len(samples)
        yield samples
