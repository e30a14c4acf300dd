"""Running the log beside the analysis: when to write, how much detail there is room for, the button, and downloads."""

import struct

from phonobeat_device import events
from phonobeat_device.link import protocol
from phonobeat_device.link.lines import CRC_BYTES
from phonobeat_device.log.piece import BATTERY_FLAT, BEATS, EVERYTHING, FETAL, HAS_ECG, HEADER_BYTES, STOPPED, Piece
from phonobeat_device.log.store import BUSY, WRITTEN, Store
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from phonobeat_device.link.session import Session

# With up to five steps in which to write it, each of which may wait a second, a piece is safe within the minute.
_PIECE_S = const(54)
# A board that is stopped sooner, as by `phonobeat config`, has measured nothing and leaves nothing.
_SHORTEST_S = const(5)
# A piece is written early when it has only this much room left.
_LOW_BYTES = const(192)
# A write waits until the capture's buffer is this empty, but for no more than a second.
_CALM_MS = const(10)
_MOST_WAITED_BLOCKS = const(50)
# Detail is paid for from a credit, which holds up to a twelfth of the log's room and gains the rest of it in a day.
# So the latest day always fits, unless its readings alone do not.
_CREDIT_SHARE = const(12)
_DAY_S = const(86_400)
# A cell has about 5 % left at the first. Only a charger brings it back to the second.
_FLAT_MV = const(3400)
_CHARGED_MV = const(3650)
# The button counts once it has been up for this long, which outlasts its bounce.
_UP_BLOCKS = const(10)
# The most that a record can hold, and the room that it leaves in a client's queue for all else, raw samples too.
_DATA_BYTES = const(56)
_POSITION_BYTES = const(4)
_SPARE_BYTES = const(520)


