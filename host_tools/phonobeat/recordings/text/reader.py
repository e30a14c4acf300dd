"""Parsing a text file, once, into a temporary binary file, so that memory stays flat."""

import math
import re
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import TextIO

import numpy as np

from phonobeat.errors import PhonobeatError
from phonobeat.recordings import names
from phonobeat.recordings.columns import Column, column_tracks
from phonobeat.recordings.model import CHUNK_SAMPLES, ReadOptions, Samples, Track
from phonobeat.recordings.text import layouts, titles
from phonobeat.recordings.text.cells import encoding_of, is_missing
from phonobeat.recordings.text.dialect import ALONG_THE_ROWS, MOST_COLUMNS, Dialect, is_data, sniff

_SNIFF_BYTES = 1 << 16
_BLOCK_CHARACTERS = 1 << 18
_LONGEST_LINE = 64 * MOST_COLUMNS
# The first lines are worked out from this many, or fewer if they are long.
_HEAD_LINES, _HEAD_BLOCKS = 20_000, 8
_FOOTER_LINES = 20
# A serial port may deliver a little rubbish. More control characters than this share are not text.
_CONTROL = re.compile(r"[\0-\x08\x0e-\x19\x1c-\x1f]")
_CONTROL_SHARE = 0.05
# More unreadable rows than both of these mean that the file is being read in the wrong way.
_SPOILT_ROWS, _SPOILT_SHARE = 20, 0.1
_LEAD_OFF = re.compile(r"^!+$|leads?[ _-]?(is |are )?off", re.IGNORECASE)
_LETTER = re.compile(r"[^\W\d_]")
# Levels in dB never pass 0, lie well below it, and swing widely at each zero crossing.
_DECIBELS_MEDIAN, _DECIBELS_STEP = (-150, -6), 0.3


def tracks(path: Path, options: ReadOptions) -> list[Track]:
    """The file's columns of numbers, but for time."""
    with path.open(encoding=_encoding(path, options), errors="replace") as file:
        blocks = _blocks(file)
        head: list[str] = []
        for block in islice(blocks, _HEAD_BLOCKS):
            head += block
            if len(head) >= _HEAD_LINES:
                break
        layout = layouts.recognise(head)
        lines = list(map(layout.rewrite, head)) if layout.rewrite else head
        dialect = sniff(lines, options.separator or layout.separator, options.decimal or layout.decimal)
        first = max(dialect.first_data_line, layout.title_lines)
        rest = (list(map(layout.rewrite, block)) for block in blocks) if layout.rewrite else blocks
        table = _Table(dialect, first)
        for block in _without_footer(chain([lines[first:]], rest), dialect):
            table.append(block)
    if not table.rows:
        raise PhonobeatError("it has a header and no rows of numbers")
    title = head[:first]
    described = titles.names_and_units(lines[:first], dialect)
    for index, (name, unit) in zip(reversed(range(len(described))), reversed(layout.channels), strict=False):
        described[index] = name or described[index][0], unit or described[index][1]
    columns = _columns(table, described, layout.rate_hz or titles.stated_rate_hz(title, dialect), layout, dialect)
    if _is_in_decibels(columns[-1]):
        raise PhonobeatError(layouts.IN_DECIBELS)
    # A title does not say which of several columns it speaks of.
    is_lone = len(columns) <= 1 + dialect.is_timed
    return column_tracks(columns, options, (is_lone and names.kind_in("\n".join(title))) or layout.hint)


def _encoding(path: Path, options: ReadOptions) -> str:
    with path.open("rb") as raw:
        head = raw.read(_SNIFF_BYTES)
    encoding = encoding_of(head, options)
    text = head.decode(encoding, "replace").rstrip("\0")
    if len(_CONTROL.findall(text)) > _CONTROL_SHARE * len(text):
        if path.suffix.lower() == ".dat":
            raise PhonobeatError(f"binary samples with no header; a WFDB record needs {path.stem}.hea beside it")
        raise PhonobeatError("unsupported format; Phonobeat reads audio files, WFDB, EDF, MATLAB and text")
    return encoding


def _blocks(file: TextIO) -> Iterator[list[str]]:
    """The file's lines, many at a time. A memory card's padding and DOS's end mark are left out."""
    unfinished = ""
    while text := file.read(_BLOCK_CHARACTERS):
        *lines, unfinished = (unfinished + text.replace("\0", "").replace("\x1a", "")).split("\n")
        if max(map(len, [*lines, unfinished])) > _LONGEST_LINE:
            raise PhonobeatError(ALONG_THE_ROWS)
        yield lines
    yield [unfinished]


def _without_footer(blocks: Iterator[list[str]], dialect: Dialect) -> Iterator[list[str]]:
    """The lines, less a footer, or a last row that was cut short as it was written."""
    held: list[str] = []
    for block in blocks:
        held += block
        yield held[:-_FOOTER_LINES]
        held = held[-_FOOTER_LINES:]
    good = [index for index, line in enumerate(held) if is_data(dialect.cells(line), dialect.fields)]
    yield held[: good[-1] + 1] if good else held


