"""Between bytes and records. A replay's output, a link's stream and a stored one are all read here."""

import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from phonobeat.wire.description import HISTORY, KINDS, READING
from phonobeat.wire.fields import Kind
from phonobeat_device import events
from phonobeat_device.link import history, records

_HEADER = struct.Struct(records.HEADER_FORMAT)
_MILLISECOND_MASK = (1 << records.MILLISECOND_BITS) - 1
# The low bits of a history entry hold the rate or the reason, and the next three the quality, in sevenths.
_RATE_BITS = 12
_QUALITY_STEPS = 7


@dataclass(frozen=True)
class Record:
    """One record, at `time_ms` from the device's start.

    `fields` holds the counts that it carries, as far as this program knows its kind: fewer from an older board, and
    none if the kind is newer. `entry` gives them by name. `data` is the whole record as bytes.

    A reading that is `backfilled` came late, from the device's history. It has no source or strength, of the flags
    only "maternal suspect", and a coarse quality; from a board short of heap, no quality and whole bpm.
    """

    kind: int
    time_ms: int
    fields: tuple[int, ...]
    data: bytes = b""
    backfilled: bool = False

    @property
    def time_s(self) -> float:
        """`time_ms` in seconds."""
        return self.time_ms / 1000

    @property
    def rest(self) -> bytes:
        """The bytes after the fields."""
        return self.data[_HEADER.size + (sum(KINDS[self.kind].widths) if self.kind in KINDS else 0) :]

    def entry(self) -> dict[str, Any]:
        """The time `t` in seconds, and each field's value by its key. A field that was not sent reads as absent."""
        kind = KINDS.get(self.kind)
        time_s = self.time_ms / 1000
        if not kind:
            return {"t": time_s}
        return {"t": round(time_s) if kind.each_second else time_s, **kind.values(self.fields)}


def decode(data: bytes) -> Iterator[Record]:
    """Each record of a run of them, with a HISTORY as the readings that it holds. Raises ValueError for damage."""
    for whole in pieces(data):
        if whole[0] == HISTORY.number:
            yield from _backfilled(read(whole))
        else:
            yield read(whole)


def pieces(data: bytes) -> Iterator[bytes]:
    """The bytes of each record of a run of them."""
    offset = 0
    while offset < len(data):
        end = offset + records.record_size(data, offset)
        yield bytes(data[offset:end])
        offset = end


def read(whole: bytes) -> Record:
    """One record, from exactly its bytes."""
    number, second, packed = _HEADER.unpack_from(whole)
    counts = KINDS[number].unpack(whole, _HEADER.size) if number in KINDS else ()
    return Record(number, 1000 * second + (packed & _MILLISECOND_MASK), counts, whole)


def stated_size(data: bytes) -> int:
    """The size that a record's header gives, however much of the rest has come."""
    return int(_HEADER.unpack_from(data)[-1]) >> records.MILLISECOND_BITS


def make(described: Kind, time_s: float, /, **values: Any) -> Record:
    """The record that a board would send for these values. It ends with the last field that is given."""
    return _packed(described, max(0, round(1000 * time_s)), described.counts(values))


def _packed(kind: Kind, time_ms: int, counts: Sequence[int], backfilled: bool = False) -> Record:
    body = b"".join(count.to_bytes(width, "little") for count, width in zip(counts, kind.widths, strict=False))
    second, millisecond = divmod(time_ms, 1000)
    size = _HEADER.size + len(body)
    header = _HEADER.pack(kind.number, second, millisecond | size << records.MILLISECOND_BITS)
    return Record(kind.number, time_ms, tuple(counts), header + body, backfilled)


def _backfilled(record: Record) -> Iterator[Record]:
    """Undoes the firmware's link/history.py."""
    width, entries = record.entry()["width"], record.rest
    if not width:
        raise ValueError("a history record has no width")
    for index, start in enumerate(range(0, len(entries) - width + 1, width)):
        entry = entries[start : start + width]
        word = int.from_bytes(entry[:2], "little")
        value = word % (1 << _RATE_BITS)
        if value < history.REASONS:
            bpm_x10, reason = 0, value
        else:
            bpm_x10, reason = (value if width > 1 else 10 * (value + history.BYTE_OFFSET_BPM)), events.REASON_NONE
        step = word >> _RATE_BITS & _QUALITY_STEPS
        quality = -(-100 * step // _QUALITY_STEPS)  # the lowest that gives this step
        flags = events.FLAG_MATERNAL_SUSPECT if word & history.SUSPECT else 0
        mother_bpm_x10 = 10 * entry[2] if len(entry) > 2 else 0
        counts = (bpm_x10, events.SOURCE_NONE, quality, reason, flags, mother_bpm_x10, 0)
        yield _packed(READING, 1000 * (record.time_ms // 1000 + index), counts, backfilled=True)
