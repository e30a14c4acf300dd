"""A connection that outlives its link: it subscribes, grants credit, reconnects and asks for what it missed.

One task runs three nested loops: over connections (`_run`), over the streams of a connection (`_connection`), and over
the packets of a stream (`_stream`). It queues items for whoever iterates, and answers the commands that are waiting.
"""

import asyncio
import secrets
import struct
from contextlib import suppress
from typing import Self

from phonobeat.client.decoding import End, Reply, StreamDecoder
from phonobeat.client.items import Connected, Disconnected, Info, Item, Missed, Record, Status
from phonobeat.engines.job import MODES
from phonobeat.errors import PhonobeatError
from phonobeat.transports.transport import LinkLost, Transport
from phonobeat.wire.description import MARK
from phonobeat_device import events
from phonobeat_device.clock import BLOCK_MS
from phonobeat_device.link import protocol

# With this many items unread the client stops granting credit, and the device falls back on its history.
_BACKLOG_ITEMS = 4096
# A reply queues behind everything else that the device has to send.
_REPLY_S = 20.0
# In place of a reply's result, when the link goes first.
NO_REPLY = -1


class Device:
    """Made by `connect`. Iterate over it for its items; the commands may be awaited from any task."""

    info: Info

    def __init__(self, transport: Transport, raw: bool = False, history: bool = False) -> None:
        self.status: Status | None = None
        self._transport = transport
        self._raw = (protocol.RAW_SOUND | protocol.RAW_ECG) if raw else 0
        # The second whose reading is due; 0 until the first has come, unless the history is wanted.
        self._next_s = int(history)
        self._session = 0  # no device's is 0, so this also means that none has answered yet
        # Random, so that packets meant for an earlier program are not taken for ours.
        self._tag = secrets.randbelow(256)
        self._linked = asyncio.Event()
        self._items: asyncio.Queue[Item | Exception | None] = asyncio.Queue(_BACKLOG_ITEMS)
        self._replies: dict[int, asyncio.Future[int]] = {}
        self._log_records: list[Record] | None = None
        self._one_command = asyncio.Lock()
        self._ready = asyncio.Event()

    async def __aenter__(self) -> Self:
        self._task = asyncio.create_task(self._run())
        try:
            await self._ready.wait()
            if not self._session:
                await anext(self)  # raises the error that ended the first connection
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        self._task.cancel()
        await asyncio.wait([self._task])
        await self._transport.close()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Item:
        item = await self._items.get()
        if item is None or isinstance(item, Exception):
            self._items.put_nowait(item)  # for whoever asks next
            raise item or StopAsyncIteration
        return item

    async def discard_items(self) -> None:
        """Read them to their end, for a caller that only gives commands: unread items would hold the link up."""
        async for _ in self:
            pass

    async def set_raw(self, sound: bool = True, ecg: bool = True) -> None:
        """Choose the Samples to be sent. The choice survives reconnections."""
        self._raw = sound * protocol.RAW_SOUND | ecg * protocol.RAW_ECG
        await self._command(protocol.RAW, "it cannot send raw samples", self._raw)

    async def set_mode(self, mode: str) -> None:
        """Store "adult" or "fetal". If that is a change the device restarts."""
        if mode not in MODES:
            raise PhonobeatError(f"mode {mode!r} is not one of {', '.join(MODES)}")
        await self._command(protocol.MODE, "it could not store the mode", int(mode == "fetal"))

    async def start_breath_hold(self) -> None:
        """Begin the 15 s measurement of the split."""
        await self._command(protocol.BREATH_HOLD, "a breath hold needs adult mode, with the split setting on")

    async def set_clock(self, unix_ms: int | None = None) -> None:
        """Tell the device the time of day. Connecting does so."""
        await self._command(
            protocol.CLOCK, "that is no time of day", self._transport.unix_ms() if unix_ms is None else unix_ms
        )

    async def finish_at(self, time_s: float) -> None:
        """End the measurement at this device time: what is pending is sent, and the iteration ends."""
        await self._command(protocol.FINISH, "that time has passed", int(time_s * 1000 / BLOCK_MS + 1e-6))

    async def mark(self, label: str = "none") -> None:
        """Mark this moment, as the button does. `label` may be "symptom" or "kick"."""
        try:
            _, code = MARK.counts({"label": label})
        except ValueError:
            raise PhonobeatError(f"a mark's label is symptom, kick or none, not {label!r}") from None
        await self._command(protocol.MARK, "its measurement has ended", code)

    async def wait_until_connected(self, timeout_s: float) -> bool:
        """False if the time runs out first, or the connection has ended for good."""
        if timeout_s > 0 and not self._linked.is_set():
            linking = asyncio.create_task(self._linked.wait())
            try:
                await asyncio.wait([linking, self._task], timeout=timeout_s, return_when=asyncio.FIRST_COMPLETED)
            finally:
                linking.cancel()
        return timeout_s > 0 and self._linked.is_set()

    async def relay(self, command: bytes, log_records: list[Record] | None = None) -> int:
        """Send a command's bytes, and return its REPLY's result, or NO_REPLY if the link goes first.

        What it brings of the log is added to `log_records`, or with no such list comes among the items.
        """
        async with self._one_command:
            if not self._linked.is_set():
                raise PhonobeatError("the device is not connected")
            self._replies[command[0]] = reply = asyncio.get_running_loop().create_future()
            self._log_records = log_records
            try:
                await self._transport.send(command)
                return await asyncio.wait_for(reply, _REPLY_S)
            except TimeoutError:
                raise PhonobeatError("the device did not reply") from None
            finally:
                del self._replies[command[0]]
                self._log_records = None

    async def _command(self, code: int, refusal: str, *values: int) -> None:
        try:
            result = await self.relay(pack_command(code, *values))
        except struct.error:
            raise PhonobeatError(f"{values[0]} is out of range for this command") from None
        if result != protocol.DONE:
            reasons = {protocol.REFUSED: refusal, protocol.UNKNOWN: "its firmware lacks that command"}
            raise PhonobeatError(f"the device did not obey: {reasons.get(result, 'the link was lost')}")

    async def _send(self, code: int, *values: int) -> None:
        await self._transport.send(pack_command(code, *values))

    async def _run(self) -> None:
        outcome = None
        try:
            while not await self._connection():
                await asyncio.sleep(self._transport.retry_s)
        except Exception as error:
            outcome = error
        self._unlink()
        self._ready.set()
        await self._items.put(outcome)

    async def _connection(self) -> bool:
        """Serve one link for as long as it lasts. True at the end of a timed measurement."""
        try:
            await self._transport.open()
            while not await self._stream():
                self._fail_commands()
            return True
        except LinkLost as error:
            if not self._session:
                raise
            if self._linked.is_set():
                self._unlink()
                await self._items.put(Disconnected(str(error)))
            await self._transport.close()
            return False

    async def _stream(self) -> bool:
        """Follow one stream. False if it breaks while the link holds, so that a new one must be asked for."""
        self._tag = (self._tag + 1) % 256
        await self._send(protocol.SUBSCRIBE, protocol.VERSION, self._tag, self._session, self._next_s, self._raw)
        decoder = StreamDecoder()
        received = 0
        while True:
            packet = await self._transport.receive()
            if len(packet) < 2 or packet[0] != self._tag:
                continue
            if packet[1] != received:  # its sequence number shows that one was lost
                return False
            received = (received + 1) % 256
            try:
                for item in decoder.feed(packet[2:]):
                    if isinstance(item, End):
                        return True
                    await self._take(item)
            except ValueError:
                return False
            if received % (protocol.WINDOW // 2) == 0:
                await self._send(protocol.ACK, self._tag, received)

    async def _take(self, item: Info | Reply | Item) -> None:
        if isinstance(item, Info):
            await self._greet(item)
        elif isinstance(item, Reply):
            self._answer(item.command, item.result)
        elif isinstance(item, Record) and item.kind > protocol.HELLO and self._log_records is not None:
            self._log_records.append(item)
        elif isinstance(item, Record) and item.kind == events.READING:
            second = item.time_ms // 1000
            if second > self._next_s > 0:
                await self._items.put(Missed(self._next_s, second - 1))
            self._next_s = second + 1
            await self._items.put(item)
        else:
            if isinstance(item, Status):
                self.status = item
                self._next_s = self._next_s or item.time_ms // 1000 + 1
            await self._items.put(item)

    async def _greet(self, info: Info) -> None:
        restarted = self._session not in (0, info.session)
        if restarted:
            self._next_s = 1
        self.info, self._session = info, info.session
        if restarted or not self._linked.is_set():
            self._linked.set()
            await self._items.put(Connected(info, restarted))
            await self._send(protocol.CLOCK, self._transport.unix_ms())
        self._ready.set()

    def _answer(self, command: int, result: int) -> None:
        with suppress(KeyError, asyncio.InvalidStateError):
            self._replies[command].set_result(result)

    def _unlink(self) -> None:
        self._linked.clear()
        self._fail_commands()

    def _fail_commands(self) -> None:
        for command in self._replies:
            self._answer(command, NO_REPLY)


def pack_command(code: int, *values: int) -> bytes:
    """A command's bytes, from its number in `protocol` and its fields."""
    return struct.pack(protocol.COMMAND_FORMATS[code], code, *values)
