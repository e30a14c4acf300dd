"""EDF, EDF+ and BDF."""

import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import edfio
import numpy as np

from phonobeat.errors import PhonobeatError
from phonobeat.recordings.model import CHUNK_SAMPLES, ReadOptions, Samples, Track, units_per_millivolt


def tracks(path: Path, options: ReadOptions) -> list[Track]:
    file = _open(path)
    if not file.is_continuous:
        raise PhonobeatError("a discontinuous EDF+ file; convert it to a continuous one, as EDFbrowser can")
    notes = file.annotations
    found = []
    for index, signal in enumerate(file.signals):
        counts_per_unit = (signal.digital_max - signal.digital_min) / (signal.physical_max - signal.physical_min)
        per_millivolt = units_per_millivolt(signal.physical_dimension)
        # EDF has no code for a missing sample, so Phonobeat's exports annotate them.
        labels = ("gap", f"{signal.label} gap".lower())
        gaps = [(note.onset, note.onset + (note.duration or 0)) for note in notes if note.text.lower() in labels]
        half_range = (signal.digital_max - signal.digital_min + 1) // 2
        found.append(
            Track(
                signal.label,
                signal.sampling_frequency,
                signal.samples_per_data_record * file.num_data_records,
                partial(_chunks, path, index, gaps),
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


def _chunks(path: Path, index: int, gaps: list[tuple[float, float]]) -> Iterator[Samples]:
    file = _open(path)
    rate_hz = file.signals[index].sampling_frequency
    length = file.signals[index].samples_per_data_record * file.num_data_records
    for number, start in enumerate(range(0, length, CHUNK_SAMPLES)):
        if number % 64 == 63 and isinstance(file, edfio.Edf):
            file = _open(path)  # lets go of the mapped pages already read
        end = min(start + CHUNK_SAMPLES, length)
        samples = file.signals[index].get_digital_slice(start / rate_hz, min(end / rate_hz, file.duration))
        samples = samples.astype(np.float64)
        for from_s, to_s in gaps:
            samples[max(0, round(from_s * rate_hz) - start) : max(0, round(to_s * rate_hz) - start)] = np.nan
        yield samples
