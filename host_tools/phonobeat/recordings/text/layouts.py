"""Exporters whose files the general steps would misread. Each is known by a mark, and gives what it is sure of."""

import json
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

from phonobeat.errors import PhonobeatError
from phonobeat.recordings import names
from phonobeat.recordings.model import Kind
from phonobeat.recordings.text.cells import plain
from phonobeat.recordings.text.dialect import ONE_COLUMN, body_of
from phonobeat.recordings.text.titles import name_and_unit

IN_DECIBELS = "its values are in dB, which loses the waveform; export them on a linear scale, or as WAV"
_TITLE_LINES = 200
_DATE = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}"
_VALUE = (
    rf"((?:{_DATE}[T ])?\d\d?:\d\d:\d\d(?:[.:]\d+|,\d{{3}}(?=[\] ]))?(?: {_DATE})?|\d+:\d\d\.\d+"
    r"|[-+]?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?|\b(?:nan|inf|ovf)\b)"
)
_VALUES = re.compile(rf"(?<![\w.]){_VALUE}")
_LABEL = re.compile(r"[^\W\d][\w)\]+-]*[\"']?\s*[:=]\s*$")
# Before or after a value: a terminal's time stamp, a bracket, Python's b'', or a unit.
_WRAPPING = re.compile(r"->|^\s*[\[({]|^b'|^\s*[mu\xb5\u03bc]?V\b")
# The lines of a named signal are used if they are at least this share of a log.
_NAMED_SHARE = 0.15


@dataclass(frozen=True)
class Layout:
    """What is known of a file by its exporter. Whatever is left empty is worked out."""

    separator: str | None = None
    decimal: str | None = None
    title_lines: int = 0
    # The name and unit of each of the last columns. A time column may stand before them.
    channels: list[tuple[str, str]] = field(default_factory=list)
    rate_hz: float | None = None
    hint: Kind | None = None
    # Two channels, which may share one column.
    is_stereo: bool = False
    # Turns a line into plain cells.
    rewrite: Callable[[str], str] | None = None


def recognise(lines: list[str]) -> Layout:
    """The layout of a file that starts with these lines."""
    title = plain("\n".join(lines[:_TITLE_LINES]))
    for mark, describe in _LAYOUTS:
        if re.search(mark, title, re.MULTILINE) and (layout := describe(title, lines)):
            return layout
    return _labelled_log(lines) or Layout()


def _apple_health(title: str, lines: list[str]) -> Layout | None:
    """`key,value` lines in the phone's language, then one column of µV whose decimal comma is not quoted."""
    body = [plain(line).strip('" ') for line in body_of(lines)]
    if 2 * sum(bool(re.fullmatch(r"-?[\d.,'\u2019\s]*\d", line)) for line in body) <= len(body):
        return None
    marks = Counter(mark for line in body for mark in re.findall(r"[.,](?=\d+$)", line))
    # The one value that has three digits, such as `512 hertz` or `511,562 Гц`.
    rate = re.search(r'^[^\d,\n]+,"?(\d{3}(?:[.,]\d+)?)[^\d\n]*$', title, re.MULTILINE)
    rate_hz = float(rate[1].replace(",", ".")) if rate else None
    return Layout(ONE_COLUMN, max(".,", key=marks.__getitem__), channels=[("ECG", "uV")], rate_hz=rate_hz)


def _opensignals(title: str, lines: list[str]) -> Layout | None:
    """A line of JSON with each device's columns, of which the last are its sensors'."""
    try:
        header = json.loads(next(line for line in lines if re.match(r"#?\s*\{", line)).lstrip("# "))
        devices = sorted(header.values(), key=lambda device: device.get("position", 0))
        channels = []
        for device in devices:
            columns, sensors = device["column"], device.get("sensor") or ["RAW"] * len(device["label"])
            first = len(columns) - len(sensors)
            labels = device.get("label") or columns[first:]
            channels += [(name if name == "nSeq" else f"digital {name}", "") for name in columns[:first]]
            channels += [(f"{label} {sensor}", "") for label, sensor in zip(labels, sensors, strict=True)]
    except (StopIteration, ValueError, LookupError, TypeError, AttributeError):
        return None
    return Layout(channels=channels)


