"""The link over the console's serial port. It asks for no key: whoever has the cable can read the key anyway."""

import select
import sys

from phonobeat_device.link.lines import CRC_BYTES, LINE_END, LINE_START, put_crc, read_line, write_line
from phonobeat_device.link.protocol import ACK
from phonobeat_device.link.session import ACK_BYTES, Session
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

# One such line a block is just within an ESP32's 115200 baud.
_PACKET_BYTES = const(144)
_PACKET_LINE_BYTES = const(202)
_COMMAND_LINE_BYTES = const(48)


class Usb:
    """A transport: the server takes each `command` from it, and queues records in its `session`."""

    def __init__(self) -> None:
        # Base 64 reads in threes, so up to two bytes beyond the CRC.
        self._packet = bytearray(_PACKET_BYTES + CRC_BYTES + 2)
        self.session = Session(self._write, self._packet, _PACKET_BYTES, 1)
        self._input = _poller(sys.stdin, select.POLLIN)
        self._output = _poller(sys.stdout, select.POLLOUT)
        self._read_into = sys.stdin.buffer.readinto  # type: ignore[union-attr]
        self._print: Any = sys.stdout.buffer.write
        self._byte = bytearray(1)
        self._packet_line = bytearray(_PACKET_LINE_BYTES)
        self._line = bytearray(_COMMAND_LINE_BYTES)
        self._length = 0
        self._command = bytearray(_COMMAND_LINE_BYTES)
        self._acknowledgement = memoryview(self._command)[:ACK_BYTES]

    def command(self) -> "bytes | memoryview | None":
        """The next whole command, which is good until this is called again."""
        for _ in range(_COMMAND_LINE_BYTES):
            if not _ready(self._input):
                break
            self._read_into(self._byte)
            byte = self._byte[0]
            if byte == LINE_END:
                return self._end_line()
            if byte == LINE_START or self._length == _COMMAND_LINE_BYTES:
                self._length = 0
            self._line[self._length] = byte
            self._length += 1
        return None

    def _end_line(self) -> "bytes | memoryview | None":
        size = read_line(self._line, self._command, self._length) - CRC_BYTES
        self._length = 0
        if self._line[0] != LINE_START or size < 1 or put_crc(self._command, size):
            return None
        # Only this one comes often enough for its garbage to matter.
        if self._command[0] == ACK and size == ACK_BYTES:
            return self._acknowledgement
        return bytes(self._command[:size])

    def _write(self, size: int) -> bool:
        # A write to a port that is open but unread blocks for half a second.
        if not _ready(self._output):
            return False
        put_crc(self._packet, size)
        self._print(self._packet_line, write_line(self._packet, self._packet_line, size + CRC_BYTES))
        return True


def _poller(stream: object, event: int) -> "Any":
    poller: Any = select.poll()
    poller.register(stream, event)
    return poller.ipoll


def _ready(poll: "Any") -> bool:
    for _ in poll(0):
        return True
    return False
