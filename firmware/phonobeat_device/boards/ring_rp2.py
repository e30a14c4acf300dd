"""A buffer that DMA fills from a peripheral, round and round, with no help from the processor.

One channel moves the data. When it reaches the buffer's end it starts a second, whose only job is to write the
buffer's address back into the first, which sets that off again. No interrupt is involved, so the ring keeps filling
while a flash write masks them, and no count ever runs out. Unlike the DMA's own ring mode, this needs neither a
power-of-two size nor an aligned address.

The peripherals run off the same crystal as the system clock, so a time says where in the ring its sample is, and its
age whether it has been overwritten. The DMA's own position is checked against that at every read.
"""

from array import array
from time import ticks_ms  # type: ignore[attr-defined]

from rp2 import DMA

from phonobeat_device.viper import TYPE_CHECKING, const, micropython, ptr32

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_BLOCK_MS = const(20)
# Channel 0's AL2_WRITE_ADDR_TRIG, on both chips, and the distance to the next channel's.
_RESTART_REGISTER = const(0x5000002C)
_CHANNEL_BYTES = const(0x40)
# The clock counts whole milliseconds, both when the ring's place is found and when a block's age is taken.
_CLOCK_DOUBT_MS = const(2)
# After an overrun this much more is given up, or the next small delay would make a second gap.
_HEADROOM_MS = const(40)
# Only the low bits of the clock are used, which keeps differences of up to two hours.
_MASK_MS = const(0xFFFFFF)
_HALF_MS = const(0x800000)

# The fields of a ring's `place`. The arithmetic on them is viper, at a fraction of bytecode's cost on a Pico.
_FIRST = const(0)  # the first item of the block in hand
_FIRST_MS = const(1)  # when that was taken
_OLDEST_MS = const(2)  # the age at which a block is given up
_LENGTH = const(3)
_PER_MS = const(4)
_HOLDS_MS = const(5)
_BEFORE_END_MS = const(6)  # from a block's first item to the time that it is asked for by


class Ring:
    """`length` items of `item_bytes` (2 or 4), of which `per_ms` arrive each millisecond.

    `take(items, out, first, argument)` copies the block that begins at item `first`. Blocks are taken from `early_ms`
    before the times that they are asked for by.
    """

    def __init__(
        self, length: int, item_bytes: int, per_ms: int, take: "Callable[..., object]", argument: int, early_ms: int = 0
    ) -> None:
        self.items = bytearray(length * item_bytes)
        self._item_bytes, self._take, self._argument = item_bytes, take, argument
        holds_ms = length // per_ms - _CLOCK_DOUBT_MS
        self._place = array("i", [0, 0, holds_ms, length, per_ms, holds_ms, _BLOCK_MS + early_ms])
        self._mover, self._rewinder = DMA(), DMA()
        self._halt()  # a soft reset leaves channels running

    def connect(self, fifo_address: int, request: int) -> None:
        """Wait for a peripheral's data. Start that next, and then call `find_place`."""
        mover, rewinder = self._mover, self._rewinder
        paced = _control(mover, rewinder, size=self._item_bytes // 2, treq_sel=request)
        mover.config(read=fifo_address, write=self.items, count=self._place[_LENGTH], ctrl=paced)
        self._address = array("I", [mover.write])
        register = _RESTART_REGISTER + _CHANNEL_BYTES * mover.channel
        rewinder.config(read=self._address, write=register, count=1, ctrl=_control(rewinder, rewinder, inc_write=False))
        mover.active(1)

    def find_place(self) -> None:
        """Note which item is being filled now. Those before it are given up."""
        place = self._place
        while True:
            now_ms = ticks_ms()
            filled = place[_LENGTH] - self._mover.count
            if ticks_ms() == now_ms:
                break
        place[_FIRST], place[_FIRST_MS] = filled - filled % place[_PER_MS], now_ms

    def read(self, out: "Any", end_ms: int) -> bool:
        """Take the block that ended at `end_ms`, at least a millisecond ago. False if it is lost."""
        first = _locate(self._place, end_ms)
        if first < 0:
            return False
        left = self._mover.count
        self._take(self.items, out, first, self._argument)
        # The age is taken after the copy, which a callback may have held up.
        return _is_whole(self._place, left, ticks_ms()) or self._recover()

    def close(self) -> None:
        """Closing a channel does not stop it before MicroPython 1.26, and it would write on into the heap."""
        self._halt()
        self._mover.close()
        self._rewinder.close()

    def _recover(self) -> bool:
        if self._place[_OLDEST_MS] == self._place[_HOLDS_MS]:  # it was no overrun: the peripheral stopped or slipped
            self.find_place()
        return False

    def _halt(self) -> None:
        # Both are disabled before either is aborted, or on an RP2350 one could restart the other (erratum E5).
        for channel in (self._rewinder, self._mover):
            channel.ctrl = _control(channel, channel, enable=False)
        for channel in (self._rewinder, self._mover):
            channel.active(0)


@micropython.viper
def _locate(place: ptr32, end_ms: int) -> int:
    """Move on to the block that ended at `end_ms`, and return its first item; or -1 if that was given up."""
    start_ms = (end_ms - place[_BEFORE_END_MS]) & _MASK_MS
    step_ms = (start_ms - place[_FIRST_MS]) & _MASK_MS
    if step_ms >= _HALF_MS:
        return -1
    place[_FIRST] = (place[_FIRST] + step_ms * place[_PER_MS]) % place[_LENGTH]
    place[_FIRST_MS] = start_ms
    return place[_FIRST]


@micropython.viper
def _is_whole(place: ptr32, left: int, now_ms: int) -> bool:
    """Whether the block in hand was in the ring, given the items that the DMA had `left` in its lap before the copy."""
    age_ms = (now_ms - place[_FIRST_MS]) & _MASK_MS
    if age_ms >= place[_OLDEST_MS]:
        place[_OLDEST_MS] = place[_HOLDS_MS] - _HEADROOM_MS
        return False
    place[_OLDEST_MS] = place[_HOLDS_MS]
    filled = place[_LENGTH] - left - place[_FIRST]
    if filled < 0:
        filled += place[_LENGTH]
    # The DMA must have passed the block's end, and be no further on than the clock allows.
    return filled >= _BLOCK_MS * place[_PER_MS] and filled <= (age_ms + _CLOCK_DOUBT_MS) * place[_PER_MS]


def _control(channel: "Any", following: "Any", **fields: int) -> int:
    """The control word of a channel that starts `following` when it ends, or nothing if that is itself."""
    # MicroPython 1.25 fills in an RP2350's ring and chain fields as if it were an RP2040, so all three are given.
    return channel.pack_ctrl(inc_read=False, ring_size=0, ring_sel=False, chain_to=following.channel, **fields)
