"""Working out how a table is written: its separator, its columns of numbers, their decimal marks, and where they start.

Everything is decided by most of a sample of lines from past the title, so that stray lines change nothing.
"""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from phonobeat.errors import PhonobeatError
from phonobeat.recordings.text.cells import COMMENTS, GROUPED_BY_DECIMAL, is_missing, is_number, number, plain, split

ONE_COLUMN = ";"  # as a separator, where there is none
MOST_COLUMNS = 1000
ALONG_THE_ROWS = "its values run along the rows; save it with a column for each channel"
_SEPARATORS = ("\t", ";", "|", ",", " ")
# The title is taken to end within half of this many lines with digits.
_SNIFF_LINES = 600
_LATER_LINES = 200
# This many rows of numbers in a row are the table, and not a title's.
_RUN_ROWS = 5
_STRAY_SHARE = 0.03
_DIGIT = re.compile(r"\d")
_COMMA_NUMBER = re.compile(r"([-+]?\d+)(,\d+)?([eE][-+]?\d+)?")


@dataclass(frozen=True)
class Field:
    """A column of numbers: its place in the row, and how it is written."""

    position: int
    decimal: str
    is_clock: bool

    def value(self, row: list[str]) -> float:
        """Its number in a row. Raises ValueError if it has none."""
        if self.position >= len(row):
            raise ValueError("the row is short")
        cell = row[self.position]
        if (":" in cell) != self.is_clock and not is_missing(cell):
            raise ValueError(cell)
        return number(cell, self.decimal)

    def is_in(self, row: list[str]) -> bool:
        """Whether the row has its number, or a mark for none."""
        try:
            self.value(row)
        except ValueError:
            return False
        return True


@dataclass(frozen=True)
class Dialect:
    """How to read a table. `is_timed` if a column rises, and so will show where rows are missing."""

    separator: str
    fields: list[Field]
    first_data_line: int
    is_timed: bool

    def cells(self, line: str) -> list[str]:
        """A line's cells; none for a comment."""
        return [] if line.startswith(COMMENTS) else split(line, self.separator)