def _labchart(title: str, lines: list[str]) -> Layout | None:
    """`Key=` lines with a cell for each channel. The unit is the range's, unless the user has named another."""

    def cells(key: str) -> list[str]:
        found = re.search(rf"^{key}=([\t,;])(.*)", title, re.MULTILINE)
        return [cell.strip('" ') for cell in found[2].rstrip(found[1]).split(found[1])] if found else []

    titles = cells("ChannelTitle")
    ranges, units = ([*cells(key), *[""] * len(titles)] for key in ("Range", "UnitName"))
    channels = [
        (name, unit.strip("*") or limit.rpartition(" ")[2])
        for name, limit, unit in zip(titles, ranges, units, strict=False)
    ]
    return Layout(channels=channels)


def _acqknowledge(title: str, lines: list[str]) -> Layout | None:
    """`N channels`, a line for each one's name and another for its unit, the header, and each column's length."""
    start = next((index for index, line in enumerate(lines) if re.match(r"\d{1,2} channels?\W*$", plain(line))), None)
    if start is None:
        return None
    end = start + 1 + 2 * int(lines[start].split()[0])
    texts = [line.strip("\t,; ") for line in lines[start + 1 : end]]
    header, lengths = [*lines[end : end + 2], "", ""][:2]
    counted = "CH" in header and re.fullmatch(r"([\s,;]*[1-9]\d{2,}\b( samples)?)+[\s,;]*", lengths[:1000])
    channels = list(zip(texts[::2], texts[1::2], strict=False))
    return Layout(title_lines=end + 2 if counted else 0, channels=channels)


def _audacity(title: str, lines: list[str]) -> Layout | None:
    """Sample Data Export, in any language: its title has the rate in Hz, and perhaps the word stereo."""
    if "dB scale" in title:
        raise PhonobeatError(IN_DECIBELS)
    rate = re.search(r"\b(\d{3,6}) ?(Hz|Гц)", title)
    is_stereo = bool(re.search(r"\((st[eé]r[eé]o|est[eé]reo|стерео)\)|alternate lines|channel first", title, re.I))
    return Layout(rate_hz=float(rate[1]) if rate else None, hint="sound", is_stereo=is_stereo)


_LAYOUTS: list[tuple[str, Callable[[str, list[str]], Layout | None]]] = [
    (r'"Watch\d+,\d+"|^[^,\n]*,"?(Â?[\xb5\u03bc]V|мкВ)"?\n\n', _apple_health),
    (r"OpenSignals Text File Format", _opensignals),
    (r"^ChannelTitle=", _labchart),
    (r"sec/sample", _acqknowledge),
    (
        r"Sample values on|sample-data\.|on alternate lines|(?i:\b[12] \w+ \((mono|e?st[eé]r[eé]o|моно|стерео)\))",
        _audacity,
    ),
]


def _labelled_log(lines: list[str]) -> Layout | None:
    """A serial log whose values stand among words, as in `ECG:364,BPM:72`. Lines of its usual form are read."""
    body = body_of(lines)
    forms = Counter(tuple(re.sub(r"\s+", " ", text) for text in _VALUES.split(line.strip())[::2]) for line in body)

    def rank(form: tuple[str, ...]) -> tuple[bool, int]:
        named = any(names.kind_of(text) in ("ecg", "sound") for text in form[:-1])
        return named and forms[form] >= _NAMED_SHARE * len(body), forms[form]

    form = max(forms, key=rank, default=("",))
    labels = [bool(_LABEL.search(text)) for text in form[:-1]]
    if not any(labels[:1]) and 2 * sum(labels) < max(1, len(labels)) and not any(map(_WRAPPING.search, form)):
        return None
    if len(form) < 2:
        return None
    pattern = re.compile(
        r"\s*" + _VALUE.join(r"\s*".join(map(re.escape, text.split(" "))) for text in form[:-1]) + _VALUE
    )
    channels = []
    for before, after in pairwise(form):
        name, unit = name_and_unit(re.split(r"[,;|{>]", before)[-1].strip(" :=\"'[]") if _LABEL.search(before) else "")
        suffix = re.split(r"[\s,;]", after.strip())[0]
        channels.append((name, suffix if names.is_unit(suffix) else unit))

    def rewrite(line: str) -> str:
        found = pattern.match(line)
        if found:
            return "\t".join(found.groups())
        return "" if _VALUES.search(line) else re.sub("[,;]", "\t", line)  # which may be a header

    return Layout("\t", ".", channels=channels, rewrite=rewrite)
