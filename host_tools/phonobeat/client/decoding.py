"""From the bytes of a link's stream to items: it joins what packets have cut, and reads the link's own records."""

from collections.abc import Iterator
from dataclasses import dataclass

from phonobeat import wire
from phonobeat.client.items import Info, Samples, Status
from phonobeat.transports.transport import check_version
from phonobeat.wire import Record
from phonobeat.wire.codec import stated_size
from phonobeat.wire.description import KINDS
from phonobeat_device.link import protocol, records


@dataclass(frozen=True)
class Reply:
    """The device's answer to a command, by their numbers in `protocol`."""

    command: int
    result: int


class End:
    """A timed measurement is over, and all of it has been sent."""


Decoded = Info | Record | Samples | Status | Reply | End


class StreamDecoder:
    """Takes one stream's payloads in order. Records may be split between them at any byte."""

    def __init__(self) -> None:
        self._pending = b""
        self._hello: Record | None = None

    def feed(self, payload: bytes) -> Iterator[Decoded]:
        """The items that this payload completes. Raises ValueError if the stream makes no sense."""
        self._pending += payload
        while len(self._pending) >= records.HEADER_BYTES and len(self._pending) >= stated_size(self._pending):
            size = records.record_size(self._pending)
            whole, self._pending = self._pending[:size], self._pending[size:]
            yield from filter(None, map(self._item, wire.decode(whole)))

    def _item(self, record: Record) -> Decoded | None:
        """None for a HELLO, which waits for its NAMES, and for a record of the link's that is newer than this."""
        match record:
            case Record(kind) if kind < protocol.HELLO or kind in (protocol.LOG_STATE, protocol.LOG_DATA):
                return record
            case Record(kind) if kind in KINDS and (samples := KINDS[kind].samples):
                return _samples(record, *samples)
            case Record(protocol.HELLO, _, (version, *_)):
                check_version(version)
                self._hello = record
            case Record(protocol.NAMES):
                return self._info(record)
            case Record(protocol.STATE):
                return _status(record)
            case Record(protocol.REPLY, _, (command, result, *_)):
                return Reply(command, result)
            case Record(protocol.END):
                return End()
        return None

    def _info(self, names: Record) -> Info:
        hello = self._hello.entry() if self._hello else {}
        if hello.get("mode") is None:
            raise ValueError("the stream did not begin with the device's session and mode")
        serial, board, firmware, name = names.rest.decode("ascii", "replace").split(" ", 3)
        return Info(serial, name, board, firmware, hello["mode"], hello["ecg"], hello["session"])


def _samples(record: Record, channel: str, rate_hz: int, size: int) -> Samples:
    body = record.rest
    if len(body) % size:
        raise ValueError("a record ends inside a sample")
    values = tuple(int.from_bytes(body[at : at + size], "little", signed=True) for at in range(0, len(body), size))
    return Samples(channel, record.time_ms, rate_hz, values)


def _status(record: Record) -> Status:
    values = KINDS[protocol.STATE].values(record.fields)
    start_ms = values.pop("start_unix_ms")
    return Status(record.time_ms, **values, unix_ms=start_ms and start_ms + record.time_ms)
