"""`rp2.DMA`, and the registers of the free-running ADC that feeds it."""

import micropython
import uctypes

from .body import body
from .world import TYPE_CHECKING, Violation, world

if TYPE_CHECKING:
    from typing import Any

    from phonobeat_device.viper import ptr16

_CS, _FCS, _FIFO, _DIV = 0x00, 0x08, 0x0C, 0x10
_START_MANY = 1 | 1 << 3
_TO_DMA = 1 | 1 << 3 | 1 << 24


class _Adc:
    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self.registers = {_CS: 0, _FCS: 0, _DIV: 0}
        self.start_ms = 0
        self.dma: Any = None

    def running(self) -> bool:
        return self.registers[_CS] & _START_MANY == _START_MANY

    def read(self, offset: int) -> int:
        return self.registers.get(offset, 0) | (1 << 8 if offset != _FIFO else 0)  # ready, or empty

    def write(self, offset: int, value: int) -> None:
        self.catch_up()
        self.registers[offset] = value
        if offset == _CS and self.running():
            if self.registers[_DIV] != 23999 << 8:
                raise Violation("only a 2 kHz free-running ADC is simulated")
            self.start_ms = world.now_ms
            # The inputs in the order that the round robin visits them.
            first, chosen = value >> 12 & 7, value >> 16 & 15
            self.pins = [26 + (first + step) % 4 for step in range(4) if not step or chosen >> (first + step) % 4 & 1]

    def catch_up(self) -> None:
        if self.dma and self.running() and self.registers[_FCS] == _TO_DMA:
            self.dma.transfer(2 * (world.now_ms - self.start_ms))


adc = _Adc()
world.on_soft_reset.append(adc.forget)


class DMA:
    def pack_ctrl(self, *, size: int, inc_read: bool, treq_sel: int, ring_sel: bool, ring_size: int) -> int:
        if (size, inc_read, ring_sel) != (1, False, True):
            raise Violation("only 16-bit transfers from a FIFO into a ring are simulated")
        return treq_sel << 4 | ring_size

    def config(self, *, read: int, write: int, count: int, ctrl: int, trigger: bool) -> None:
        ring_bytes = 1 << (ctrl & 15)
        if write % ring_bytes:
            raise Violation("an unaligned DMA ring wraps onto the memory before it")
        if count >> 28 and world.spec.machine.endswith("RP2350"):
            raise Violation("the top four bits of an RP2350's transfer count choose a mode")
        self._ring = uctypes.bytearray_at(write, ring_bytes)
        self._count, self._done = count, 0
        # With another chip's address or request line nothing is ever transferred.
        if trigger and read == world.spec.adc_base + _FIFO and ctrl >> 4 == world.spec.adc_dreq:
            adc.dma = self

    @property
    def count(self) -> int:
        adc.catch_up()
        return self._count - self._done

    def active(self, value: int) -> None:
        if not value:
            adc.dma = None

    def close(self) -> None:
        adc.dma = None

    def transfer(self, conversions: int) -> None:
        conversions = min(conversions, self._count)
        first = max(self._done, conversions - len(self._ring) // 2)
        self._done = conversions
        # One input has the even conversions and one the odd, so each is converted once a millisecond.
        for turn in (0, 1):
            index = first + (first + turn) % 2
            while index < conversions:
                count = min((conversions - index + 1) // 2, 64)
                levels = body.pin_levels(adc.pins[-turn], adc.start_ms + (index + 1) // 2, count)
                _store(self._ring, len(self._ring) // 2 - 1, index, levels, count)
                index += 2 * count


@micropython.viper
def _store(slots: ptr16, mask: int, index: int, levels: ptr16, count: int):  # type: ignore[no-untyped-def]
    """Tenths of a millivolt as 12-bit codes, in every other slot."""
    for step in range(count):
        slots[(index + 2 * step) & mask] = levels[step] * 4096 // 33000
