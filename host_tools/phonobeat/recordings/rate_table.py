"""A CSV of fetal rates: our own `--export-trace` or `--export-rates`, or a cardiotocograph's `time_s,fhr_bpm`."""

import csv
import math
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from phonobeat.errors import PhonobeatError
from phonobeat.recordings.model import ReadOptions, Samples
from phonobeat.recordings.text.cells import encoding_of, number

_HEAD_BYTES = 4096
_LONGEST_S = 72 * 3600
# Monitors write 0 or 255 for a lost signal, and none measures outside this range.
_POSSIBLE_BPM = (30, 254)
_TIME = "time_s"
_FETAL = ("fhr_bpm", "bpm")
_MOTHER = ("mhr_bpm", "ecg_bpm")


@dataclass(frozen=True)
class RateTable:
    """One value a row, in the order of time. NaN stands for none."""

    time_s: Samples
    bpm: Samples
    mother_bpm: Samples
    quality: Samples
    suspect: np.ndarray


def read_rates(path: Path, fetal: bool, options: ReadOptions) -> RateTable | None:
    """The file's rates, or None if its first line does not name such columns. Only fetal mode takes them."""
    if not path.is_file():
        return None
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError:
        return None  # the reader of recordings says why
    encoding = encoding_of(head, options)
    title = head.decode(encoding, "replace").lstrip("\ufeff").replace("\r", "\n").partition("\n")[0]
    separator = options.separator or max(",;\t", key=title.count)
    names = [name.strip(" \"'").casefold() for name in title.split(separator)]
    if _TIME not in names or not any(name in names for name in _FETAL):
        return None
    if not fetal:
        raise PhonobeatError("it holds heart rates, not a recording; if they are a fetus's, use --mode fetal")
    with path.open(encoding=encoding, errors="replace", newline="") as file:
        rows = csv.reader(file, delimiter=separator)
        try:
            next(rows)
            values = array("d", (value for row in rows if any(row) for value in _values(row, names)))
        except (ValueError, csv.Error) as error:
            raise PhonobeatError(f"line {rows.line_num}: {error}") from error
    return _table(np.reshape(values, (-1, 5)))


def _values(row: list[str], names: list[str]) -> Iterator[float]:
    """A row's numbers, in the order of RateTable's fields."""
    cells = dict(zip(names, row, strict=False))
    if any(row[len(names) :]):
        raise ValueError(f"it has {len(row)} cells, and the first line names {len(names)}")
    for choices in (_TIME,), _FETAL, _MOTHER, ("quality",):
        cell = next((cells[name] for name in choices if name in cells), "").strip()
        try:
            value = number(cell, "," if "," in cell else ".")
        except ValueError:
            raise ValueError(f"{cell[:20]!r} is not a number") from None
        if _TIME in choices and not math.isfinite(value):
            raise ValueError("it has no time")
        yield value
    yield "maternal_suspect" in cells.get("flags", "")


def _table(values: Samples) -> RateTable:
    time_s, bpm, mother_bpm, quality, suspect = values.T
    if len(time_s) < 2:
        raise PhonobeatError("too short: it needs at least two rows of rates")
    if (back := np.flatnonzero(np.diff(time_s) < 0)).size:
        raise PhonobeatError(f"time runs backwards after {time_s[back[0]]:g} s")
    if not 0 <= time_s[0] < _LONGEST_S:  # a calendar's clock
        time_s -= time_s[0]
    if time_s[-1] > _LONGEST_S:
        raise PhonobeatError(f"too long: {time_s[-1] / 3600:.1f} hours, and the limit is {_LONGEST_S // 3600}")
    for column, (least, most) in (bpm, _POSSIBLE_BPM), (mother_bpm, _POSSIBLE_BPM), (quality, (0, 1)):
        column[(column < least) | (column > most)] = np.nan
    return RateTable(time_s, bpm, mother_bpm, quality, suspect > 0)
