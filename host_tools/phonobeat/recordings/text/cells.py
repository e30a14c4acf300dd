"""From bytes to lines' cells, and from a cell to its number."""

import codecs
import csv
import math
import re
from datetime import UTC, datetime

from phonobeat.errors import PhonobeatError
from phonobeat.recordings.model import ReadOptions

COMMENTS = ("# ", "##", "%", "//", "```")
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
# Blanks and dashes, words for nothing, Arduino's overflow, SparkFun's `!`, and spreadsheets' errors in any language.
_MISSING = re.compile(
    r"-{0,2}|n/?a|nan|null|none|\[?[-+]?(inf|∞)\]?|ovf|!"
    r"|#[^\W\d][\w/¡¿ ]*[!?]|#n[/.]?[avdb]|err:\d+",
    re.I,
)
_GROUPED = r"[-+]?[1-9]\d{{0,2}}(?:[{0}'\u2019 \xa0\u202f]\d{{3}})+(?:[{1}]\d*)?"
GROUPED_BY_DECIMAL = {".": re.compile(_GROUPED.format(",", ".")), ",": re.compile(_GROUPED.format(".", ","))}
# The true minus, Arabic's separators, and the marks of writing direction that surround numbers there.
_PLAIN = str.maketrans({"\u2212": "-", "\u066b": ".", "\u066c": None, "\u200e": None, "\u200f": None, "\u061c": None})
# And the full-width signs and brackets of East Asian text.
_PLAIN |= {ord(mark) + 0xFEE0: mark for mark in "+-.:()[]"}
_DATE = r"\d{1,4}[-/. 年]+(?:\d{1,2}|[^\W\d]{3,9})[-/. 月]+\d{1,4}[.日]?|[^\W\d]{3,9}\.? \d{1,2},? \d{4}|\d{8}"
_CLOCK = re.compile(
    rf"\[?(?P<date>(?:{_DATE})[,T_ ]+)?"
    r"(?:(?P<hours>\d+):)?(?P<minutes>\d+):(?P<seconds>\d\d?)(?:[.,:](?P<fraction>\d*))?"
    rf"\s*(?P<half>[ap]\.? ?m\.?)?\s*(?:Z|UTC|GMT)?(?:[-+]\d\d:?\d\d)?(?: (?:{_DATE}))?\]?",
    re.IGNORECASE,
)
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d.\d\d:\d\d:\d\d(?![.,:]\d*:|:)")


def encoding_of(head: bytes, options: ReadOptions) -> str:
    """The encoding of a file that starts with these bytes."""
    if options.encoding:
        try:
            "".encode(options.encoding)
        except LookupError as error:
            raise PhonobeatError(f"--encoding {options.encoding} is not a known text encoding") from error
        return options.encoding
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    head = head.rstrip(b"\0")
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
    cells = line.split(None if separator == " " else separator)
    if '"' in line or (separator == " " and re.search(r"(^|\s)'", line)):
        quote = '"' if '"' in line else "'"
        line = line.strip() if separator == " " else line
        try:
            cells = next(csv.reader([line], delimiter=separator, quotechar=quote, skipinitialspace=True))
        except csv.Error:
            return [line]
    cells = [cell.strip().strip("'") for cell in cells]
    return cells if any(cells) else []


def plain(text: str) -> str:
    """The text with ASCII's signs and marks."""
    return text if text.isascii() else text.translate(_PLAIN)


def is_missing(cell: str) -> bool:
    """Whether the cell says that there is no value."""
    return bool(_MISSING.fullmatch(cell))


def number(cell: str, decimal: str) -> float:
    """A cell's value: NaN where it is marked missing, seconds for a time. Raises ValueError for other text."""
    if decimal == ".":
        try:
            return float(cell)
        except ValueError:
            pass
    if is_missing(cell):
        return math.nan
    cell = plain(cell)
    if ":" in cell:
        return _seconds(cell)
    if GROUPED_BY_DECIMAL[decimal].fullmatch(cell):
        cell = re.sub(rf"[^-\d{decimal}]", "", cell)
    elif decimal == "," and "." in cell:
        raise ValueError(cell)
    return float(cell.replace(decimal, "."))


def is_number(cell: str, decimal: str) -> bool:
    """Whether `number` takes it."""
    try:
        number(cell, decimal)
    except ValueError:
        return False
    return True


def _seconds(cell: str) -> float:
    """A local date is passed over, as 01/02 may be either day: the time of day is enough to fit a clock to."""
    if _ISO_DATE.match(cell):
        try:
            moment = datetime.fromisoformat(cell)
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        except ValueError:
            pass
    if not (clock := _CLOCK.fullmatch(cell)):
        raise ValueError(cell)
    parts = [float(clock["hours"] or 0), float(clock["minutes"]), float(f"{clock['seconds']}.{clock['fraction'] or 0}")]
    # Beside a date, 09:00 is a time of day, and not nine minutes.
    hours, minutes, seconds = [*parts[1:], 0] if (clock["date"] or clock["half"]) and not clock["hours"] else parts
    if clock["half"]:
        hours = hours % 12 + 12 * (clock["half"][0] in "pP")
    return 3600 * hours + 60 * minutes + seconds
