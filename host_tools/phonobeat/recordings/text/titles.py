"""What the lines above a table say: its columns' names and units, and its sampling rate."""

import re
from itertools import pairwise

from phonobeat.recordings import names
from phonobeat.recordings.model import LOWEST_ECG_RATE_HZ
from phonobeat.recordings.text.cells import is_number, number, plain, split
from phonobeat.recordings.text.dialect import Dialect

_BARE_UNIT = r"sequence|pa|fs|db|counts?|a\.?u\.?|nu|no_units|hh:mm:ss\.mmm"
_BRACKETED = re.compile(r"(.*?)\s*[(\[]\s*(.*?)\s*[)\]]")
_SPACE_BEFORE_UNIT = re.compile(r"(?<=\w) (?=[(\[])")
_SUFFIXED = re.compile(r"(.*?)\s*(?:[_/]|\s(?:in\s)?)\s*([^\W_][^\s_/]*)")
_NUMBER = r"(?P<number>(?<!\d)(?=\.?\d)\d{0,12}(?:[.,' \xa0\u202f]\d{3}\b){0,3}(?:[.,]\d{1,20})?(?:e[-+]?\d+)?)"
# Between a label and its number: perhaps the unit, punctuation, and a channel's name such as Siglent's `CH1:`.
_THEN = r"[^\w\n]*?(?:in\s+)?(?:(?P<unit_before>k?hz|[mun\u03bc]?s(?:ec)?)\b[^\w\n]*?)?(?:ch\d:\s*)?"
_SAMPLING_RATE = (
    r"\bfs|\bsrate|^\W*rate|sampl\w*[ _-]?(?:rate|freq[a-z]*)|sampled at|(?:abtast|mess)(?:rate|frequenz)"
    r"|[eé]chantillonnage|muestreo|campionamento|amostragem|bemonsterings\w+|próbkowania|дискретизации"
    r"|采样频?率|取樣率|サンプリング(?:レート|周波数)|샘플링 ?(?:속도|주파수|레이트)"
)
_SAMPLING_INTERVAL = (
    r"(?:sampl\w*|time|^\W*)[ _-]?interval|sampl\w*[ _-]?period|time[ _-]?step|increment|\b[tx]_?incr?"
    r"|\bdt|\bdelta[ _]?[tx]|abtastintervall"
)
_RATES = [
    re.compile(rf"(?:{_SAMPLING_RATE})_?{_THEN}{_NUMBER}\s*(?P<unit>[km](?=hz|s))?", re.I | re.M),
    re.compile(rf"{_NUMBER}\s*(?P<unit>[km])?(?P<unit_before>)(?:sa?/s|sps|samples?\s*(?:/|per)\s*s)", re.I),
]
_INTERVALS = [
    re.compile(rf"(?:{_SAMPLING_INTERVAL})_?{_THEN}{_NUMBER}[ \t,;]*(?P<unit>[^\W\d]*)", re.I | re.M),
    re.compile(rf"{_NUMBER}\s*(?P<unit>[^\W\d]+)(?P<unit_before>)\s*/\s*sample", re.I),
]
_PREFIXES = {"k": 1e3, "m": 1e6}
_HIGHEST_STATED_HZ = 1e6


def stated_rate_hz(title: list[str], dialect: Dialect) -> float | None:
    """From a line such as `Sample rate: 2 kHz` or `Interval= 4 ms`, or a column headed so."""
    rows = [split(line.lstrip("#%"), dialect.separator) for line in title]
    downwards = [f"{name}: {cell}" for above, row in pairwise(rows) for name, cell in zip(above, row, strict=False)]
    text = plain("\n".join(title + downwards)).replace("\xb5", "\u03bc")
    decimal = dialect.fields[-1].decimal
    for pattern in _RATES + _INTERVALS:
        for stated in pattern.finditer(text):
            unit = (stated["unit_before"] or stated["unit"] or "").casefold()
            # A title need not use the table's decimal mark: no recording is at 44.1 Hz, and `500,250` is two rates.
            digits = stated["number"]
            texts = [(digits, decimal), (digits, "."), (digits, ","), (digits.partition(",")[0], ".")]
            values = [value for text, mark in texts if is_number(text, mark) and (value := number(text, mark)) > 0]
            if pattern in _RATES:
                rates_hz = [value * _PREFIXES.get(unit[:1], 1) for value in values]
            else:
                rates_hz = [round(1 / value / (names.seconds_in(unit) or 1), 6) for value in values]
            if rates_hz:
                return next((hz for hz in rates_hz if LOWEST_ECG_RATE_HZ <= hz < _HIGHEST_STATED_HZ), min(rates_hz))
    return None


def names_and_units(title: list[str], dialect: Dialect) -> list[tuple[str, str]]:
    """For each field, from the row of names and perhaps a row of units under it."""
    positions = [field.position for field in dialect.fields]
    rows = [
        [row[position] for position in positions]
        for line in title
        if len(row := split(_SPACE_BEFORE_UNIT.sub("", line.lstrip("#%")), dialect.separator)) > positions[-1]
    ]
    rows = [row for row in rows if not _holds_no_names(row)]
    if not rows:
        return [("", "")] * len(positions)
    # A message or a setting may stand between the header and the numbers.
    known = [sum(bool(names.kind_of(cell)) or names.may_be_time(cell) for cell in row) for row in rows]
    header = max(range(len(rows)), key=lambda index: (known[index] > 1 and not _is_units(rows[index]), index))
    if header and _is_units(rows[header]):
        header -= 1
    under = rows[header + 1] if rows[header + 1 :] and _is_units(rows[header + 1]) else [""] * len(positions)
    return [
        (name, unit.strip("()[]") or own)
        for (name, own), unit in zip(map(name_and_unit, rows[header]), under, strict=True)
    ]


def name_and_unit(cell: str) -> tuple[str, str]:
    """`ECG (mV)`, `ecg_mV` and `ECG in mV` are all (`ECG`, `mV`)."""
    if found := _BRACKETED.fullmatch(plain(cell)):
        return found[1], found[2]
    if (found := _SUFFIXED.fullmatch(cell)) and _is_unit(found[2]):
        return found[1], found[2]
    return cell, ""


def _is_unit(text: str) -> bool:
    return names.is_unit(text) or bool(re.fullmatch(_BARE_UNIT, text, re.IGNORECASE))


def _is_units(row: list[str]) -> bool:
    units = [_is_unit(cell) or bool(re.fullmatch(r"[(\[].*[)\]]", cell)) for cell in row]
    return any(units) and not any(
        names.kind_of(cell) in ("ecg", "sound") for cell, is_unit in zip(row, units, strict=True) if not is_unit
    )


def _holds_no_names(row: list[str]) -> bool:
    """Whole numbers may be names, as an oscilloscope's channels are, but not in the first column."""
    if all(re.fullmatch(r"[-=:]*|\d+( samples)?", cell) for cell in row) or re.fullmatch(
        r"[-+]?\d[-\d.,:/ T]*", row[0]
    ):
        return True
    if len(row) == 1 and re.search(r"[:=]\s*\S", row[0]):  # a setting
        return True
    return any(re.fullmatch(r"[-+]?\d+[.,]\d+([eE][-+]?\d+)?", cell) for cell in row)
