"""Beats and rates as CSV and as WFDB annotations. A column is never moved or renamed; new ones go at the end."""

import heapq
import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from phonobeat.document.results import Document
from phonobeat.wire.description import BEAT, MARK, R_PEAK, READING, SOUND, SPLIT, TRACE
from phonobeat.wire.fields import Kind


def _columns(kind: Kind) -> tuple[str, ...]:
    return ("time_s", *(field.key for field in kind.fields))


RATE_COLUMNS = _columns(READING)
TRACE_COLUMNS = _columns(TRACE)
# Several kinds share this table, so a field is a column only once it is named here.
BEAT_COLUMNS = ("time_s", "event", "interval_ms", "split_ms")
# The CSV tables, which the exports and the recorder both write.
COLUMNS = {"rates": RATE_COLUMNS, "beats": BEAT_COLUMNS, "trace": TRACE_COLUMNS}
# The table of each kind's entries. Beats at the same time come in this order.
_TABLES = (
    (READING, "rates"),
    (TRACE, "trace"),
    (R_PEAK, "beats"),
    (BEAT, "beats"),
    (SOUND, "beats"),
    (SPLIT, "beats"),
    (MARK, "beats"),
)

_TICKS_PER_SECOND = 1000
_BATCH = 20_000
_END_MARK = bytes(2)


def rows(document: Document, table: str) -> Iterator[Document]:
    """One table of a document, in the order of time."""
    lists = (map(partial(_row, kind), document.get(kind.listed or "", ())) for kind, name in _TABLES if name == table)
    return heapq.merge(*lists, key=itemgetter("t"))


def line_row(line: Document) -> tuple[str, Document] | None:
    """The table and row of a line of `monitor --json`, if it has any."""
    return next(((name, _row(kind, line)) for kind, name in _TABLES if kind.line == line["type"]), None)


def _row(kind: Kind, entry: Any) -> Document:
    """An entry, with the `event` that names it among the beats."""
    if kind is R_PEAK:
        return {**(entry if isinstance(entry, dict) else {"t": entry}), "event": "R"}
    if kind is MARK:
        return {**entry, "event": "mark" if entry["label"] == "none" else f"mark_{entry['label']}"}
    if kind is SPLIT:
        return {**entry, "event": entry["state"], "split_ms": entry["ms"]}
    return {**entry, "event": entry["kind"] if kind is SOUND else kind.line}


def csv_line(entry: Document, columns: Sequence[str]) -> str:
    """Every cell is a number or a word of ours, so none needs quoting."""
    values = (entry.get("t" if column == "time_s" else column) for column in columns)
    cells = ("" if value is None else " ".join(value) if isinstance(value, list) else str(value) for value in values)
    return ",".join(cells) + "\n"


def csv_header(table: str) -> str:
    """A table's first line."""
    return ",".join(COLUMNS[table]) + "\n"


def write_csv(
    path: Path, document: Document, table: str, time_of_day: Callable[[float], str | None] | None = None
) -> None:
    """Write one table of a document. Given the `time_of_day` for each time, as a log can, that is a last column."""
    columns, entries = COLUMNS[table], rows(document, table)
    if time_of_day:
        columns, entries = (*columns, "time"), (entry | {"time": time_of_day(entry["t"])} for entry in entries)
    with path.open("w", newline="") as file:
        file.write(",".join(columns) + "\n")
        file.writelines(csv_line(entry, columns) for entry in entries)


def labelled_beats(document: Document) -> Iterator[tuple[float, str]]:
    """(time, label) for formats whose events are text."""
    labels = {"unknown": "sound", "single": "single S2", "R": "maternal R" if document["mode"] == "fetal" else "R"}
    for beat in rows(document, "beats"):
        if beat["event"] == "split":
            yield beat["t"], f"split {beat['split_ms']:g} ms"
        elif beat["event"] != "unmeasured":
            yield beat["t"], labels.get(beat["event"]) or beat["event"]


def write_annotations(path: Path, document: Document) -> None:
    """`N` marks the beats of the one heart under study, so that tools which read intervals see no other."""
    import wfdb

    beat_label = "beat" if document["mode"] == "fetal" else "R" if document["r_peaks"] else "S1"
    marks = ((time_s, "N" if label == beat_label else '"', label) for time_s, label in labelled_beats(document))
    rates = ((entry["t"], "=", _rate_note(entry)) for entry in document["rate"])
    notes = heapq.merge(marks, rates, key=itemgetter(0))
    last_tick = 0
    # wfdb would take 500 MB over a day's. The format stores steps in time, so batches can be joined.
    with path.open("wb") as file, tempfile.TemporaryDirectory() as folder:
        while batch := list(islice(notes, _BATCH)):
            times_s, symbols, labels = map(list, zip(*batch, strict=True))
            ticks = np.rint(np.array(times_s) * _TICKS_PER_SECOND).astype(np.int64)
            ticks = np.maximum.accumulate(ticks.clip(last_tick or 1))  # readers take a comment at 0 for a definition
            rate_hz = None if last_tick else _TICKS_PER_SECOND
            wfdb.wrann("batch", "ann", ticks - last_tick, symbols, aux_note=labels, fs=rate_hz, write_dir=folder)
            file.write(Path(folder, "batch.ann").read_bytes()[: -len(_END_MARK)])
            last_tick = ticks[-1]
        file.write(_END_MARK)


def _rate_note(entry: Document) -> str:
    rate = f"{entry['bpm']:g} bpm" if entry["bpm"] else f"no rate: {entry['reason']}"
    return " ".join([rate, *entry["flags"]])
