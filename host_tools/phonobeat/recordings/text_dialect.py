"""Working out how a text export is written: encoding, separator, decimal mark, and where its numbers start."""

import codecs
import csv
import math
import re
from collections import Counter
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import pairwise

from phonobeat.errors import PhonobeatError
from phonobeat.recordings.model import ReadOptions

COMMENTS = ("# ", "##", "%", "//", "```")
_SEPARATORS = ("\t", ";", "|", ",", " ")
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_MISSING = {"", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none", "∞", "-∞"}
_GROUPED = r"[-+]?[1-9]\d{{0,2}}(?:[{0}' \xa0\u202f]\d{{3}})+(?:[{1}]\d*)?"
_GROUPED_BY_DECIMAL = {".": re.compile(_GROUPED.format(",", ".")), ",": re.compile(_GROUPED.format(".", ","))}
_CLOCK = re.compile(r"\[?(?:(\d+):)?(\d+):(\d+(?:\.\d*)?)\]?")
_UNIT = r"[munμµ]?[sv]|m?sec|min|sequence|(?:milli)?seconds?|volts?|pa|fs|counts?|a\.?u\.?|nu|hh:mm:ss\.mmm"
_NAME_AND_UNIT = re.compile(rf"(.*?)\s*(?:[(\[]\s*(.*?)\s*[)\]]|(?:[_/]|\s(?:in\s)?)\s*({_UNIT}))", re.IGNORECASE)
_UNIT_CELL = re.compile(rf"|-|[(\[].*[)\]]|{_UNIT}", re.IGNORECASE)
_STATED_RATE = re.compile(
    r"(?:\bfs|sampl\w*[ _](?:rate|freq\w*))(?:\W*hz)?\W*(\d+(?:\.\d+|,\d+(?=\s*k?hz))?(?:e[-+]?\d+)?)\s*(k?)",
    re.IGNORECASE,
)
_LOWEST_RATE_HZ = 100
_MOST_COLUMNS = 1000


@dataclass(frozen=True)
class Dialect:
    separator: str
    decimal: str
    first_data_line: int
    # Position in the row, name and unit of each numeric column.
    columns: list[tuple[int, str, str]]
    rate_hz: float | None


def encoding_of(head: bytes, options: ReadOptions) -> str:
    if options.encoding:
        try:
            "".encode(options.encoding)
        except LookupError as error:
            raise PhonobeatError(f"--encoding {options.encoding} is not a known text encoding") from error
        return options.encoding
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"  # digits are the same in every code page, so at worst a column's name comes out wrong
    return "utf-8"


def split(line: str, separator: str) -> list[str]:
    """The cells of a line; none for a blank one."""
    if '"' in line or (separator == " " and "'" in line):
        quote = '"' if '"' in line else "'"
        line = line.strip() if separator == " " else line.rstrip("\r\n")
        cells = next(csv.reader([line], delimiter=separator, quotechar=quote, skipinitialspace=True))
    else:
        cells = line.split(None if separator == " " else separator)
    cells = [cell.strip().strip("'") for cell in cells]
    return cells if any(cells) else []


def number(cell: str, decimal: str) -> float:
    """A cell's value: NaN where it is marked missing, seconds for a time of day. Raises ValueError for other text."""
    if cell.casefold() in _MISSING:
        return math.nan
    cell = cell.replace("\u2212", "-")
    if _GROUPED_BY_DECIMAL[decimal].fullmatch(cell):
        cell = re.sub(rf"[^-\d{decimal}]", "", cell)
    elif decimal == "," and "." in cell and ":" not in cell:
        raise ValueError(cell)
    cell = cell.replace(decimal, ".")
    if ":" not in cell:
        return float(cell)
    if clock := _CLOCK.fullmatch(cell):
        return int(clock[1] or 0) * 3600 + int(clock[2]) * 60 + float(clock[3])
    moment = datetime.fromisoformat(cell)
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def sniff(lines: list[str], options: ReadOptions) -> Dialect:
    """The dialect of a file that starts with these lines."""
    separator = options.separator or _separator(lines, options.decimal)
    rows = [[] if line.startswith(COMMENTS) else split(line, separator) for line in lines]
    body = _body([row for row in rows if row])
    decimal = options.decimal or _decimal([cell for row in body for cell in row])
    width = Counter(map(len, body)).most_common(1)[0][0] if body else 0
    if width > _MOST_COLUMNS:
        raise PhonobeatError("its values run along the rows; save it with a column for each channel")
    numeric = [
        index
        for index in range(width)
        if sum(_is_number(cell, decimal) for cell in _cells(body, index)) > len(body) / 2 and any(_cells(rows, index))
    ]
    if not numeric:
        raise PhonobeatError("no columns of numbers; if there are, give --separator and --decimal")
    filled = [index for index in numeric if any(_cells(body, index))] or numeric
    first = next((line for line, row in enumerate(rows) if is_data(row, filled, decimal)), None)
    if first is None:
        raise PhonobeatError("no row holds numbers in every column; give --separator and --decimal")

    def holds_settings(index: int) -> bool:
        """Oscilloscopes put theirs in columns of their own, beside the first rows or just above them."""
        above = _cells(rows[:first][-1:], index)
        return any(cell and _is_number(cell, decimal) for cell in above) or not all(
            _is_number(cell, decimal) for cell in _cells(rows[first:], index)
        )

    numeric = [index for index in numeric if index in filled or not holds_settings(index)]
    titles = [split(line.lstrip("#%"), separator) for line in lines[:first]]
    rate_hz = _stated_rate_hz("".join(lines[:first]), decimal) or _increment_rate_hz(titles, decimal)
    titles = [
        row for row in titles if not any(re.fullmatch(r"[-+]?\d+[.,]\d+", cell) for cell in row[: numeric[-1] + 1])
    ]
    return Dialect(separator, decimal, first, _name_columns(titles, numeric), rate_hz)


def is_data(row: list[str], positions: list[int], decimal: str) -> bool:
    cells = [row[index] for index in positions] if len(row) > positions[-1] else []
    return any(cell.casefold() not in _MISSING for cell in cells) and all(_is_number(cell, decimal) for cell in cells)


def _cells(rows: list[list[str]], index: int) -> list[str]:
    return [row[index] for row in rows if index < len(row)]


def _stated_rate_hz(title: str, decimal: str) -> float | None:
    """A title need not use the table's decimal mark, and no recording is at 44.1 Hz."""
    if not (stated := _STATED_RATE.search(title)):
        return None
    readings = [number(stated[1], mark) for mark in (decimal, ".", ",") if _is_number(stated[1], mark)]
    rates_hz = [reading * (1000 if stated[2] else 1) for reading in readings]
    return next((rate_hz for rate_hz in rates_hz if _LOWEST_RATE_HZ <= rate_hz < 1e6), min(rates_hz, default=None))


def _increment_rate_hz(titles: list[list[str]], decimal: str) -> float | None:
    """Rigol's oscilloscopes number the rows, and give the seconds between them under `Increment`."""
    for names, values in pairwise(titles):
        cell = dict(zip(names, values, strict=False)).get("Increment", "")
        if _is_number(cell, decimal) and number(cell, decimal) > 0:
            return round(1 / number(cell, decimal), 6)
    return None


def _body(rows: list[list[str]]) -> list[list[str]]:
    """Rows that are surely past any title."""
    return rows[len(rows) // 2 :]


def _is_number(cell: str, decimal: str) -> bool:
    try:
        number(cell, decimal)
    except ValueError:
        return False
    return True


def _separator(lines: list[str], decimal: str | None) -> str:
    lines = [line for line in lines if line.strip()]
    for separator in _SEPARATORS:
        body = _body([row for line in lines if (row := split(line, separator))])
        if sum(len(row) > 1 for row in body) <= len(body) / 2:
            continue
        if separator != ",":
            return separator
        if decimal == "," and not any('"' in line for line in lines[-5:]):
            continue
        if decimal or not _commas_are_decimal(lines):
            return separator
    return ";"  # one column


def _commas_are_decimal(lines: list[str]) -> bool:
    """`0,25` may be one number or two."""
    rows = [line.split() for line in lines]
    body = [cell for row in _body(rows) for cell in row]
    if not all(
        re.fullmatch(r"[-+\u2212]?\d+(,\d+)?([eE][-+]?\d+)?", cell) or cell.casefold() in _MISSING for cell in body
    ):
        return False
    if any(re.search(r",0\d|^-0,", cell) or "," not in cell for cell in body):
        return True
    titles = [line for line in lines if re.search(r"[^\d\s,eE+-]", line)]
    if titles:
        return "," not in titles[-1]
    raise PhonobeatError(f"{body[0]!r} may be one number or two; give --decimal , or --separator ,")


def _decimal(cells: list[str]) -> str:
    numbers = [cell.replace("\u2212", "-") for cell in cells if re.fullmatch(r"[-+\u2212\d.,:' eE\xa0\u202f]+", cell)]
    for mark, other in (".", ","), (",", "."):
        # A mark that cannot be grouping thousands is the decimal mark.
        if any(mark in cell and not _GROUPED_BY_DECIMAL[other].fullmatch(cell) for cell in numbers):
            return mark
    for cell in numbers:
        if "," in cell:
            if "." in cell:
                return "." if cell.rindex(".") > cell.rindex(",") else ","
            raise PhonobeatError(f"the comma in {cell!r} may mark decimals or thousands; give --decimal , or .")
    return "."


def _name_columns(titles: list[list[str]], numeric: list[int]) -> list[tuple[int, str, str]]:
    """Names and units from the one or two rows above the numbers."""
    titles = [
        row for row in titles if len(row) > numeric[-1] and not all(re.fullmatch(r"[-=:]*", cell) for cell in row)
    ]
    units = [""] * (numeric[-1] + 1)
    if len(titles) > 1 and any(cell and _UNIT_CELL.fullmatch(cell) for cell in titles[-1]):
        units = [cell.strip("()[]") for cell in titles.pop()]
    columns = []
    for index in numeric:
        name, unit = titles[-1][index] if titles else "", units[index]
        if named := _NAME_AND_UNIT.fullmatch(name):
            name, unit = named[1], unit or named[2] or named[3] or ""
        columns.append((index, name, unit))
    return columns
