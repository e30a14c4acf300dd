"""One client's stream: records queued as bytes, and sent as numbered packets while it has credit."""

import micropython

from phonobeat_device.link.protocol import WINDOW
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

QUEUE_BYTES = const(895)
# An ACK is its own number, the stream's tag and a count.
ACK_BYTES = const(3)
# A packet begins with that tag and its number.
_HEADER_BYTES = const(2)


class Session:
    """Whoever writes to `queue` must first see that the whole record fits in QUEUE_BYTES.

    `next_s` is the second whose reading the client needs next, and `raw` has the RAW_ bits that it has asked for.
    """

    def __init__(self, write: "Callable[[int], bool]", packet: bytearray, packet_bytes: int, burst: int) -> None:
        """`write(size)` sends that much of `packet`, or returns False if it cannot now. It gets `burst` at a time."""
        self._write = write
        self._burst = burst
        self._packet = packet
        self._payload = memoryview(packet)[_HEADER_BYTES:]
        self.queue: Any = micropython.RingIO(QUEUE_BYTES)  # type: ignore[attr-defined]
        self.packet_bytes = packet_bytes
        # For the transport to add to. It is cleared whenever the client shows that packets are getting through.
        self.unconfirmed_bytes = 0
        self.begin(0, 0, 0)
        self.open = False

    def begin(self, tag: int, next_s: int, raw: int) -> None:
        """Start a new stream. Its tag tells its packets from any of the old one still on their way."""
        while self.queue.any():
            self.queue.readinto(self._payload)
        self._packet[0] = tag
        self._sent = self._acknowledged = self._unsent_bytes = self._sent_before = 0
        self.next_s = next_s
        self.raw = raw
        self.dropped = 0
        self.open = True
        self.ended = False

    def has_room(self, size: int) -> bool:
        """Whether this many more bytes would fit in the queue."""
        return self.queue.any() + size <= QUEUE_BYTES

    def acknowledge(self, tag: int, received: int) -> None:
        """Take the client's count of packets, unless it is another stream's, or includes some never sent."""
        if tag == self._packet[0] and (self._sent - received) & 0xFF < (self._sent - self._acknowledged) & 0xFF:
            self._acknowledged = received
            self.unconfirmed_bytes = 0

    def flush(self, partial: bool) -> None:
        """Send full packets, and if `partial` the remainder too, unless raw samples are about to fill it up."""
        if partial and self.raw:
            partial = self._sent == self._sent_before
            self._sent_before = self._sent
        room = self.packet_bytes - _HEADER_BYTES
        for _ in range(self._burst):
            if (self._sent - self._acknowledged) & 0xFF >= WINDOW:
                return
            if not self._unsent_bytes:
                if self.queue.any() < (1 if partial else room):
                    return
                self._packet[1] = self._sent
                self._unsent_bytes = _HEADER_BYTES + self.queue.readinto(self._payload, room)
            if not self._write(self._unsent_bytes):
                return
            self._unsent_bytes = 0
            self._sent = (self._sent + 1) & 0xFF
