"""From the bytes of the stream to items."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass

from phonobeat.client.items import Info, Record, Samples, Status
from phonobeat.transports.transport import check_version
from phonobeat_device import events
from phonobeat_device.link import protocol, records
from phonobeat_device.link.history import BYTE_OFFSET_BPM, REASONS, SUSPECT

_CHANNELS = {protocol.SOUND_SAMPLES: ("sound", 1000, "i"), protocol.ECG_SAMPLES: ("ecg", 500, "h")}
_READING_LAYOUT = struct.Struct("<BIHHBBBBHB")


@dataclass(frozen=True)
class Reply:
    command: int
    result: int


class End:
    """A timed measurement is over, and all of it has been sent."""


class StreamDecoder:
    """Takes one stream's payloads in order. Records may be split between them at any byte."""

    def __init__(self) -> None:
        self._pending = b""
        self._hello = b""

    def feed(self, payload: bytes) -> Iterator[Info | Record | Samples | Status | Reply | End]:
        """Raises ValueError if the stream makes no sense."""
        self._pending += payload
        while len(self._pending) >= records.HEADER_BYTES and len(self._pending) >= self._pending[6] >> 2:
            size = records.record_size(self._pending)
            record, self._pending = self._pending[:size], self._pending[size:]
            try:
                yield from self._decode(record)
            except (struct.error, IndexError) as error:
                raise ValueError(f"a record of kind {record[0]} is too short") from error

    def _decode(self, record: bytes) -> Iterator[Info | Record | Samples | Status | Reply | End]:
        kind, time_ms, fields = records.decode(record)
        body = record[records.HEADER_BYTES :]
        if kind < protocol.HELLO:
            yield Record(kind, time_ms, fields, record)
        elif kind in _CHANNELS:
            channel, rate_hz, code = _CHANNELS[kind]
            yield Samples(
                channel, time_ms, rate_hz, struct.unpack(f"<{len(body) // struct.calcsize(code)}{code}", body)
            )
        elif kind == protocol.HELLO:
            check_version(body[0])
            self._hello = body
        elif kind == protocol.NAMES:
            _, session, fetal, ecg = struct.unpack_from(protocol.HELLO_FORMAT, self._hello)
            serial, board, firmware, name = body.decode("ascii", "replace").split(" ", 3)
            yield Info(serial, name, board, firmware, "fetal" if fetal else "adult", bool(ecg), session)
        elif kind == protocol.STATE:
            yield _status(time_ms, body)
        elif kind == protocol.HISTORY:
            for index, start in enumerate(range(1, len(body), body[0])):
                yield _backfilled(time_ms // 1000 + index, body[start : start + body[0]])
        elif kind == protocol.REPLY:
            yield Reply(body[0], body[1])
        elif kind == protocol.END:
            yield End()


def _status(time_ms: int, body: bytes) -> Status:
    battery, flags, lost_ms, dropped, free_bytes, epoch_ms = struct.unpack_from(protocol.STATE_FORMAT, body)
    return Status(
        time_ms,
        battery_percent=None if battery == protocol.NO_BATTERY else battery,
        usb_power=bool(flags & protocol.STATE_USB_POWER),
        ecg_blocked=bool(flags & protocol.STATE_ECG_BLOCKED),
        bench=bool(flags & protocol.STATE_BENCH),
        lead_off=bool(flags & protocol.STATE_LEAD_OFF),
        lost_ms=lost_ms,
        dropped_records=dropped,
        free_heap_bytes=free_bytes,
        unix_ms=epoch_ms + time_ms if epoch_ms else None,
    )


def _backfilled(second: int, entry: bytes) -> Record:
    word = int.from_bytes(entry[:2], "little")
    value = word & 0xFFF
    bpm_x10, reason = (0, value) if value < REASONS else (value if entry[1:] else 10 * (value + BYTE_OFFSET_BPM), 0)
    quality = -(-(word >> 12 & 7) * 100 // 7)  # the lowest that gives this step
    flags = events.FLAG_MATERNAL_SUSPECT if word & SUSPECT else 0
    fields = (bpm_x10, events.SOURCE_NONE, quality, reason, flags, 10 * entry[2] if len(entry) > 2 else 0, 0)
    data = _READING_LAYOUT.pack(events.READING, second, _READING_LAYOUT.size << 10, *fields)
    return Record(events.READING, 1000 * second, fields, data, backfilled=True)
