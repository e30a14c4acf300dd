"""`rp2.DMA`, as in MicroPython 1.25: channels that a peripheral paces, that wrap, and that start one another.

Transfers are made late, when someone looks at a channel's count. A source has `port()`, its FIFO's address and request
line; `item_bytes`; `made()` and `taken`, two counts of items; and `store(memory, index, count)`, for the next ones.
"""

import uctypes

from .world import TYPE_CHECKING, Violation, world

if TYPE_CHECKING:
    from typing import Any

_CHANNELS = 12
_BASE, _CHANNEL_BYTES, _WRITE_ADDR_TRIG = 0x50000000, 0x40, 0x2C
# Each buffer that a channel is given gets an address of its own above this, as a PC's would not fit 32 bits.
_RAM, _BUFFER_SPACING = 0x20000000, 0x10000
_UNPACED = 63
# Each field of the control word: its width, and its lowest bit on an RP2040 and on an RP2350.
_FIELDS = {
    "enable": (1, 0, 0),
    "size": (2, 2, 2),
    "inc_read": (1, 4, 4),
    "inc_write": (1, 5, 6),
    "ring_size": (4, 6, 8),
    "ring_sel": (1, 10, 12),
    "chain_to": (4, 11, 13),
    "treq_sel": (6, 15, 17),
}

sources: "dict[str, Any]" = {}
_buffers: "list[Any]" = []
_channels: "dict[int, DMA]" = {}


def _place(name: str) -> "tuple[int, int]":
    """A field's lowest bit, and the mask of its values."""
    width, rp2040_bit, rp2350_bit = _FIELDS[name]
    return rp2350_bit if world.spec.chip == "RP2350" else rp2040_bit, (1 << width) - 1


def _address(place: "Any") -> int:
    if isinstance(place, int):
        return place
    _buffers.append(place)
    return _RAM + _BUFFER_SPACING * (len(_buffers) - 1)


def _buffer_at(address: int) -> "tuple[Any, int]":
    number, offset = divmod(address - _RAM, _BUFFER_SPACING)
    if not 0 <= number < len(_buffers):
        raise Violation("DMA touched memory that it was not given: " + hex(address))
    return _buffers[number], offset


class DMA:
    """One channel."""

    def __init__(self) -> None:
        free = [number for number in range(_CHANNELS) if number not in _channels or _channels[number]._closed]
        if not free:
            raise OSError(16)  # EBUSY
        self.channel = free[0]
        _channels[self.channel] = self
        self.read = self.write = self.ctrl = self._reload = self._left = self._laps = 0
        self._closed: bool = False
        self._source: Any = None

    def pack_ctrl(self, **fields: int) -> int:
        """Like the real method, this puts the channel's own number where an RP2040 has `chain_to`, on either chip."""
        word = self.channel << 11
        for name, value in (("enable", 1), ("size", 2), ("inc_read", 1), ("inc_write", 1), ("treq_sel", _UNPACED)):
            word |= value << _place(name)[0]
        for name, value in fields.items():
            bit, mask = _place(name)
            if value & ~mask:
                raise ValueError("bad field value")
            word = word & ~(mask << bit) | value << bit
        return word

    def config(self, *, read: "Any", write: "Any", count: int, ctrl: int, trigger: bool = False) -> None:
        """Set all four registers."""
        if count >> 28 and world.spec.chip == "RP2350":
            raise Violation("the top four bits of an RP2350's transfer count choose a mode")
        self.read, self.write, self._reload, self.ctrl = _address(read), _address(write), count, ctrl
        if trigger:
            self._start()

    @property
    def count(self) -> int:
        """The transfers left."""
        if self._source:
            catch_up(self._source)
        return self._left

    def active(self, value: int) -> None:
        """Start, or abort."""
        if value:
            self._start()
            return
        if world.spec.chip == "RP2350" and self._field("enable") and self._field("chain_to") != self.channel:
            raise Violation("aborting an enabled channel may start the one that it is chained to (RP2350-E5)")
        self._left = 0

    def close(self) -> None:
        """This gives the channel up, but does not stop it."""
        if self._left:
            raise Violation("a running DMA channel was closed, and goes on writing into the heap")
        self._closed = True

    def _field(self, name: str) -> int:
        bit, mask = _place(name)
        return self.ctrl >> bit & mask

    def _start(self) -> None:
        if not self._field("enable"):
            return
        self._left = self._reload
        request = self._field("treq_sel")
        if request == _UNPACED:
            self._restart_another()
            return
        # With another chip's address or request line nothing is ever transferred.
        self._source = None
        for source in sources.values():
            if source.port() == (self.read, request):
                self._source = source
                steps = self._field("inc_read"), self._field("inc_write"), 1 << self._field("size")
                if steps != (0, 1, source.item_bytes):
                    raise Violation("DMA must move whole items from a FIFO into memory")
        self._ring_bytes = 1 << self._field("ring_size") if self._field("ring_sel") else 0
        if self._ring_bytes and self.write % self._ring_bytes:
            raise Violation("an unaligned DMA ring wraps onto the memory before it")

    def _restart_another(self) -> None:
        number, register = divmod(self.write - _BASE, _CHANNEL_BYTES)
        plain = self._left == 1 and self._field("size") == 2 and self._field("chain_to") == self.channel
        if not plain or number not in _channels or register != _WRITE_ADDR_TRIG:
            raise Violation("the only unpaced transfer that is simulated is one word that restarts a channel")
        words, offset = _buffer_at(self.read)
        self._left = 0
        self.read += 4 * self._field("inc_read")
        self.write += 4 * self._field("inc_write")
        _channels[number].write = words[offset // 4]
        _channels[number]._start()

    def _take(self, waiting: int) -> None:
        """Move as many of the source's waiting items as lie in one stretch of memory."""
        source = self._source
        size, count = source.item_bytes, min(waiting, self._left)
        if self._ring_bytes:  # at a real address, from `uctypes.addressof`
            offset = (self._reload - self._left) * size % self._ring_bytes
            memory = uctypes.bytearray_at(self.write, self._ring_bytes)
            count = min(count, (self._ring_bytes - offset) // size)
        else:
            memory, offset = _buffer_at(self.write)
            self.write += count * size
            if offset + count * size > len(memory):
                raise Violation("DMA ran past the end of its buffer")
        if (waiting - count) * size < len(memory):  # else all of it is overwritten before anyone looks
            source.store(memory, offset // size, count)
        source.taken += count
        self._left -= count
        if not self._left and self._field("chain_to") != self.channel:
            if self._field("chain_to") not in _channels or not _channels[self._field("chain_to")].ctrl:
                raise Violation("DMA started a channel that the program has not set up")
            _channels[self._field("chain_to")]._start()
            self._laps += 1
            if self._laps > 2 and self._left:  # it is going round, so days of that can be passed over
                source.taken += max(0, (waiting - count) // self._left - 1) * self._left


def catch_up(source: "Any") -> None:
    """Move all that a source has made by now. What no channel is waiting for overflows its FIFO."""
    made = source.made()
    for channel in _channels.values():
        while channel._source is source and channel._left and source.taken < made:
            channel._take(made - source.taken)
    source.taken = made


def _forget() -> None:
    _channels.clear()
    _buffers.clear()


def _survive_soft_reset() -> None:
    for channel in _channels.values():
        if channel._left and channel._source and channel._source.running():
            raise Violation("a soft reset does not stop DMA, which goes on writing into the new heap")
    _forget()


world.on_reset.append(_forget)
world.on_soft_reset.append(_survive_soft_reset)
