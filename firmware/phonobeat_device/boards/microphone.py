"""An I2S microphone as 20 ms blocks that keep step with the system clock.

Neither port reports an overrun. So the driver knows, to a millisecond, when the next unread sample was taken; if
that is longer ago than the port's buffer lasts, samples are lost. It then reports lost blocks until it has caught up
with the clock, and finds its place in the stream again.
"""

import select
from time import sleep_ms, ticks_add, ticks_diff, ticks_ms  # type: ignore[attr-defined]

from machine import I2S, Pin

from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

NOT_YET = const(-1)
# The slowest microphone needs 256 ms to start, and its offset longer to settle.
SETTLE_MS = const(500)
_BLOCK_MS = const(20)
_WORDS_PER_MS = const(16)
_BYTES_PER_MS = const(64)
# How long after it was due a delivery may be, before the stream counts as stopped.
_GRACE_MS = const(4)


class Microphone:
    def __init__(self, port: "Any", settings: "dict[str, Any]") -> None:
        """Claims the peripheral at once: on ESP32 its buffers must be taken before the heap grows."""
        self._port = port
        self._pins = (Pin(settings["pin_mic_sck"]), Pin(settings["pin_mic_ws"]), Pin(settings["pin_mic_sd"]))
        self._open()

    def start(self, words: "Any") -> None:
        """Begin filling `words`, a block at a time."""
        view = memoryview(words)
        # Both ports deliver whole milliseconds, so these cover every partial read with no allocation.
        self._rests = [view[ms * _WORDS_PER_MS :] for ms in range(_BLOCK_MS)]
        # When the block being filled will end, and when the last one did.
        self.last_end_ms = ticks_ms()
        self._end_ms = ticks_add(self.last_end_ms, _BLOCK_MS)
        self._filled_ms = 0
        self._in_step = self._slow = False
        self._lost = True
        self.settling_blocks = SETTLE_MS // _BLOCK_MS

    def read(self) -> int:
        """NOT_YET, or 0 with a block in `words`, or 1 for a lost block."""
        if not self._in_step:
            if ticks_diff(ticks_ms(), self._end_ms) < 0:
                self._find_place()
                return NOT_YET
            self._lost = True
            self._filled_ms = _BLOCK_MS
        elif self._filled_ms < _BLOCK_MS:
            self._fill()
        if self._filled_ms < _BLOCK_MS:
            return NOT_YET
        lost = self._lost
        self._filled_ms -= _BLOCK_MS
        self._lost = self._filled_ms > 0
        self.last_end_ms = self._end_ms
        self._end_ms = ticks_add(self._end_ms, _BLOCK_MS + (self._slow and not lost))
        self._slow = False
        if self.settling_blocks:
            self.settling_blocks -= 1
            return 1
        return int(lost)

    def wait_ms(self) -> int:
        """How long to sleep after NOT_YET. It wakes early, since only an early read can show a fast stream."""
        return max(1, ticks_diff(self._end_ms, ticks_ms()) - 1)

    def pause(self) -> None:
        """Call before writing flash, and `resume` after."""
        self._in_step = False
        if self._port.I2S_STOPS_FOR_FLASH:
            self.close()

    def resume(self) -> None:
        if self._port.I2S_STOPS_FOR_FLASH:
            self._open()
            self.settling_blocks = (ticks_diff(ticks_ms(), self._end_ms) + SETTLE_MS) // _BLOCK_MS + 2

    def close(self) -> None:
        self._i2s.deinit()

    def _open(self) -> None:
        sck, ws, sd = self._pins
        port = self._port
        self._i2s = I2S(
            port.I2S_ID, sck=sck, ws=ws, sd=sd, mode=I2S.RX, bits=32, format=I2S.MONO, rate=16000, ibuf=port.I2S_BYTES
        )
        # Once polled, reads return what there is. A blocking read would stall the radio and the ECG timer.
        poller = select.poll()
        poller.register(self._i2s, select.POLLIN)
        poller.poll(0)

    def _fill(self) -> None:
        before_ms = ticks_ms()
        size = self._i2s.readinto(self._rests[self._filled_ms]) or 0
        after_ms = ticks_ms()
        if self._age_ms(after_ms) > self._port.I2S_HOLDS_MS or size % _BYTES_PER_MS:
            self._in_step = False
            return
        self._filled_ms += size // _BYTES_PER_MS
        # The stream's clock may be a fractional divider's, and drift: follow it.
        age_ms = self._age_ms(after_ms)
        if age_ms < 0:
            self._end_ms = ticks_add(self._end_ms, age_ms)
        elif self._filled_ms < _BLOCK_MS:
            overdue_ms = self._age_ms(before_ms) - self._port.I2S_DELIVERY_MS
            if overdue_ms > _GRACE_MS:
                self._in_step = False
            elif overdue_ms > 0:
                self._slow = True

    def _age_ms(self, now_ms: int) -> int:
        """Of the first unread sample."""
        return ticks_diff(now_ms, self._end_ms) + _BLOCK_MS - self._filled_ms

    def _find_place(self) -> None:
        """Empty the buffer and watch for the next delivery: at that instant the stream stands at the clock."""
        self._drain()
        for _ in range(self._port.I2S_DELIVERY_MS + _GRACE_MS):
            sleep_ms(1)
            if self._drain():
                self._filled_ms = ticks_diff(ticks_ms(), self._end_ms) + _BLOCK_MS
                self._in_step = self._lost = True
                return

    def _drain(self) -> bool:
        found = False
        while self._i2s.readinto(self._rests[0]):
            found = True
        return found
