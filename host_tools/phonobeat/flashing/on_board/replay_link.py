"""Run the firmware's replay on a stream that arrives over the console.

The board prints `?` for each piece of base64, so its input buffer never overflows, and `=` before each record.
Base64 holds no Ctrl-C, which therefore still works if the host goes away.
"""

import binascii
import sys
import time

import uctypes

from phonobeat_device import replay


class Link:
    """The replay's input and output, and a stopwatch on its work."""

    def __init__(self, total_bytes: int, piece_bytes: int) -> None:
        self._left_bytes, self._piece_bytes = total_bytes, piece_bytes
        self._piece = memoryview(b"")
        self._read_ms = 0
        self.longest_block_ms = self.busy_ms = 0

    def read_into(self, buffer: bytearray) -> int:
        """Fill the buffer from the stream, and return how many bytes that was."""
        # The buffers are arrays of several widths, and MicroPython's memoryview cannot be cast to bytes.
        target = uctypes.bytearray_at(uctypes.addressof(buffer), len(bytes(buffer)))
        filled = 0
        while filled < len(target) and (self._piece or self._left_bytes):
            if not self._piece:
                self._fetch()
            count = min(len(target) - filled, len(self._piece))
            target[filled : filled + count] = self._piece[:count]
            self._piece = self._piece[count:]
            filled += count
        self._read_ms = time.ticks_ms()  # type: ignore[attr-defined]
        return filled

    def send(self, buffer: bytearray, size: int) -> None:
        """Print one record."""
        print("=" + buffer[:size].hex())

    def after_block(self, _: object) -> None:
        """Count the time since the block was read."""
        spent_ms = time.ticks_diff(time.ticks_ms(), self._read_ms)  # type: ignore[attr-defined]
        self.busy_ms += spent_ms
        self.longest_block_ms = max(self.longest_block_ms, spent_ms)

    def _fetch(self) -> None:
        size = min(self._left_bytes, self._piece_bytes)
        self._left_bytes -= size
        encoded = bytearray((size + 2) // 3 * 4)
        print("?")
        sys.stdin.buffer.readinto(encoded)  # type: ignore[union-attr]
        self._piece = memoryview(binascii.a2b_base64(encoded))


def run(total_bytes: int, piece_bytes: int) -> None:
    """Replay the stream, then print `!`, the milliseconds spent in all, and those of the slowest block."""
    link = Link(total_bytes, piece_bytes)
    replay.run(link.read_into, link.send, link.after_block)
    print("!", link.busy_ms, link.longest_block_ms)
