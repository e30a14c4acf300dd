"""CSV and other text exports. They are parsed once, into a temporary binary file, so that memory stays flat."""

import csv
import tempfile
import weakref
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from phonobeat.errors import PhonobeatError
from phonobeat.recordings.columns import Column, column_tracks
from phonobeat.recordings.model import CHUNK_SAMPLES, ReadOptions, Samples, Track
from phonobeat.recordings.text_dialect import COMMENTS, Dialect, encoding_of, is_data, number, sniff, split

_SNIFF_BYTES = 1 << 16
_SNIFF_LINES = 600
_BATCH_LINES = 1 << 14
_FOOTER_LINES = 20


def tracks(path: Path, options: ReadOptions) -> list[Track]:
    with path.open("rb") as raw:
        head = raw.read(_SNIFF_BYTES)
    encoding = encoding_of(head, options)
    if "\0" in head.decode(encoding, "replace").rstrip("\0"):
        raise PhonobeatError("unsupported format; Phonobeat reads WAV, FLAC, MP3, OGG, WFDB, EDF, MATLAB and CSV")
    try:
        with path.open(encoding=encoding, errors="replace") as file:
            dialect = sniff(list(islice(file, _SNIFF_LINES)), options)
            file.seek(0)
            table = _Table(len(dialect.columns))
            lines = islice(enumerate(file, 1), dialect.first_data_line, None)
            for batch in _batches(lines, dialect):
                table.append(_parse(batch, dialect))
    except csv.Error as error:
        raise PhonobeatError(f"not a table of numbers ({error})") from error
    columns = [
        Column(name, unit, table.rows, partial(table.chunks, index))
        for index, (_, name, unit) in enumerate(dialect.columns)
    ]
    return column_tracks(columns, options, dialect.rate_hz)


def _batches(lines: Iterator[tuple[int, str]], dialect: Dialect) -> Iterator[list[tuple[int, str]]]:
    """The numbered lines, less a footer, or a last row that was cut short as it was written."""
    held = list(islice(lines, _BATCH_LINES))
    while more := list(islice(lines, _BATCH_LINES)):
        yield held[:-_FOOTER_LINES]
        held = held[-_FOOTER_LINES:] + more
    positions = [position for position, _, _ in dialect.columns]
    for count in range(len(held), max(0, len(held) - _FOOTER_LINES), -1):
        if is_data(split(held[count - 1][1].rstrip("\0\x1a"), dialect.separator), positions, dialect.decimal):
            held = held[:count]
            break
    yield held


def _parse(batch: list[tuple[int, str]], dialect: Dialect) -> Samples:
    positions = [position for position, _, _ in dialect.columns]
    if dialect.decimal == "." and all(line.strip() and not line.startswith(COMMENTS) for _, line in batch):
        try:  # plain numbers, the usual case, at C speed
            delimiter = None if dialect.separator == " " else dialect.separator
            return np.loadtxt(
                [line for _, line in batch], delimiter=delimiter, comments=None, usecols=positions, ndmin=2
            )
        except ValueError:
            pass
    rows = []
    for line_number, line in batch:
        cells = [] if line.startswith(COMMENTS) else split(line.rstrip("\0\x1a"), dialect.separator)
        if not cells:
            continue
        row = []
        for position in positions:
            cell = cells[position] if position < len(cells) else ""
            try:
                row.append(number(cell, dialect.decimal))
            except ValueError:
                raise PhonobeatError(
                    f"line {line_number}: {cell[:40]!r} is not a number; correct it, or give --separator or --decimal"
                ) from None
        rows.append(row)
    return np.array(rows, dtype=np.float64).reshape(-1, len(positions))


class _Table:
    """Rows of numbers in a file that vanishes with this object."""

    def __init__(self, width: int) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._width = width
        self.rows = 0

    def append(self, rows: Samples) -> None:
        self._file.write(rows.tobytes())
        self.rows += len(rows)

    def chunks(self, index: int) -> Iterator[Samples]:
        row_bytes = 8 * self._width
        step = max(CHUNK_SAMPLES // self._width, 2000)
        for row in range(0, self.rows, step):
            self._file.seek(row * row_bytes)  # sound and ECG are read in turn
            yield np.frombuffer(self._file.read(step * row_bytes)).reshape(-1, self._width)[:, index]
