"""The split's records as parts of the JSON document."""

import statistics
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from phonobeat_device import events

if TYPE_CHECKING:
    from phonobeat.results import Record

Rows = Callable[[int], Sequence["Record"]]
_STATES = {events.SPLIT_SINGLE: "single", events.SPLIT_SPLIT: "split"}


def entry(record: "Record") -> dict[str, Any]:
    state = _STATES.get(record.fields[0], "unmeasured")
    return {"t": record.time_s, "ms": record.fields[1] / 10 if state == "split" else None, "state": state}


def summary(rows: Rows) -> dict[str, Any]:
    """The split's keys of `summary`. `rows(kind)` gives the records of a kind."""
    measured = [beat["ms"] for beat in map(entry, rows(events.SPLIT)) if beat["ms"]]
    return {
        "split_ms": statistics.median(measured) if measured else None,
        "split_state": "split" if measured else "unmeasured",
    }


def pressure(rows: Rows, mode: str) -> dict[str, Any]:
    """The document's `pressure`."""
    raise NotImplementedError


def lines(document: dict[str, Any]) -> list[str]:
    """The split, and the pressure if it was asked for, for the readable summary."""
    return [f"S2 split    {document['summary']['split_ms'] or document['summary']['split_state']}"]