class Keeper:
    """Call `add` with every event and `step` after every block."""

    def __init__(
        self, monitor: "Any", store: Store, piece: Piece, room: int, is_up: "Callable[[], int]", recording: bool
    ) -> None:
        """`room` is how many bytes the store is sure to keep, and `is_up` reads the button."""
        self._monitor, self._server, self._store, self._piece = monitor, monitor.server, store, piece
        self._room, self._is_up, self._recording = room, is_up, recording
        # What is still to be downloaded counts as spent, or every restart would bring new credit.
        self._credit = max(0, room // _CREDIT_SHARE - store.end + store.saved)
        self._data = bytearray(_DATA_BYTES)
        self._payload = memoryview(self._data)[_POSITION_BYTES:]
        self._session: Any = None
        self._file: Any = None
        self._command = self._position = self._size = self._up_blocks = self._waited_blocks = 0
        self._due = self._flat = False
        self._begin()

    def flags(self) -> int:
        """The log's bits of a STATE."""
        overwritten = self._store.starts[0] > self._store.saved
        return self._is_open() * protocol.STATE_LOGGING | overwritten * protocol.STATE_LOG_OVERWRITTEN

    def add(self, kind: int, time_ms: int, fields: "list[int]") -> None:
        """Take one event."""
        piece = self._piece
        piece.add(kind, time_ms, fields)
        if kind != events.READING:
            return
        sensors = self._monitor.sensors
        cell_mv = _CHARGED_MV if sensors.usb_power else sensors.battery_mv or _CHARGED_MV
        if not self._is_open():
            if not self._due:
                piece.begin(piece.flags)
                self._flat = cell_mv < _CHARGED_MV
        elif cell_mv < _FLAT_MV:
            piece.flags |= BATTERY_FLAT
            self._due = self._flat = True
        elif piece.second - piece.first_s >= _PIECE_S or piece.bits >> 3 > len(piece.buffer) - _LOW_BYTES:
            self._due = True

    def step(self) -> None:
        """Read the button, and take one step of any writing or command."""
        if not self._is_up():
            if self._up_blocks == _UP_BLOCKS:
                self._monitor.mark(events.MARK_BUTTON, 0)
            self._up_blocks = 0
        elif self._up_blocks < _UP_BLOCKS:
            self._up_blocks += 1
        if self._due or self._command:
            self._work()

    def obey(self, session: "Session", fields: "tuple[int, ...]") -> None:
        """Begin one of the log's commands, which is answered when it is done. It displaces any other."""
        if self._command and session is not self._session:
            self._reply(protocol.REFUSED)
        self._close_file()
        self._session = session
        self._command, self._position, self._size = (fields + (0, 0))[:3]
        if self._command == protocol.LOG and self._is_worth_writing() and self._piece.bits > 8 * HEADER_BYTES:
            self._due = True

    def close(self) -> None:
        """Write what is in hand, all at once, and record no more."""
        if self._is_worth_writing():
            self._piece.flags |= STOPPED
            self._due = True
        self._recording = False
        if self._store.phase != BUSY:
            while self._due:
                self._write()
            self._store.close()

    def _is_open(self) -> bool:
        return self._recording and not self._flat

    def _is_worth_writing(self) -> bool:
        return self._is_open() and self._piece.second >= _SHORTEST_S

    def _begin(self) -> None:
        """A new piece, with the detail that the credit allows. Beats that have stopped stay off for a while."""
        flags, most = self._piece.flags, self._room // _CREDIT_SHARE
        beats = self._credit >= (0 if flags & BEATS else most >> 4)
        everything = self._credit > most - (most >> 3)
        self._piece.begin(flags & (FETAL | HAS_ECG) | beats * BEATS | everything * EVERYTHING)

    def _work(self) -> None:
        if not self._due and self._command <= protocol.LOG_READ:
            self._serve()
        elif self._monitor.microphone.backlog_ms() < _CALM_MS or self._waited_blocks == _MOST_WAITED_BLOCKS:
            self._waited_blocks = 0
            self._close_file()  # its blocks may move
            self._write() if self._due else self._serve()
            self._monitor.microphone.after_flash_write()
        else:
            self._waited_blocks += 1

    def _write(self) -> None:
        piece, store = self._piece, self._store
        self._due = store.phase != WRITTEN or piece.flags & (STOPPED | BATTERY_FLAT) > 0
        try:
            if not store.append(piece, self._server.epoch_ms):
                return
        except (OSError, MemoryError) as error:  # monitoring matters more: lose this piece, and try with the next
            print("phonobeat: cannot write the log:", repr(error))
            store.recover(error)
            self._due = False
        most = self._room // _CREDIT_SHARE
        earned = (piece.second - piece.first_s) * (self._room - most) // _DAY_S
        self._credit = min(self._credit + earned - (piece.bits >> 3) - CRC_BYTES, most)
        self._begin()

    def _serve(self) -> None:
        store, command = self._store, self._command
        self._server.busy = True
        try:
            if not self._session.open or (command == protocol.LOG_ERASE and store.end > self._position):
                self._reply(protocol.REFUSED)
                return
            if command == protocol.LOG_SAVED:
                if store.saved < self._position <= store.end:
                    store.save(self._position)
            elif not (store.erase() if command == protocol.LOG_ERASE else self._send()):
                return
        except (OSError, MemoryError):
            if command != protocol.LOG_READ:  # which just stops short
                self._reply(protocol.REFUSED)
                return
        self._reply(protocol.DONE)

    def _send(self) -> bool:
        """Queue as much of the answer to a LOG or a LOG_READ as there is room for. True once that is all of it."""
        store, session = self._store, self._session
        while session.has_room(_SPARE_BYTES):
            if self._command == protocol.LOG:
                state = struct.pack("<5I", store.log_id, store.starts[0], store.end, store.saved, self._room)
                return self._server.put(session, protocol.LOG_STATE, state)
            self._file = self._file or store.open_at(self._position)
            size = self._file and self._file.readinto(self._payload, min(self._size, len(self._payload)))
            if not size:
                return True
            struct.pack_into("<I", self._data, 0, self._position)
            whole = size == len(self._payload)
            self._server.put(session, protocol.LOG_DATA, self._data if whole else self._data[: _POSITION_BYTES + size])
            self._position += size
            self._size -= size
        return False

    def _reply(self, result: int) -> None:
        self._server.put(self._session, protocol.REPLY, bytes((self._command, result)))
        self._command = 0
        self._close_file()

    def _close_file(self) -> None:
        if self._file:
            self._file.close()
        self._file = None
