"""A buffer that DMA fills from a peripheral, round and round, with no help from the processor.

One channel moves the data. When it reaches the buffer's end it starts a second, whose only job is to write the
buffer's address back into the first, which sets that off again. No interrupt is involved, so the ring keeps filling
while a flash write masks them, and no count ever runs out. Unlike the DMA's own ring mode, this needs neither a
power-of-two size nor an aligned address.

The peripherals run off the same crystal as the system clock, so a time says where in the ring its sample is, and its
age whether it has been overwritten. The DMA's own position is checked against that at every read.
"""

from array import array
from time import ticks_diff, ticks_ms  # type: ignore[attr-defined]

import rp2

from phonobeat_device.clock import BLOCK_MS
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

# Channel 0's AL2_WRITE_ADDR_TRIG, on both chips, and the distance to the next channel's.
_RESTART_REGISTER = const(0x5000002C)
_CHANNEL_BYTES = const(0x40)
# The clock counts whole milliseconds, both when the ring's place is found and when a block's age is taken.
_CLOCK_DOUBT_MS = const(2)
# After an overrun this much more is given up, or the next small delay would make a second gap.
_HEADROOM_MS = const(40)


class Ring:
    """`length` items of `item_bytes` (2 or 4), of which `per_ms` arrive each millisecond.

    `take(items, out, first, argument)` copies the block that begins at item `first`.
    """

    def __init__(self, length: int, item_bytes: int, per_ms: int, take: "Callable[..., object]", argument: int) -> None:
        self.items = bytearray(length * item_bytes)
        self._length, self._item_bytes, self._per_ms = length, item_bytes, per_ms
        self._take, self._argument = take, argument
        self._holds_ms = self._oldest_ms = length // per_ms - _CLOCK_DOUBT_MS
        self._mover, self._rewinder = rp2.DMA(), rp2.DMA()
        self._halt()  # a soft reset leaves channels running

    def connect(self, fifo_address: int, request: int) -> None:
        """Wait for a peripheral's data. Start that next, and then call `find_place`."""
        mover, rewinder = self._mover, self._rewinder
        paced = _control(mover, rewinder, size=self._item_bytes // 2, treq_sel=request)
        mover.config(read=fifo_address, write=self.items, count=self._length, ctrl=paced)
        self._address = array("I", [mover.write])
        register = _RESTART_REGISTER + _CHANNEL_BYTES * mover.channel
        rewinder.config(read=self._address, write=register, count=1, ctrl=_control(rewinder, rewinder, inc_write=False))
        mover.active(1)

    def find_place(self) -> None:
        """Note which item is being filled now. Those before it are given up."""
        while True:
            self._first_ms = ticks_ms()
            filled = self._length - self._mover.count
            if ticks_ms() == self._first_ms:
                break
        self._first = filled - filled % self._per_ms

    def read(self, out: "Any", start_ms: int) -> bool:
        """Take the block that began at `start_ms`, at least 21 ms ago. False if it is lost."""
        step_ms = ticks_diff(start_ms, self._first_ms)
        if step_ms < 0:
            return False
        length, per_ms = self._length, self._per_ms
        self._first = first = (self._first + step_ms * per_ms) % length
        self._first_ms = start_ms
        filled_ms = (-self._mover.count - first) % length // per_ms
        self._take(self.items, out, first, self._argument)
        age_ms = ticks_diff(ticks_ms(), start_ms)  # after the copy, which a callback may have held up
        if age_ms >= self._oldest_ms:
            self._oldest_ms = self._holds_ms - _HEADROOM_MS
            return False
        self._oldest_ms = self._holds_ms
        if BLOCK_MS <= filled_ms <= age_ms + _CLOCK_DOUBT_MS:
            return True
        self.find_place()  # the peripheral has stopped or slipped
        return False

    def close(self) -> None:
        """Closing a channel does not stop it before MicroPython 1.26, and it would write on into the heap."""
        self._halt()
        self._mover.close()
        self._rewinder.close()

    def _halt(self) -> None:
        # Both are disabled before either is aborted, or on an RP2350 one could restart the other (erratum E5).
        for channel in (self._rewinder, self._mover):
            channel.ctrl = _control(channel, channel, enable=False)
        for channel in (self._rewinder, self._mover):
            channel.active(0)


def _control(channel: "Any", following: "Any", **fields: int) -> int:
    """The control word of a channel that starts `following` when it ends, or nothing if that is itself."""
    # MicroPython 1.25 fills in an RP2350's ring and chain fields as if it were an RP2040, so all three are given.
    return channel.pack_ctrl(inc_read=False, ring_size=0, ring_sel=False, chain_to=following.channel, **fields)
