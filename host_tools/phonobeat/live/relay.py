"""The monitor as a device: it speaks the device's own protocol to each open page, over a WebSocket.

So the page is the same whether it reads the monitor or, as the phone app, the device itself. The relay answers the
commands that concern the stream, from the monitor's one connection, and passes the others on. A WebSocket loses
nothing, so credit is ignored; a page that falls too far behind is cut off, and reconnects.
"""

import asyncio
import struct
from collections import deque
from contextlib import suppress
from dataclasses import asdict

from aiohttp import WSMsgType, web

from phonobeat import wire
from phonobeat.client import Connected, Disconnected, Info, Item, Record, Samples, Status
from phonobeat.client.device import NO_REPLY
from phonobeat.errors import PhonobeatError
from phonobeat.live.session import Session
from phonobeat.wire.description import HELLO, REPLY, STATE
from phonobeat_device import events
from phonobeat_device.link import protocol, records

# What a page that opens late is told of the past: half an hour of a fetal trace and its readings.
_KEPT_KINDS = (events.READING, events.TRACE, events.MARK, events.RHYTHM, events.MURMUR)
_MOST_KEPT = 5 * 1800
_MOST_WAITING = 1000
_LONGEST_COMMAND = 64
_SAMPLES_PER_RECORD = 10
# Each channel's bit in a RAW command, its kind of record, and the `struct` code of a sample.
_CHANNELS = {
    "sound": (protocol.RAW_SOUND, protocol.SOUND_SAMPLES, "i"),
    "ecg": (protocol.RAW_ECG, protocol.ECG_SAMPLES, "h"),
}


class _Page:
    """One page's stream: the bytes of the records that it has yet to be sent."""

    def __init__(self) -> None:
        self.tag: int | None = None
        self.sent = self.raw = 0
        self.waiting: list[bytes] = []
        self.due = asyncio.Event()
        self.ended = False

    def put(self, data: bytes) -> None:
        if self.tag is not None and not self.ended:
            self.waiting.append(data)
            self.ended = len(self.waiting) > _MOST_WAITING
            self.due.set()

    def end(self) -> None:
        self.ended = True
        self.due.set()


class Relay:
    """Follows a session from now on. `serve` is the WebSocket's handler."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._kept: deque[Record] = deque(maxlen=_MOST_KEPT)
        self._pages: set[_Page] = set()
        session.listeners.append(self._take)

    def close(self) -> None:
        """End every page's stream."""
        for page in self._pages:
            page.end()

    async def serve(self, request: web.Request) -> web.WebSocketResponse:
        """Until either end has had enough."""
        socket = web.WebSocketResponse(timeout=0.5, compress=False, max_msg_size=_LONGEST_COMMAND)
        await socket.prepare(request)
        page = _Page()
        self._pages.add(page)
        sending = asyncio.create_task(_send(page, socket))
        try:
            async for message in socket:
                if message.type == WSMsgType.BINARY and message.data:
                    await self._obey(page, message.data)
        finally:
            self._pages.discard(page)
            page.end()
            await sending
        return socket

    def _take(self, item: Item) -> None:
        if isinstance(item, Connected) and item.restarted:
            self._kept.clear()
        if isinstance(item, Record) and item.kind in _KEPT_KINDS:
            self._kept.append(item)
        for page in self._pages:
            match item:
                case Disconnected() | Connected(restarted=True):
                    page.end()
                case Record():
                    page.put(item.data)
                case Status():
                    page.put(_state(item, item.time_ms / 1000))
                case Samples() if page.raw & _CHANNELS[item.channel][0]:
                    page.put(_samples(item))

    async def _obey(self, page: _Page, command: bytes) -> None:
        code = command[0]
        if code == protocol.SUBSCRIBE:
            try:
                self._subscribe(page, *struct.unpack_from(protocol.COMMAND_FORMATS[code], command)[2:])
            except struct.error:
                page.end()
        elif code == protocol.RAW and len(command) > 1:
            page.raw = command[1]
            page.put(self._reply(code, protocol.DONE))
        elif code != protocol.ACK:
            answers: list[Record] = []
            try:
                result = await self._session.device.relay(command, answers)
            except PhonobeatError:
                result = NO_REPLY
            if result == NO_REPLY:
                page.end()
            else:
                page.put(b"".join(record.data for record in answers) + self._reply(code, result))

    def _subscribe(self, page: _Page, tag: int, session_id: int, from_s: int, raw: int) -> None:
        session = self._session
        if session.stale:  # the last reading that is kept would pass for a live one
            return page.end()
        now_s = session.now_s or 0
        from_s = (from_s if session_id == session.info.session else 1) if from_s else int(now_s) + 1
        page.tag, page.sent, page.raw, page.waiting = tag, 0, raw, []
        page.put(_greeting(session.info, now_s) + (_state(session.status, now_s) if session.status else b""))
        page.put(b"".join(record.data for record in self._kept if record.time_s > from_s - 1))

    def _reply(self, command: int, result: int) -> bytes:
        return _record(REPLY.number, round(1000 * (self._session.now_s or 0)), bytes([command, result]))


async def _send(page: _Page, socket: web.WebSocketResponse) -> None:
    with suppress(ConnectionError):
        while await page.due.wait() and not page.ended:
            page.due.clear()
            packet = bytes([page.tag or 0, page.sent]) + b"".join(page.waiting)
            page.sent, page.waiting = (page.sent + 1) % 256, []
            await socket.send_bytes(packet)
    await socket.close()


def _record(kind: int, time_ms: int, body: bytes) -> bytes:
    second, millisecond = divmod(time_ms, 1000)
    size = records.HEADER_BYTES + len(body)
    return struct.pack(records.HEADER_FORMAT, kind, second, millisecond | size << records.MILLISECOND_BITS) + body


def _greeting(info: Info, now_s: float) -> bytes:
    hello = wire.make(HELLO, now_s, version=protocol.VERSION, session=info.session, mode=info.mode, ecg=info.ecg)
    names = f"{info.serial} {info.board} {info.firmware} {info.name}".encode("ascii", "replace")
    return hello.data + _record(protocol.NAMES, hello.time_ms, names)


def _state(status: Status, now_s: float) -> bytes:
    values = asdict(status)
    time_ms, unix_ms = values.pop("time_ms"), values.pop("unix_ms")
    return wire.make(STATE, now_s, **values, start_unix_ms=unix_ms and unix_ms - time_ms).data


def _samples(piece: Samples) -> bytes:
    _, kind, code = _CHANNELS[piece.channel]
    data = b""
    for first in range(0, len(piece.values), _SAMPLES_PER_RECORD):
        values = piece.values[first : first + _SAMPLES_PER_RECORD]
        time_ms = piece.time_ms + 1000 * first // piece.rate_hz
        data += _record(kind, time_ms, struct.pack(f"<{len(values)}{code}", *values))
    return data
