"""The document of a CSV of fetal rates. There is nothing to analyse: the rates become its trace, and are described."""

import os
from pathlib import Path

import numpy as np

from phonobeat.document import results
from phonobeat.document.ctg import TRACE_HZ
from phonobeat.document.results import Document
from phonobeat.recordings.model import ReadOptions
from phonobeat.recordings.rate_table import RateTable, read_rates

# A row stands for the time until the next is due, but never for longer than this.
_LONGEST_HOLD_S = 5
_ROUNDING_S = 0.5 / TRACE_HZ


def open_rates(path: str | os.PathLike[str], mode: str, options: ReadOptions | None = None) -> Document | None:
    """The document of a file of rates, or None for any other file."""
    table = read_rates(Path(path), mode == "fetal", options or ReadOptions())
    if table is None:
        return None
    trace, rate = [], []
    for index, row in enumerate(_rows_by_sample(table).tolist()):
        bpm = None if row < 0 else _rounded(table.bpm[row], 2)
        point = {
            "t": index / TRACE_HZ,
            "bpm": bpm,
            "quality": _rounded(table.quality[row], 2) if bpm else 0.0,
            "flags": ["maternal_suspect"] if bpm and table.suspect[row] else [],
            "strength": None,
        }
        trace.append(point)
        if index and index % TRACE_HZ == 0:
            mother_bpm = None if row < 0 else _rounded(table.mother_bpm[row], 1)
            reading = {"source": "file" if bpm else None, "reason": None if bpm else "gap", "ecg_bpm": mother_bpm}
            rate.append(point | {"t": index // TRACE_HZ} | reading)
    document = results.Results().document(os.fspath(path), mode, len(trace) / TRACE_HZ)
    document |= {"rate": rate, "trace": trace}
    results.summarise(document, {key: value for key, value in document["summary"].items() if key.startswith("split")})
    return document


def _rows_by_sample(table: RateTable) -> np.ndarray:
    """For each sample of the trace the row that is current, or -1. Nothing is interpolated."""
    hold_s = min(1.5 * float(np.median(np.diff(table.time_s))), _LONGEST_HOLD_S)
    time_s = np.arange(round(table.time_s[-1] * TRACE_HZ) + 1) / TRACE_HZ
    rows = np.searchsorted(table.time_s, time_s + _ROUNDING_S, "right") - 1
    return np.where(time_s - table.time_s[rows] < max(hold_s - _ROUNDING_S, _ROUNDING_S), rows, -1)


def _rounded(value: float, digits: int) -> float | None:
    return None if np.isnan(value) else round(float(value), digits)
