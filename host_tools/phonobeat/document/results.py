"""From the firmware's records to the JSON document."""

import json
import statistics
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TextIO

from phonobeat.document import ctg, intervals, splits
from phonobeat_device import events
from phonobeat_device.link import records

FORMAT = 1
Document = dict[str, Any]


class Record(NamedTuple):
    kind: int
    time_s: float
    fields: tuple[int, ...]


def decode(data: bytes) -> Iterator[Record]:
    """Each record of a run of them."""
    for offset in _offsets(data):
        yield _record_at(data, offset)


def _offsets(data: bytes) -> Iterator[int]:
    offset = 0
    while offset < len(data):
        yield offset
        offset += records.record_size(data, offset)


def _record_at(data: bytes | bytearray, offset: int) -> Record:
    kind, time_ms, fields = records.decode(data, offset)
    return Record(kind, time_ms / 1000, fields)


def _names(prefix: str) -> dict[int, str]:
    return {code: name.removeprefix(prefix).lower() for name, code in vars(events).items() if name.startswith(prefix)}


_REASONS = _names("REASON_")
_FLAGS = _names("FLAG_")
_SOURCES = {events.SOURCE_BEATS: "pcg", events.SOURCE_AUTOCORRELATION: "autocorrelation", events.SOURCE_ECG: "ecg"}
_SOUNDS = {events.SOUND_S1: "S1", events.SOUND_S2: "S2"}
_GAPS = {events.STATUS_SOUND_GAP: "sound", events.STATUS_ECG_GAP: "ecg", events.STATUS_LEAD_OFF: "lead_off"}


def _flag_names(flags: int) -> list[str]:
    return [name for bit, name in _FLAGS.items() if flags & bit]


def rate_entry(record: Record) -> Document:
    bpm_x10, source, quality, reason, flags, ecg_bpm_x10, strength = record.fields
    return {
        "t": round(record.time_s),
        "bpm": bpm_x10 / 10 or None,
        "source": _SOURCES.get(source),
        "quality": quality / 100,
        "reason": None if bpm_x10 else _REASONS.get(reason, "unknown"),
        "flags": _flag_names(flags),
        "ecg_bpm": ecg_bpm_x10 / 10 or None,
        "strength": strength / 100,
    }


def sound_entry(record: Record) -> Document:
    return {"t": record.time_s, "kind": _SOUNDS.get(record.fields[0], "unknown")}


def trace_entry(record: Record) -> Document:
    bpm_x10, quality, flags, strength = record.fields
    return {
        "t": record.time_s,
        "bpm": bpm_x10 / 10 or None,
        "quality": quality / 100,
        "flags": _flag_names(flags),
        "strength": strength / 100,
    }


def beat_entry(record: Record) -> Document:
    return {"t": record.time_s, "interval_ms": record.fields[0] or None}


class _Rows(Sequence[Any]):
    """A list that keeps its items as records until they are asked for: as dictionaries a day's would fill 200 MB."""

    def __init__(self, data: bytearray, offsets: "array[int]", convert: Callable[[Record], Any]) -> None:
        self._data, self._offsets, self._convert = data, offsets, convert

    def __len__(self) -> int:
        return len(self._offsets)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[position] for position in range(len(self))[index]]
        return self._convert(_record_at(self._data, self._offsets[index]))


class Results:
    """Collects records, from a replay or a live device, and presents them."""

    def __init__(self, data: bytes = b"") -> None:
        self._data = bytearray()
        self._offsets: defaultdict[int, array[int]] = defaultdict(lambda: array("I"))
        self.add(data)

    def add(self, data: bytes) -> None:
        """Take any number of whole records."""
        offsets = array("I", _offsets(data))
        for offset in offsets:
            self._offsets[data[offset]].append(len(self._data) + offset)
        self._data += data

    def rows(self, kind: int, convert: Callable[[Record], Any] = lambda record: record) -> Sequence[Any]:
        """The records of one kind, in the order they came."""
        return _Rows(self._data, self._offsets[kind], convert)

    def document(self, file: str, mode: str, duration_s: float, pressure: bool = False) -> Document:
        """The document of `analyze --json`. Its long lists are lazy: pass it to `write_json` or `plain`."""
        document: Document = {
            "format": FORMAT,
            "file": file,
            "mode": mode,
            "duration_s": round(duration_s, 3),
            "rate": self.rows(events.READING, rate_entry),
            "sounds": self.rows(events.SOUND, sound_entry),
            "r_peaks": self.rows(events.R_PEAK, lambda record: record.time_s),
            "splits": self.rows(events.SPLIT, splits.entry),
            "gaps": self._gaps(duration_s),
        }
        if mode == "fetal":
            document["beats"] = self.rows(events.BEAT, beat_entry)
            document["trace"] = self.rows(events.TRACE, trace_entry)
        summarise(document, splits.summary(self.rows))
        if pressure:
            document["pressure"] = splits.pressure(self.rows, mode)
        return document

    def _gaps(self, duration_s: float) -> list[Document]:
        gaps: list[Document] = []
        still_open: dict[int, Document] = {}
        for record in self.rows(events.STATUS):
            for bit, kind in _GAPS.items():
                if record.fields[0] & bit and bit not in still_open:
                    still_open[bit] = {"t": record.time_s, "end": round(duration_s, 3), "kind": kind}
                    gaps.append(still_open[bit])
                elif not record.fields[0] & bit and bit in still_open:
                    still_open.pop(bit)["end"] = record.time_s
        return gaps


def summarise(document: Document, split_summary: Document) -> None:
    """Add what is worked out from a document's lists: `summary`, `intervals`, and in fetal mode `ctg`."""
    shown = array("d", (entry["bpm"] for entry in document["rate"] if entry["bpm"]))
    suspect = sum("maternal_suspect" in entry["flags"] for entry in document["rate"] if entry["bpm"])
    document["summary"] = {
        "bpm": round(statistics.median(shown), 1) if shown else None,
        "seconds_shown": len(shown),
        "flags": ["maternal_suspect"] if 2 * suspect > len(shown) else [],
        **split_summary,
    }
    document["intervals"] = intervals.describe(document)
    if document["mode"] == "fetal":
        document["ctg"] = ctg.describe(document)


def failure(file: str, message: str) -> Document:
    return {"format": FORMAT, "file": file, "error": message}


def plain(document: Document) -> Document:
    """The same document in ordinary lists."""
    return {key: list(value) if isinstance(value, _Rows) else value for key, value in document.items()}


def write_json(document: Document, file: TextIO) -> None:
    """One line of JSON, written without ever holding it whole."""
    for position, (key, value) in enumerate(document.items()):
        file.write(f"{', ' if position else '{'}{json.dumps(key)}: ")
        if isinstance(value, _Rows):
            file.write("[")
            file.writelines(f"{', ' * bool(index)}{json.dumps(row)}" for index, row in enumerate(value))
            file.write("]")
        else:
            file.write(json.dumps(value, allow_nan=False))
    file.write("}\n")
    file.flush()
