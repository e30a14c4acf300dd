"""Beats and rates as CSV and as WFDB annotations. A column is never moved or renamed; new ones go at the end."""

import heapq
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from operator import itemgetter
from pathlib import Path

import numpy as np

from phonobeat.document.results import Document

BEAT_COLUMNS = ("time_s", "event", "interval_ms", "split_ms")
RATE_COLUMNS = ("time_s", "bpm", "source", "quality", "reason", "flags", "ecg_bpm", "strength")
TRACE_COLUMNS = ("time_s", "bpm", "quality", "flags", "strength")

_TICKS_PER_SECOND = 1000
_BATCH = 20_000
_END_MARK = bytes(2)


def beats(document: Document) -> Iterator[Document]:
    """Every sound, R peak, fetal beat and split in the order of time, each with `t` and `event`."""
    return heapq.merge(
        (beat_row("r_peaks", {"t": time_s}) for time_s in document["r_peaks"]),
        *(map(partial(beat_row, key), document.get(key, ())) for key in ("beats", "sounds", "splits")),
        key=itemgetter("t"),
    )


def beat_row(key: str, entry: Document) -> Document:
    """An entry of the document's list `key` as a row of BEAT_COLUMNS."""
    if key == "splits":
        return {"t": entry["t"], "event": entry["state"], "split_ms": entry["ms"]}
    return {**entry, "event": entry["kind"] if key == "sounds" else "R" if key == "r_peaks" else "beat"}


def csv_line(entry: Document, columns: Sequence[str]) -> str:
    """Every cell is a number or a word of ours, so none needs quoting."""
    values = (entry.get("t" if column == "time_s" else column) for column in columns)
    cells = ("" if value is None else " ".join(value) if isinstance(value, list) else str(value) for value in values)
    return ",".join(cells) + "\n"


def write_csv(path: Path, columns: Sequence[str], entries: Iterable[Document]) -> None:
    with path.open("w", newline="") as file:
        file.write(",".join(columns) + "\n")
        file.writelines(csv_line(entry, columns) for entry in entries)


def labelled_beats(document: Document) -> Iterator[tuple[float, str]]:
    """(time, label) for formats whose events are text."""
    labels = {"unknown": "sound", "single": "single S2", "R": "maternal R" if document["mode"] == "fetal" else "R"}
    for beat in beats(document):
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
