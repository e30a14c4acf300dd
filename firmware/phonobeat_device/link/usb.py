"""The link over the console's serial port. It asks for no key: whoever has the cable can read the key anyway."""

import select
import sys

from phonobeat_device.link.frames import frame, unframe
from phonobeat_device.link.session import Session
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

# One such line a block is just within an ESP32's 115200 baud.
_PACKET_BYTES = const(144)
_LINE_BYTES = const(48)


class Usb:
    def __init__(self) -> None:
        self.session = Session(self._write, _PACKET_BYTES, 1)
        self._input = _poller(sys.stdin, select.POLLIN)
        self._output = _poller(sys.stdout, select.POLLOUT)
        self._byte = bytearray(1)
        self._line = bytearray(_LINE_BYTES)
        self._length = 0

    def command(self) -> "bytes | None":
        for _ in range(_LINE_BYTES):
            if not _ready(self._input):
                break
            sys.stdin.buffer.readinto(self._byte)  # type: ignore[union-attr]
            byte = self._byte[0]
            if byte == 10:
                length, self._length = self._length, 0
                return unframe(bytes(self._line[:length]))
            if byte == 126 or self._length == _LINE_BYTES:
                self._length = 0
            self._line[self._length] = byte
            self._length += 1
        return None

    def _write(self, packet: memoryview) -> bool:
        # A write to a port that is open but unread blocks for half a second.
        if not _ready(self._output):
            return False
        sys.stdout.buffer.write(frame(packet))
        return True


def _poller(stream: object, event: int) -> "Any":
    poller: Any = select.poll()
    poller.register(stream, event)
    return poller


def _ready(poller: "Any") -> bool:
    for _ in poller.ipoll(0):
        return True
    return False
