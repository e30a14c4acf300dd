"""The device's side of the protocol: events out to every client, commands in, and history for those who fall behind."""

import os
import struct

from phonobeat_device import events
from phonobeat_device.clock import BLOCK_MS
from phonobeat_device.link import protocol
from phonobeat_device.link.history import PAGE_SECONDS, History
from phonobeat_device.link.protocol import COMMAND_FORMATS, HELLO_FORMAT, STATE_FORMAT
from phonobeat_device.link.records import HEADER_BYTES, HEADER_FORMAT, MILLISECOND_BITS, Encoder
from phonobeat_device.link.samples import ALL_RECORDS_BYTES, SOUND_RECORDS_BYTES, pack_samples
from phonobeat_device.link.session import ACK_BYTES, QUEUE_BYTES
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from phonobeat_device.link.session import Session

# Room in a queue that each sort of record must leave for the more important ones.
_SPARE_AFTER_SAMPLES = const(250)
_SPARE_AFTER_HISTORY = const(150)
_SPARE_AFTER_EVENT = const(60)
# With this much waiting, the next two blocks' samples would not both fit.
_CONGESTED_BYTES = QUEUE_BYTES - _SPARE_AFTER_SAMPLES - 2 * ALL_RECORDS_BYTES
_HISTORY_BYTES = const(54)  # whole entries of any width
# So that a flood of commands cannot hold up the analysis.
_MOST_COMMANDS = const(4)
_BLOCKS_PER_SECOND = const(50)
# Where a READING's fields are.
_BPM = const(0)
_QUALITY = const(2)
_REASON = const(3)
_FLAGS = const(4)
_ECG_BPM = const(5)


