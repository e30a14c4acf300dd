"""The device's side of the protocol: events out to every client, commands in, and history for those who fall behind."""

import os
import struct

from phonobeat_device import events
from phonobeat_device.dsp.generated.filter_taps import SOUND_DELAY_MS
from phonobeat_device.link import protocol
from phonobeat_device.link.history import PAGE_SECONDS, History
from phonobeat_device.link.protocol import COMMAND_FORMATS, HELLO_FORMAT, STATE_FORMAT
from phonobeat_device.link.records import HEADER_BYTES, Encoder
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from phonobeat_device.link.session import Session

# Room in a queue that each sort of record must leave for the more important ones.
_SPARE_AFTER_BULK = const(250)
_SPARE_AFTER_EVENT = const(60)
_HISTORY_BYTES = const(54)  # whole entries of any width
_FLUSH_BLOCKS = const(5)


class Server(Encoder):
    """The analysis's sink. `obey(command, value)` carries out the commands that are not the link's own."""

    def __init__(
        self, settings: "dict[str, Any]", names: bytes, usb: "Any", ble: "Any", obey: "Callable[[int, int], bool]"
    ) -> None:
        super().__init__(self._distribute)
        fetal = settings["mode"] == "fetal"
        self._ble = ble
        self._transports = (usb, ble) if ble else (usb,)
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
        self._state: Any = None
        self._epoch_ms = self._polls = 0
        # Blocks analysed, which is the device's time.
        self.blocks = 0
        self.finished = False

    def emit(
        self,
        kind: int,
        time_ms: int,
        a: int = 0,
        b: int = 0,
        c: int = 0,
        d: int = 0,
        e: int = 0,
        f: int = 0,
        g: int = 0,
    ) -> None:
        if kind == events.READING:
            self.history.add(a, c, d, e, f)
            if self._heart_rate:
                self._ble.send_heart_rate(self._heart_rate.measurement(a, e, f))
        elif self._heart_rate:
            self._heart_rate.on_event(kind, time_ms, a)
        super().emit(kind, time_ms, a, b, c, d, e, f, g)

    def send_samples(self, sound: "Any", ecg: "Any") -> None:
        """The block just analysed, and not yet counted. Either may be None."""
        for transport in self._transports:
            session = transport.session
            if not session.open:
                continue
            if sound and session.raw & protocol.RAW_SOUND and self.blocks:
                self._put_samples(session, protocol.SOUND_SAMPLES, -SOUND_DELAY_MS, sound, 0, 40)
                self._put_samples(session, protocol.SOUND_SAMPLES, 10 - SOUND_DELAY_MS, sound, 40, 40)
            if ecg and session.raw & protocol.RAW_ECG:
                self._put_samples(session, protocol.ECG_SAMPLES, 0, ecg, 0, 20)

    def send_state(self, battery_percent: int, flags: int, lost_ms: int, free_bytes: int) -> None:
        self._state = (battery_percent, flags, lost_ms, free_bytes)
        for transport in self._transports:
            if transport.session.open:
                self._put_state(transport.session)

    def poll(self) -> None:
        """Call once a block."""
        self._polls = (self._polls + 1) % _FLUSH_BLOCKS
        for transport in self._transports:
            session = transport.session
            for _ in range(3):
                command = transport.command()
                if not command:
                    break
                self._execute(session, command)
            if session.open:
                if session.next_s <= self.history.last_s:
                    self._back_fill(session)
                elif self.finished and not session.ended:
                    session.ended = self._put(session, protocol.END, b"")
                session.flush(not self._polls)

    def _distribute(self, record: bytearray, size: int) -> None:
        reading = record[0] == events.READING
        for transport in self._transports:
            session = transport.session
            # A reading that cannot go now goes later, and in order, from the history.
            if not session.open or (reading and session.next_s != self.history.last_s):
                continue
            if session.has_room(size + _SPARE_AFTER_EVENT):
                session.queue.write(record, size)
                session.next_s += reading
            elif not reading:
                session.dropped += 1

    def _execute(self, session: "Session", command: bytes) -> None:
        code = command[0]
        layout = COMMAND_FORMATS[code] if code < len(COMMAND_FORMATS) else ""
        result = protocol.UNKNOWN
        if layout and len(command) >= struct.calcsize(layout):
            fields = struct.unpack_from(layout, command)
            if code == protocol.ACK:
                return session.acknowledge(fields[1], fields[2])
            if code == protocol.SUBSCRIBE:
                return self._subscribe(session, *fields[2:])
            value = fields[-1]
            result = protocol.DONE
            if code == protocol.RAW:
                session.raw = value
            elif code == protocol.CLOCK and self.blocks * 20 < value < 1 << 48:
                self._epoch_ms = value - self.blocks * 20
                self._put_state(session)
            elif not self._obey(code, value):
                result = protocol.REFUSED
        self._put(session, protocol.REPLY, bytes((code, result)))

    def _subscribe(self, session: "Session", tag: int, session_id: int, from_s: int, raw: int) -> None:
        live_s = self.history.last_s + 1
        if from_s and session_id != self._session_id:  # it counts the seconds of an earlier start
            from_s = 1
        session.begin(tag, min(from_s or live_s, live_s), raw)
        self._put(session, protocol.HELLO, self._hello)
        self._put(session, protocol.NAMES, self._names)
        self._put_state(session)

    def _back_fill(self, session: "Session") -> None:
        history = self.history
        first_s = max(session.next_s, history.last_s - history.seconds + 1)
        slot = first_s % history.seconds
        page, offset = history.pages[slot // PAGE_SECONDS], slot % PAGE_SECONDS * history.width
        size = min((history.last_s + 1 - first_s) * history.width, len(page) - offset, _HISTORY_BYTES)
        if self._begin(session, protocol.HISTORY, first_s, 0, 1 + size, _SPARE_AFTER_BULK - 100):
            session.queue.write(b"\0\1\2\3", history.width, 1)
            session.queue.write(page, offset, size)
            session.next_s = first_s + size // history.width

    def _put_state(self, session: "Session") -> None:
        if not self._state:
            return
        battery, flags, lost_ms, free_bytes = self._state
        state = struct.pack(STATE_FORMAT, battery, flags, lost_ms, session.dropped, free_bytes, self._epoch_ms)
        self._put(session, protocol.STATE, state, _SPARE_AFTER_EVENT)

    def _put_samples(self, session: "Session", kind: int, offset_ms: int, data: "Any", start: int, size: int) -> None:
        if self._begin(session, kind, self.blocks // 50, self.blocks % 50 * 20 + offset_ms, size, _SPARE_AFTER_BULK):
            session.queue.write(data, start, size)
        else:
            session.dropped += 1

    def _put(self, session: "Session", kind: int, body: bytes, spare: int = 0) -> bool:
        if not self._begin(session, kind, self.blocks // 50, self.blocks % 50 * 20, len(body), spare):
            return False
        session.queue.write(body)
        return True

    def _begin(self, session: "Session", kind: int, second: int, ms: int, size: int, spare: int) -> bool:
        """Queue a record's header, if its body of `size` bytes will fit too."""
        size += HEADER_BYTES
        if not session.has_room(size + spare):
            return False
        struct.pack_into("<BIH", self._header, 0, kind, second + ms // 1000, ms % 1000 | size << 10)
        session.queue.write(self._header)
        return True
