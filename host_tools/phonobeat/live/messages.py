"""The client's items as the lines of `monitor --json`. Entries are those of the analysis document."""

from dataclasses import asdict

from phonobeat.client import Connected, Disconnected, Item, Missed, Record, Status
from phonobeat.document import results
from phonobeat.document.results import Document
from phonobeat.wire.description import KINDS, READING


def message(item: Item) -> Document | None:
    """None for raw samples, and for records that are newer than this program."""
    match item:
        case Record(kind=kind) if kind in KINDS and (line := KINDS[kind].line):
            name, body = line, results.entry(item)
            if kind == READING.number:
                body["backfilled"] = item.backfilled
        case Status():
            name, body = "status", {"t": item.time_ms / 1000, **asdict(item)}
            del body["time_ms"]
        case Missed():
            name, body = "missed", asdict(item)
        case Connected():
            name, body = "connected", {**asdict(item.info), "restarted": item.restarted}
        case Disconnected():
            name, body = "disconnected", {"reason": item.reason}
        case _:
            return None
    return {"format": results.FORMAT, "type": name, **body}