def body_of(lines: list[str]) -> list[str]:
    """Lines with digits that are surely past any title: a run of them, and some from further on."""
    with_digits = [line for line in lines if _DIGIT.search(line) and not line.startswith(COMMENTS)]
    run, later = with_digits[:_SNIFF_LINES], with_digits[_SNIFF_LINES:]
    # An odd step, so that lines which alternate are both seen.
    return run[len(run) // 2 :] + later[:: len(later) // _LATER_LINES | 1]


def sniff(lines: list[str], separator: str | None, decimal: str | None) -> Dialect:
    """The dialect of a file that starts with these lines. The separator and decimal mark are used if given."""
    sample = body_of(lines)
    separator = separator or _separator(lines, sample, decimal)
    body = [row for line in sample if (row := split(line, separator))]
    width = Counter(map(len, body)).most_common(1)[0][0] if body else 0
    if width > MOST_COLUMNS:
        raise PhonobeatError(ALONG_THE_ROWS)
    columns = [_cells(body, position) for position in range(width)]
    fields = []
    for position, (cells, mark) in enumerate(zip(columns, _decimals(columns, decimal), strict=True)):
        field = Field(position, mark, 2 * sum(":" in cell for cell in cells) > sum(map(bool, cells)))
        if 2 * sum(map(field.is_in, body)) > len(body):
            fields.append(field)
    if not (filled := [field for field in fields if any(columns[field.position])]):
        raise PhonobeatError("no columns of numbers; if there are, give --separator and --decimal")
    dialect = Dialect(separator, filled, 0, False)
    first = _first_data_line(lines, dialect)
    above, below = ([dialect.cells(line) for line in part] for part in (lines[:first], lines[first:][:_SNIFF_LINES]))
    fields = [field for field in fields if field in filled or _starts_blank(field, above, below)]
    return Dialect(separator, fields, first, len(filled) > 1 and any(_rises(field, body) for field in filled))


def is_data(row: list[str], fields: list[Field]) -> bool:
    """Whether the row has every field, and a number in one."""
    return all(field.is_in(row) for field in fields) and not all(is_missing(row[field.position]) for field in fields)


def _cells(rows: list[list[str]], position: int) -> list[str]:
    return [row[position] for row in rows if position < len(row)]


def _first_data_line(lines: list[str], dialect: Dialect) -> int:
    """Where the first run of good rows starts, or the spoilt rows just before it."""
    run: list[int] = []
    first = None
    for index, line in enumerate(lines):
        if row := dialect.cells(line):
            run = [*run, index] if is_data(row, dialect.fields) else []
            first = index if run and first is None else first
            if len(run) == _RUN_ROWS:
                first = run[0]
                break
    if first is None:
        raise PhonobeatError("no row holds numbers in every column; give --separator and --decimal")
    while first and _is_spoilt(dialect.cells(lines[first - 1]), dialect.fields):
        first -= 1
    return first


def _is_spoilt(row: list[str], fields: list[Field]) -> bool:
    """A row of data, whatever is wrong with it: it starts with a number, or a mark such as `#N/A` or `!`."""
    if row == ["!"]:
        return True
    return len(row) > fields[-1].position and fields[0].is_in(row) and row[fields[0].position].strip("-") != ""


def _starts_blank(field: Field, above: list[list[str]], below: list[list[str]]) -> bool:
    """Whether a blank column is a channel. Oscilloscopes keep settings in theirs, beside or above the first rows."""
    title, cells = _cells(above, field.position), _cells(below, field.position)
    has_setting = any(cell and is_number(cell, field.decimal) for cell in _cells(above[-1:], field.position))
    return any(title + cells) and not has_setting and all(is_number(cell, field.decimal) for cell in cells)


def _rises(field: Field, body: list[list[str]]) -> bool:
    values = [field.value(row) for row in body if field.is_in(row)]
    steps = [later > earlier for earlier, later in pairwise(values) if later != earlier]
    return field.is_clock or sum(steps) > max(_RUN_ROWS, (1 - _STRAY_SHARE) * len(steps))


def _separator(lines: list[str], body: list[str], decimal: str | None) -> str:
    for separator in _SEPARATORS:
        if 2 * sum(len(split(line, separator)) > 1 for line in body) <= len(body):
            continue
        if separator != ",":
            return separator
        if decimal == "," and not any('"' in line for line in body[-_RUN_ROWS:]):
            continue
        if decimal or not _commas_are_decimal(lines, body):
            return separator
    return ONE_COLUMN


def _commas_are_decimal(lines: list[str], body: list[str]) -> bool:
    """`0,25` may be one number or two."""
    cells = [plain(cell) for line in body for cell in line.split() if not is_missing(cell)]
    numbers = [found for cell in cells if (found := _COMMA_NUMBER.fullmatch(cell))]
    strays = _STRAY_SHARE * len(cells)
    if len(cells) - len(numbers) > strays:
        return False
    if sum(float(later[1]) <= float(earlier[1]) for earlier, later in pairwise(numbers)) <= strays:
        return False  # a time, then a value
    if sum(bool(re.search(r",0\d|^-0,", found[0])) or not found[2] for found in numbers) > strays:
        return True
    if titles := [line for line in lines[:_SNIFF_LINES] if re.search(r"[^\W\d_eE]", line) and not is_missing(line)]:
        return "," not in titles[-1]
    raise PhonobeatError(f"{numbers[0][0]!r} may be one number or two; give --decimal , or --separator ,")


def _decimals(columns: list[list[str]], given: str | None) -> list[str]:
    """Each column's decimal mark. One that does not show its own follows the others."""
    if given:
        return [given] * len(columns)
    numbers = [
        [cell for cell in map(plain, cells) if re.fullmatch(r"[-+]?[\d.,'\u2019 \xa0\u202f]+([eE][-+]?\d+)?", cell)]
        for cells in columns
    ]
    shown = [_shown_decimal(cells) for cells in numbers]
    usual = next(filter(None, shown), None)
    if not usual and (unclear := next((cell for cells in numbers for cell in cells if "," in cell), None)):
        raise PhonobeatError(f"the comma in {unclear!r} may mark decimals or thousands; give --decimal , or .")
    return [mark or usual or "." for mark in shown]


def _shown_decimal(cells: list[str]) -> str | None:
    """A mark that cannot be grouping thousands is the decimal mark."""
    votes: Counter[str] = Counter()
    for cell in cells:
        if marks := re.findall("[.,]", cell):
            mark, other = marks[-1], ".,".replace(marks[-1], "")
            if marks.count(mark) == 1 and not GROUPED_BY_DECIMAL[other].fullmatch(cell):
                votes[mark] += 1
    return votes.most_common(1)[0][0] if votes else None
