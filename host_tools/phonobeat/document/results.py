"""From records to the JSON document: the one road for a file, a live link and a stored stream.

`entry` gives one record's JSON. `Results` gathers records, and lists their entries under the keys that the wire's
description names, with what is worked out from them: gaps, the summary, intervals and the fetal description.
"""

import json
import statistics
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice, pairwise, starmap
from operator import attrgetter
from typing import Any, TextIO

from phonobeat import wire
from phonobeat.document import ctg, flags, gaps, intervals, pressure, splits
from phonobeat.wire import codec
from phonobeat.wire.description import EVENTS
from phonobeat_device import events
from phonobeat_device.link import protocol

FORMAT = 1
Document = dict[str, Any]
_JSON_BATCH = 2000


def entry(record: wire.Record) -> Document:
    """A record as JSON, wherever it is shown. Two kinds are interpreted; the rest are just their fields."""
    if record.kind == events.SPLIT:
        return splits.entry(record)
    if record.kind == events.BREATH_HOLD:
        return {"t": record.time_s, **pressure.estimate(record.fields)}
    return record.entry()


class Lazy(Iterable[Any]):
    """A document's list whose items are made only as they are asked for: as dictionaries a day's would fill 200 MB."""


class _Rows(Lazy, Sequence[Any]):
    """Kept as the bytes of records."""

    def __init__(self, convert: Callable[[wire.Record], Any], data: bytearray, ends: "array[int]") -> None:
        self._convert, self._data, self._ends = convert, data, ends

    def __len__(self) -> int:
        return len(self._ends) - 1

    def __iter__(self) -> Iterator[Any]:
        return starmap(self._item, pairwise(self._ends))

    def __getitem__(self, index: Any) -> Any:
        place = range(len(self))[index]
        return (
            [self[each] for each in place] if isinstance(place, range) else self._item(*self._ends[place : place + 2])
        )

    def _item(self, start: int, end: int) -> Any:
        return self._convert(codec.read(bytes(self._data[start:end])))


class Results:
    """Collects records, from wherever they come, and presents them."""

    def __init__(self, data: bytes = b"") -> None:
        # By kind: its records end to end, and where each ends, after a first 0.
        self._kept: defaultdict[int, tuple[bytearray, array[int]]] = defaultdict(lambda: (bytearray(), array("I", [0])))
        self.add(data)

    def add(self, data: bytes) -> None:
        """Take any number of whole records as bytes: a replay's output, or a link's stream.

        The link's own records, such as raw samples, are no part of a document and are not kept.
        """
        for whole in codec.pieces(data):
            if whole[0] == protocol.HISTORY:
                self.extend(wire.decode(whole))
            elif whole[0] < protocol.HELLO:
                kept, ends = self._kept[whole[0]]
                kept += whole
                ends.append(len(kept))

    def extend(self, records: Iterable[wire.Record]) -> None:
        """Take records that were decoded or made."""
        self.add(b"".join(record.data for record in records))

    def rows(self, kind: int, convert: Callable[[wire.Record], Any] = lambda record: record) -> Sequence[Any]:
        """The records of one kind, in the order they came."""
        return _Rows(convert, *self._kept[kind])

    def document(self, file: str, mode: str, duration_s: float, pressure: bool = False) -> Document:
        """The document of `analyze --json`. Its long lists are lazy: pass it to `write_json` or `plain`."""
        document: Document = {
            "format": FORMAT,
            "file": file,
            "mode": mode,
            "duration_s": round(duration_s, 3),
            **self._lists(None),
            "gaps": gaps.from_records(self.rows(events.STATUS), duration_s),
            **self._lists(mode),
        }
        summarise(document, splits.summarise(document["splits"]))
        if pressure:
            document["pressure"] = self._pressure(mode)
        return document

    def _lists(self, mode: str | None) -> Document:
        """Those that only this mode has, or for None those of every mode. R peaks are listed as bare times."""
        return {
            kind.listed: self.rows(kind.number, attrgetter("time_s") if kind.number == events.R_PEAK else entry)
            for kind in EVENTS
            if kind.listed and kind.mode == mode
        }

    def _pressure(self, mode: str) -> Document:
        holds = self.rows(events.BREATH_HOLD)
        return pressure.estimate(holds[-1].fields if holds else None, mode)


def summarise(document: Document, split_summary: Document) -> None:
    """Add what is worked out from a document's lists: `summary`, `intervals`, and `episodes` or `ctg`."""
    shown, suspect = array("d"), 0
    for rate in document["rate"]:
        if rate["bpm"]:
            shown.append(rate["bpm"])
            suspect += "maternal_suspect" in rate["flags"]
    document["summary"] = {
        "bpm": round(statistics.median(shown), 1) if shown else None,
        "seconds_shown": len(shown),
        "flags": ["maternal_suspect"] if 2 * suspect > len(shown) else [],
        **split_summary,
        **flags.summarise(document),
    }
    document["intervals"] = intervals.describe(document)
    if document["mode"] == "fetal":
        document["ctg"] = ctg.describe(document)
    else:
        document["episodes"] = {name: flags.episodes(document.get(name, ())) for name in flags.WORDS}


def failure(file: str, message: str) -> Document:
    """What stands in the place of a document that could not be made."""
    return {"format": FORMAT, "file": file, "error": message}


def plain(document: Document) -> Document:
    """The same document in ordinary lists."""
    return {key: list(value) if isinstance(value, Lazy) else value for key, value in document.items()}


def write_json(document: Document, file: TextIO) -> None:
    """One line of JSON, written without ever holding it whole."""
    for position, (key, value) in enumerate(document.items()):
        file.write(f"{', ' if position else '{'}{json.dumps(key)}: ")
        if isinstance(value, Lazy):
            file.write("[")
            rows, comma = iter(value), ""
            while batch := list(islice(rows, _JSON_BATCH)):
                file.write(comma + json.dumps(batch)[1:-1])
                comma = ", "
            file.write("]")
        else:
            file.write(json.dumps(value, allow_nan=False))
    file.write("}\n")
    file.flush()
