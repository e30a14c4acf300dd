"""The stretches in which a signal was lost: from STATUS records, and back."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from phonobeat import wire
from phonobeat.wire.description import STATUS

# An ECG that is held off on purpose is no gap.
_KINDS = ("sound", "ecg", "lead_off")


def from_records(changes: Iterable[wire.Record], duration_s: float) -> list[dict[str, Any]]:
    """The document's `gaps`, in the order that they began. One that never closes ends with the recording."""
    gaps: list[dict[str, Any]] = []
    still_open: dict[str, dict[str, Any]] = {}
    for change in changes:
        missing = change.entry()["missing"]
        for kind in _KINDS:
            if kind in missing and kind not in still_open:
                still_open[kind] = {"t": change.time_s, "end": round(duration_s, 3), "kind": kind}
                gaps.append(still_open[kind])
            elif kind not in missing and kind in still_open:
                still_open.pop(kind)["end"] = change.time_s
    return gaps


def to_records(edges_s: Mapping[str, Sequence[float]]) -> Iterator[wire.Record]:
    """The records that a board would send, given for each kind the times at which its gaps begin and end in turn."""
    missing: set[str] = set()
    for time_s, kind in sorted(((t, kind) for kind, times_s in edges_s.items() for t in times_s), key=lambda e: e[0]):
        missing ^= {kind}
        yield wire.make(STATUS, time_s, missing=missing)
