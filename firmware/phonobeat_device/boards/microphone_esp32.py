"""The microphone on ESP32 and ESP32-S3, through `machine.I2S`. microphone.py describes the methods.

The port reports no overrun. So the driver knows, to a millisecond, when the next unread sample was taken; if that is
longer ago than the port's buffer lasts, samples are lost. It then reports lost blocks until it has caught up with the
clock, and finds its place in the stream again.
"""

import gc
import select
from time import sleep_ms, ticks_add, ticks_diff, ticks_ms  # type: ignore[attr-defined]

from machine import I2S, Pin

from phonobeat_device.boards.microphone import BUFFER_MS, NOT_YET, SETTLE_MS
from phonobeat_device.clock import BLOCK_MS
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

_WORDS_PER_MS = const(16)
_BYTES_PER_MS = const(64)
# The port delivers whole DMA buffers of 256 frames, at eight bytes a frame even in mono.
_DELIVERY_MS = const(16)
_DELIVERY_BYTES = const(2048)
# One is being filled, and ESP-IDF 5.5 throws the oldest away while there is still room for another.
_UNUSABLE_BUFFERS = const(2)
_FEWEST_BUFFERS = const(6)
_MOST_BUFFERS = BUFFER_MS // _DELIVERY_MS + _UNUSABLE_BUFFERS
# What the buffers must leave, of the memory that they share with the heap, for the rest of the firmware and the radio.
_LEAVE_BYTES = const(170_000)
# How far the driver's idea of a sample's age may be out.
_DOUBT_MS = const(3)
# How long after it was due a delivery may be, before the stream counts as stopped.
_GRACE_MS = const(4)


class Microphone:
    """Blocks of sound, which can wait for BUFFER_MS where there is memory for that, and for 61 ms at least."""

    def __init__(self, settings: "dict[str, Any]") -> None:
        """The buffers come from the system's memory, so they must be taken before the heap grows."""
        affordable = (gc.mem_free() - _LEAVE_BYTES) // _DELIVERY_BYTES  # type: ignore[attr-defined]
        buffers = max(_FEWEST_BUFFERS, min(affordable, _MOST_BUFFERS))
        self._holds_ms = (buffers - _UNUSABLE_BUFFERS) * _DELIVERY_MS - _DOUBT_MS
        sck, ws, sd = Pin(settings["pin_mic_sck"]), Pin(settings["pin_mic_ws"]), Pin(settings["pin_mic_sd"])
        self._i2s = I2S(
            0, sck=sck, ws=ws, sd=sd, mode=I2S.RX, bits=32, format=I2S.MONO, rate=16000, ibuf=buffers * _DELIVERY_BYTES
        )
        # Once polled, reads return what there is. A blocking read would stall the radio and the ECG timer.
        poller = select.poll()
        poller.register(self._i2s, select.POLLIN)
        poller.poll(0)

    def start(self, words: "Any") -> None:
        """Begin filling `words`, a block at a time."""
        view = memoryview(words)
        # The port delivers whole milliseconds, so these cover every partial read with no allocation.
        self._rests = [view[ms * _WORDS_PER_MS :] for ms in range(BLOCK_MS)]
        # When the block being filled will end, and when the last one did.
        self.last_end_ms = self._read_ms = ticks_ms()
        self._end_ms = ticks_add(self.last_end_ms, BLOCK_MS)
        self._filled_ms = 0
        # Whether the stream's place on the clock is known, and whether the stream has fallen behind it.
        self._in_step = self._slow = False
        self._lost = True
        self.settling_blocks = SETTLE_MS // BLOCK_MS

    def read(self) -> int:
        """NOT_YET, or 0 with a block in `words`, or 1 for a lost block."""
        if not self._in_step:
            if ticks_diff(ticks_ms(), self._end_ms) < 0:
                self._find_place()
                return NOT_YET
            self._lost = True
            self._filled_ms = BLOCK_MS
        elif self._filled_ms < BLOCK_MS:
            self._fill()
        if self._filled_ms < BLOCK_MS:
            return NOT_YET
        lost = self._lost
        self._filled_ms -= BLOCK_MS
        self._lost = self._filled_ms > 0
        self.last_end_ms = self._end_ms
        self._end_ms = ticks_add(self._end_ms, BLOCK_MS + (self._slow and not lost))
        self._slow = False
        if self.settling_blocks:
            self.settling_blocks -= 1
            return 1
        return int(lost)

    def wait_ms(self) -> int:
        """How long to sleep after NOT_YET. It wakes early, since only an early read can show a fast stream."""
        return max(1, ticks_diff(self._end_ms, ticks_ms()) - 1)

    def backlog_ms(self) -> int:
        """How long ago the block just read ended."""
        return ticks_diff(ticks_ms(), self.last_end_ms)

    def after_flash_write(self) -> None:
        """A write holds off the interrupt that files each full buffer, so all but the last are lost, unreported."""
        if ticks_diff(ticks_ms(), self._read_ms) >= _DELIVERY_MS:
            self._in_step = False

    def close(self) -> None:
        """Stop the clock, and give the buffers back."""
        self._i2s.deinit()

    def _fill(self) -> None:
        before_ms = ticks_ms()
        size = self._i2s.readinto(self._rests[self._filled_ms]) or 0
        after_ms = self._read_ms = ticks_ms()
        if self._age_ms(after_ms) > self._holds_ms or size % _BYTES_PER_MS:
            self._in_step = False
            return
        self._filled_ms += size // _BYTES_PER_MS
        # The stream's clock may be a fractional divider's, and drift: follow it.
        age_ms = self._age_ms(after_ms)
        if age_ms < 0:
            self._end_ms = ticks_add(self._end_ms, age_ms)
        elif self._filled_ms < BLOCK_MS:
            overdue_ms = self._age_ms(before_ms) - _DELIVERY_MS
            if overdue_ms > _GRACE_MS:
                self._in_step = False
            elif overdue_ms > 0:
                self._slow = True

    def _age_ms(self, now_ms: int) -> int:
        """Of the first unread sample."""
        return ticks_diff(now_ms, self._end_ms) + BLOCK_MS - self._filled_ms

    def _find_place(self) -> None:
        """Empty the buffer and watch for the next delivery: at that instant the stream stands at the clock."""
        self._drain()
        for _ in range(_DELIVERY_MS + _GRACE_MS):
            sleep_ms(1)
            if self._drain():
                self._filled_ms = ticks_diff(ticks_ms(), self._end_ms) + BLOCK_MS
                self._in_step = self._lost = True
                return

    def _drain(self) -> bool:
        found = False
        while self._i2s.readinto(self._rests[0]):
            found = True
        return found
