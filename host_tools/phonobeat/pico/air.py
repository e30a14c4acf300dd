"""The Bluetooth controller under the Pico W's BTstack, and the air between it and one central.

Bumble's virtual controller sends everything at once. This one has connection events and a few buffers, so the board's
stack meets congestion. Section numbers are those of the Bluetooth Core Specification, volume 4, part E.
"""

import asyncio
import struct
from collections.abc import Callable, Iterable

# A slow but common central: an event every 30 ms, with up to four packets in each.
INTERVAL_S = 0.03
PACKETS_PER_EVENT = 4
_LARGEST_PACKET_BYTES = 251
_HANDLE = 0x40
_ATT_CHANNEL = 4
_FIRST_FRAGMENT = 0x2000
_COMMAND, _DATA, _EVENT = 1, 2, 4

# Events (7.7), and reasons for a disconnection.
_DISCONNECTED, _COMMAND_COMPLETE, _COMMAND_STATUS, _PACKETS_SENT, _LE_EVENT = 0x05, 0x0E, 0x0F, 0x13, 0x3E
_BY_CENTRAL, _BY_BOARD = 0x13, 0x16
# Commands (7.1 to 7.8).
_DISCONNECT, _SET_ADVERTISEMENT, _SET_SCAN_RESPONSE, _ADVERTISE, _UNANSWERED = 0x0406, 0x2008, 0x2009, 0x200A, 0x0C35
_READ_BUFFER_SIZE = 0x2002
_RESULTS = {
    0x0C14: bytes(248),  # no name
    0x1001: struct.pack("<BHBHH", 11, 0, 11, 0x0131, 0),  # Bluetooth 5.2, by Cypress
    0x1002: bytes(14) + b"\x80" + bytes(49),  # of the optional commands, only Read Buffer Size
    0x1003: bytes(4) + b"\x60" + bytes(3),  # Low Energy only
    0x1005: struct.pack("<HBHH", 1021, 64, 8, 10),  # the buffers of classic Bluetooth
    0x1009: bytes.fromhex("010000c1cd28"),  # the address
}
# Enough for any other result, and not all zeros where it stands for a random number.
_ANY_RESULT = bytes(range(1, 17))


class Controller:
    """Call `serve` with what the board sent, and give the board `take_packets()`."""

    def __init__(self) -> None:
        # Packets that it can hold. The real chip's number is assumed. The board asks once, as it starts.
        self.buffers = 8
        self.connected = False
        # While set, nothing crosses the air, as at the edge of range.
        self.jammed = False
        self.on_att: Callable[[bytes], object] = lambda pdu: None
        self.on_disconnection: Callable[[], object] = lambda: None
        self._advertising = asyncio.Event()
        self._advertised = {_SET_ADVERTISEMENT: b"", _SET_SCAN_RESPONSE: b""}
        self._to_board: list[bytes] = []
        self._from_board: list[bytes] = []
        self._from_central: list[bytes] = []
        self._frame = b""
        self._event_s = 0.0

    def take_packets(self) -> list[bytes]:
        """The HCI packets that are ready for the board."""
        packets, self._to_board = self._to_board, []
        return packets

    def serve(self, packets: Iterable[bytes], time_s: float) -> None:
        """Take the board's HCI packets, and hold a connection event if one is due."""
        for packet in packets:
            if packet[0] == _COMMAND:
                self._obey(int.from_bytes(packet[1:3], "little"), packet[4:])
            elif self.connected:
                self._from_board.append(packet[5:])
        if time_s >= self._event_s:
            self._event_s = (time_s // INTERVAL_S + 1) * INTERVAL_S
            if self.connected and not self.jammed:
                self._exchange()

    async def advertisement(self) -> bytes:
        """Wait to hear the board's advertising data and scan response."""
        await self._advertising.wait()
        return b"".join(self._advertised.values())

    async def connect(self) -> None:
        """Connect the central, as soon as the board advertises."""
        await self._advertising.wait()
        self._advertising.clear()
        self.connected = True
        interval, timeout = round(INTERVAL_S / 1.25e-3), 200
        self._event(_LE_EVENT, struct.pack("<BBHBB6sHHHB", 1, 0, _HANDLE, 1, 0, b"remote", interval, 0, timeout, 0))

    def disconnect(self, reason: int = _BY_CENTRAL) -> None:
        """End the connection. What has not crossed the air is lost."""
        if self.connected:
            self.connected = False
            self._from_board, self._from_central, self._frame = [], [], b""
            self._event(_DISCONNECTED, struct.pack("<BHB", 0, _HANDLE, reason))
            self.on_disconnection()

    def send_att(self, pdu: bytes) -> None:
        """From the central, at the next connection event."""
        self._from_central.append(struct.pack("<HH", len(pdu), _ATT_CHANNEL) + pdu)

    def _obey(self, opcode: int, parameters: bytes) -> None:
        if opcode == _DISCONNECT:
            self._event(_COMMAND_STATUS, struct.pack("<BBH", 0, 1, opcode))
            self.disconnect(_BY_BOARD)
            return
        if opcode in self._advertised:
            self._advertised[opcode] = parameters[1 : 1 + parameters[0]]
        elif opcode == _ADVERTISE:
            (self._advertising.set if parameters[0] else self._advertising.clear)()
        results = _RESULTS | {_READ_BUFFER_SIZE: struct.pack("<HB", _LARGEST_PACKET_BYTES, self.buffers)}
        if opcode != _UNANSWERED:
            self._event(_COMMAND_COMPLETE, struct.pack("<BHB", 1, opcode, 0) + results.get(opcode, _ANY_RESULT))

    def _exchange(self) -> None:
        for frame in self._from_central:
            self._to_board.append(struct.pack("<BHH", _DATA, _HANDLE | _FIRST_FRAGMENT, len(frame)) + frame)
        self._from_central = []
        sent, self._from_board = self._from_board[:PACKETS_PER_EVENT], self._from_board[PACKETS_PER_EVENT:]
        for fragment in sent:
            self._frame += fragment
            size, channel = struct.unpack_from("<HH", self._frame)
            if len(self._frame) >= 4 + size:
                pdu, self._frame = self._frame[4:], b""
                if channel == _ATT_CHANNEL:
                    self.on_att(pdu)
        if sent:
            self._event(_PACKETS_SENT, struct.pack("<BHH", 1, _HANDLE, len(sent)))

    def _event(self, code: int, parameters: bytes) -> None:
        self._to_board.append(bytes((_EVENT, code, len(parameters))) + parameters)