class Server(Encoder):
    """The analysis's sink. `obey(command, value)` carries out the commands that are not the link's own.

    `busy` says that a client wants raw samples or the history, or has just given a command, and `congested` that raw
    samples are close to being dropped.
    """

    def __init__(
        self, settings: "dict[str, Any]", names: bytes, usb: "Any", ble: "Any", obey: "Callable[[int, int], bool]"
    ) -> None:
        super().__init__(self._distribute)
        fetal = settings["mode"] == "fetal"
        self._usb, self._ble = usb, ble
        self._obey = obey
        self._names = names
        # A fetal rate must keep its "may be the mother's" flag.
        self.history = History(settings["history_s"], 2 if fetal else 1, 3 if fetal and settings["ecg"] else 2)
        self._header = bytearray(HEADER_BYTES)
        self._session_id = 1 + int.from_bytes(os.urandom(3), "little")
        self._hello = struct.pack(HELLO_FORMAT, protocol.VERSION, self._session_id, fetal, settings["ecg"])
        self._heart_rate = None
        if ble and settings["heart_rate_service"]:
            from phonobeat_device.link.heart_rate import HeartRate

            self._heart_rate = HeartRate(fetal)
        self._samples = bytearray(ALL_RECORDS_BYTES)
        self._state = bytearray(struct.calcsize(STATE_FORMAT))
        self._battery_percent = -1  # until there is a state to send
        self._flags = self._lost_ms = self._free_bytes = self.epoch_ms = 0
        self.log: Any = None
        # Blocks analysed, which is the device's time.
        self.blocks = 0
        self.finished = self.busy = self.congested = False

    def send_samples(self, sound: "Any", ecg: "Any", sound_whole: bool, ecg_whole: bool) -> None:
        """While `busy`, call with each block that has been analysed, before it is counted."""
        pack_samples(self._samples, sound, ecg, self.blocks)
        offered = (protocol.RAW_SOUND if sound_whole and self.blocks else 0) | (protocol.RAW_ECG if ecg_whole else 0)
        self._put_samples(self._usb.session, offered)
        if self._ble:
            self._put_samples(self._ble.session, offered)

    def send_state(self, battery_percent: int, flags: int, lost_ms: int, free_bytes: int) -> None:
        """To every client now, and to each new one when it subscribes."""
        self._battery_percent, self._flags = battery_percent, flags
        self._lost_ms, self._free_bytes = lost_ms, free_bytes
        self._put_state(self._usb.session)
        if self._ble:
            self._put_state(self._ble.session)

    def poll(self, partial: bool) -> None:
        """Call with True ten times a second, and while `busy` with False after each other block.

        Packets that are not full are sent only if `partial`.
        """
        self.busy = self.congested = False
        if partial or self._usb.session.open:
            self._serve(self._usb, partial)
        if self._ble and (partial or self._ble.session.open):
            self._serve(self._ble, partial)

    def _serve(self, transport: "Any", partial: bool) -> None:
        self._take_commands(transport)
        if transport.session.open:
            self._send_queued(transport.session, partial)

    def _take_commands(self, transport: "Any") -> None:
        for _ in range(_MOST_COMMANDS):
            command = transport.command()
            if not command:
                return
            if command[0] == protocol.ACK and len(command) >= ACK_BYTES:
                transport.session.acknowledge(command[1], command[2])
            else:
                self._execute(transport.session, command)
                self.busy = True  # more may follow

    def _send_queued(self, session: "Session", partial: bool) -> None:
        if session.next_s <= self.history.last_s:
            self._back_fill(session)
            self.busy = True
        elif self.finished and not session.ended:
            session.ended = self.put(session, protocol.END, b"")
        session.flush(partial)
        if session.raw:
            self.busy = True
            if session.queue.any() > _CONGESTED_BYTES:
                self.congested = True

    def _distribute(self, record: bytearray, size: int) -> None:
        if record[0] == events.READING:
            self._keep_reading()
        elif self._heart_rate:
            self._heart_rate.on_event(record[0], self.time_ms, self.fields[0])
        if self.log:
            self.log.add(record[0], self.time_ms, self.fields)
        self._put_event(self._usb.session, record, size)
        if self._ble:
            self._put_event(self._ble.session, record, size)

    def _keep_reading(self) -> None:
        fields = self.fields
        self.history.add(fields[_BPM], fields[_QUALITY], fields[_REASON], fields[_FLAGS], fields[_ECG_BPM])
        if self._heart_rate:
            self._ble.send_heart_rate(self._heart_rate.measurement(fields[_BPM], fields[_FLAGS], fields[_ECG_BPM]))

    def _put_event(self, session: "Session", record: bytearray, size: int) -> None:
        reading = record[0] == events.READING
        # A reading that cannot go now goes later, and in order, from the history.
        if not session.open or (reading and session.next_s != self.history.last_s):
            return
        if session.has_room(size + _SPARE_AFTER_EVENT):
            session.queue.write(record, size)
            session.next_s += reading
        elif not reading:
            session.dropped += 1

    def _put_samples(self, session: "Session", offered: int) -> None:
        chosen = session.raw & offered
        if not chosen or not session.open:
            return
        start = 0 if chosen & protocol.RAW_SOUND else SOUND_RECORDS_BYTES
        size = (ALL_RECORDS_BYTES if chosen & protocol.RAW_ECG else SOUND_RECORDS_BYTES) - start
        if session.has_room(size + _SPARE_AFTER_SAMPLES):
            session.queue.write(self._samples, start, size)
        else:
            session.dropped += (2 if chosen & protocol.RAW_SOUND else 0) + (1 if chosen & protocol.RAW_ECG else 0)

    def _execute(self, session: "Session", command: bytes) -> None:
        code = command[0]
        layout = COMMAND_FORMATS[code] if code < len(COMMAND_FORMATS) else ""
        result = protocol.UNKNOWN
        if layout and len(command) >= struct.calcsize(layout):
            fields = struct.unpack_from(layout, command)
            if code == protocol.SUBSCRIBE:
                return self._subscribe(session, *fields[2:])
            if code >= protocol.LOG and self.log:
                return self.log.obey(session, fields)
            value = fields[-1]
            result = protocol.DONE
            if code == protocol.RAW:
                session.raw = value
            elif code == protocol.CLOCK and self.blocks * BLOCK_MS < value < 1 << 48:
                self.epoch_ms = value - self.blocks * BLOCK_MS
                self._put_state(session)
            elif not self._obey(code, value):
                result = protocol.REFUSED
        self.put(session, protocol.REPLY, bytes((code, result)))

    def _subscribe(self, session: "Session", tag: int, session_id: int, from_s: int, raw: int) -> None:
        live_s = self.history.last_s + 1
        if from_s and session_id != self._session_id:  # it counts the seconds of an earlier start
            from_s = 1
        session.begin(tag, min(from_s or live_s, live_s), raw)
        self.put(session, protocol.HELLO, self._hello)
        self.put(session, protocol.NAMES, self._names)
        self._put_state(session)

    def _back_fill(self, session: "Session") -> None:
        history = self.history
        first_s = max(session.next_s, history.last_s - history.seconds + 1)
        slot = first_s % history.seconds
        page, offset = history.pages[slot // PAGE_SECONDS], slot % PAGE_SECONDS * history.width
        size = min((history.last_s + 1 - first_s) * history.width, len(page) - offset, _HISTORY_BYTES)
        if self._begin(session, protocol.HISTORY, first_s, 0, 1 + size, _SPARE_AFTER_HISTORY):
            session.queue.write(b"\0\1\2\3", history.width, 1)  # one byte: the width
            session.queue.write(page, offset, size)
            session.next_s = first_s + size // history.width

    def _put_state(self, session: "Session") -> None:
        if session.open and self._battery_percent >= 0:
            struct.pack_into(
                STATE_FORMAT,
                self._state,
                0,
                self._battery_percent,
                self._flags,
                self._lost_ms,
                session.dropped,
                self._free_bytes,
                self.epoch_ms,
                self.log.flags() if self.log else 0,
            )
            self.put(session, protocol.STATE, self._state, _SPARE_AFTER_EVENT)

    def put(self, session: "Session", kind: int, body: "bytes | bytearray", spare: int = 0) -> bool:
        """Queue one of the link's own records, if that leaves `spare` bytes of room."""
        second, ms = self.blocks // _BLOCKS_PER_SECOND, self.blocks % _BLOCKS_PER_SECOND * BLOCK_MS
        if not self._begin(session, kind, second, ms, len(body), spare):
            return False
        session.queue.write(body)
        return True

    def _begin(self, session: "Session", kind: int, second: int, ms: int, size: int, spare: int) -> bool:
        """Queue a record's header, if its body of `size` bytes will fit too."""
        size += HEADER_BYTES
        if not session.has_room(size + spare):
            return False
        struct.pack_into(HEADER_FORMAT, self._header, 0, kind, second, ms | size << MILLISECOND_BITS)
        session.queue.write(self._header)
        return True
