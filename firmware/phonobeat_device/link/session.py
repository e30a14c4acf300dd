"""One client's stream: records queued as bytes, and sent as numbered packets while it has credit."""

import micropython

from phonobeat_device.link.protocol import WINDOW
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_QUEUE_BYTES = const(895)


class Session:
    def __init__(self, write: "Callable[[memoryview], bool]", largest_packet: int, burst: int) -> None:
        """`write(packet)` returns False if it cannot take the packet now. It gets up to `burst` of them a block."""
        self._write = write
        self._burst = burst
        self._packet = memoryview(bytearray(largest_packet))
        self._payload = self._packet[2:]
        self.queue: Any = micropython.RingIO(_QUEUE_BYTES)  # type: ignore[attr-defined]
        self.packet_bytes = largest_packet
        self.begin(0, 0, 0)
        self.open = False

    def begin(self, tag: int, next_s: int, raw: int) -> None:
        """Start a new stream. Its tag tells its packets from any of the old one still on their way."""
        while self.queue.any():
            self.queue.readinto(self._payload)
        self._packet[0] = tag
        self._sent = self._acknowledged = self._unsent_bytes = 0
        self.next_s = next_s
        self.raw = raw
        self.dropped = 0
        self.open = True
        self.ended = False

    def has_room(self, size: int) -> bool:
        return self.queue.any() + size <= _QUEUE_BYTES

    def acknowledge(self, tag: int, received: int) -> None:
        if tag == self._packet[0] and (self._sent - received) & 0xFF <= (self._sent - self._acknowledged) & 0xFF:
            self._acknowledged = received

    def flush(self, partial: bool) -> None:
        """Send full packets, and if `partial` the remainder too."""
        room = self.packet_bytes - 2
        for _ in range(self._burst):
            if (self._sent - self._acknowledged) & 0xFF >= WINDOW:
                return
            if not self._unsent_bytes:
                if self.queue.any() < (1 if partial else room):
                    return
                self._packet[1] = self._sent
                self._unsent_bytes = 2 + self.queue.readinto(self._payload, room)
            if not self._write(self._packet[: self._unsent_bytes]):
                return
            self._unsent_bytes = 0
            self._sent = (self._sent + 1) & 0xFF
