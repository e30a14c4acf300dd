"""The client's items as the lines of `monitor --json`. Entries are those of the analysis document."""

from collections.abc import Callable
from dataclasses import asdict

from phonobeat.client import Connected, Disconnected, Item, Missed, Record, Status
from phonobeat.document import pressure, results, splits
from phonobeat.document.results import Document
from phonobeat_device import events

_ENTRIES: dict[int, tuple[str, Callable[[results.Record], Document]]] = {
    events.READING: ("rate", results.rate_entry),
    events.SOUND: ("sound", results.sound_entry),
    events.R_PEAK: ("r_peak", lambda record: {"t": record.time_s}),
    events.TRACE: ("trace", results.trace_entry),
    events.BEAT: ("beat", results.beat_entry),
    events.SPLIT: ("split", splits.entry),
    events.BREATH_HOLD: ("breath_hold", lambda record: {"t": record.time_s, **pressure.estimate(record.fields)}),
}


def message(item: Item) -> Document | None:
    """None for raw samples, and for records that are newer than this program."""
    match item:
        case Record(kind=kind) if kind in _ENTRIES:
            name, entry = _ENTRIES[kind]
            body = entry(results.Record(kind, item.time_ms / 1000, item.fields))
            if kind == events.READING:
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