def _columns(
    table: "_Table", described: list[tuple[str, str]], rate_hz: float | None, layout: layouts.Layout, dialect: Dialect
) -> list[Column]:
    columns = [
        Column(name, "clock" if field.is_clock else unit, table.rows, partial(table.chunks, index), rate_hz)
        for index, (field, (name, unit)) in enumerate(zip(dialect.fields, described, strict=True))
    ]
    if layout.hint == "sound":  # the title's lines are no names
        columns = [replace(column, name="", unit="") for column in columns]
    if not layout.is_stereo or len(columns) > 1 + dialect.is_timed:
        return columns
    # The right channel is on every other line, or follows the left after a line of text.
    half = table.rows // 2
    parts = (slice(half), slice(half, 2 * half)) if half in table.notes else (slice(0, -1, 2), slice(1, None, 2))
    rows = [range(table.rows)[part] for part in parts]
    return [
        replace(columns[index], length=half, chunks=partial(table.chunks, index, rows[side]))
        for index, side in [*((index, 0) for index in range(len(columns))), (len(columns) - 1, 1)]
    ]


def _is_in_decibels(column: Column) -> bool:
    values = next(column.chunks())
    values = values[np.abs(values) < 1e30]
    if len(values) < 2 or values.max() > 0 or names.kind_of(column.name) or np.all(values == np.rint(values)):
        return False
    lowest, highest = _DECIBELS_MEDIAN
    jagged = np.median(np.abs(np.diff(values))) > _DECIBELS_STEP or np.ptp(values) > -np.median(values)
    return bool(lowest < np.median(values) < highest and np.ptp(values) > 30 and jagged)


class _Table:
    """Rows of numbers in a file that vanishes with this object."""

    def __init__(self, dialect: Dialect, first_line: int) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._dialect = dialect
        self._line = first_line
        self._spoilt = 0
        self._complaint = ""
        self.rows = 0
        # The rows before which the first few lines of text stood.
        self.notes: list[int] = []

    def append(self, lines: list[str]) -> None:
        """Parse the next lines."""
        rows = self._plain(lines)
        if rows is None:
            rows = np.array(self._row_by_row(lines), dtype=np.float64)
        self._file.write(rows.tobytes())
        self.rows += len(rows)
        self._line += len(lines)
        if self._spoilt > max(_SPOILT_ROWS, _SPOILT_SHARE * self.rows):
            raise PhonobeatError(
                f"{self._complaint}, nor are many more; correct them, or give --separator or --decimal"
            )

    def chunks(self, index: int, rows: range | None = None) -> Iterator[Samples]:
        """One column's values in these rows, or in all."""
        rows = range(self.rows) if rows is None else rows
        width = len(self._dialect.fields)
        step = min(CHUNK_SAMPLES, 8 * CHUNK_SAMPLES // width)
        for start in range(0, len(rows), step):
            part = rows[start : start + step]
            self._file.seek(8 * width * part[0])  # sound and ECG are read in turn
            data = self._file.read(8 * width * (part[-1] + 1 - part[0]))
            yield np.frombuffer(data).reshape(-1, width)[:: rows.step, index].copy()

    def _plain(self, lines: list[str]) -> Samples | None:
        """Nothing but numbers, the usual case, at the speed of C."""
        separator, fields = self._dialect.separator, self._dialect.fields
        text = "\n".join(lines)
        if not text.strip() or any(field.is_clock for field in fields) or any(mark in text for mark in "#%/"):
            return None
        if any(field.decimal == "," for field in fields):
            if "." in text or separator == "," or any(field.decimal == "." for field in fields):
                return None
            lines = text.replace(",", ".").split("\n")
        with suppress(ValueError, TypeError):
            positions = [field.position for field in fields]
            return np.loadtxt(lines, delimiter=separator.strip(" ") or None, comments=None, usecols=positions, ndmin=2)
        return None

    def _row_by_row(self, lines: list[str]) -> list[list[float]]:
        """A cell that cannot be read is a missing sample. A message is passed over, unless it stands for a sample."""
        fields = self._dialect.fields
        rows: list[list[float]] = []
        for index, line in enumerate(lines):
            if not (cells := self._dialect.cells(line)):
                continue
            try:
                row = [field.value(cells) for field in fields]
            except ValueError:
                row = []
            if row and cells != ["!"]:
                rows.append(row)
            elif _LEAD_OFF.search(line.strip()) or (_LETTER.search(line) and not fields[0].is_in(cells)):
                # A sketch prints such a line in place of each sample. A clock will show the gap by itself.
                stands_in = _LEAD_OFF.search(line.strip()) or (index and line == lines[index - 1])
                if stands_in and not self._dialect.is_timed:
                    rows.append([math.nan] * len(fields))
                elif len(self.notes) < _FOOTER_LINES:
                    self.notes.append(self.rows + len(rows))
            else:
                rows.append([field.value(cells) if field.is_in(cells) else math.nan for field in fields])
                self._note_spoilt(cells, self._line + index + 1)
        return rows

    def _note_spoilt(self, cells: list[str], line_number: int) -> None:
        for field in self._dialect.fields:
            if field.position < len(cells) and not field.is_in(cells) and not is_missing(cells[field.position]):
                self._spoilt += 1
                self._complaint = (
                    self._complaint or f"line {line_number}: {cells[field.position][:40]!r} is not a number"
                )
                return
