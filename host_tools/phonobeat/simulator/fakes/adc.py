"""The registers of an rp2's ADC, running freely at 2 kHz, as a source for DMA."""

import micropython

from . import dma
from .body import body
from .world import TYPE_CHECKING, Violation, world

if TYPE_CHECKING:
    from phonobeat_device.viper import ptr16

_CS, _FCS, _FIFO, _DIV = 0x00, 0x08, 0x0C, 0x10
_START_MANY = 1 | 1 << 3
_TO_DMA = 1 | 1 << 3 | 1 << 24
# What `body.pin_levels` gives at a time.
_MOST_LEVELS = 64


class _Adc:
    item_bytes = 2

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self.registers = {_CS: 0, _FCS: 0, _DIV: 0}
        self._start_ms = self.taken = 0

    def running(self) -> bool:
        return self.registers[_CS] & _START_MANY == _START_MANY

    def read(self, offset: int) -> int:
        return self.registers.get(offset, 0) | (1 << 8 if offset != _FIFO else 0)  # ready, or empty

    def write(self, offset: int, value: int) -> None:
        dma.catch_up(self)
        self.registers[offset] = value
        if offset == _CS and self.running():
            if self.registers[_DIV] != 23999 << 8:
                raise Violation("only a 2 kHz free-running ADC is simulated")
            self._start_ms, self.taken = world.now_ms, 0
            # The inputs in the order that the round robin visits them.
            first, chosen = value >> 12 & 7, value >> 16 & 15
            self._pins = [26 + (first + step) % 4 for step in range(4) if not step or chosen >> (first + step) % 4 & 1]

    def port(self) -> "tuple[int, int]":
        return world.spec.adc_base + _FIFO, world.spec.adc_dreq

    def made(self) -> int:
        return 2 * (world.now_ms - self._start_ms) if self.running() and self.registers[_FCS] == _TO_DMA else self.taken

    def store(self, memory: object, slot: int, count: int) -> None:
        # One input has the even conversions and one the odd, so each is converted once a millisecond.
        first, end = self.taken, self.taken + count
        for turn in (0, 1):
            index = first + (first + turn) % 2
            while index < end:
                size = min((end - index + 1) // 2, _MOST_LEVELS)
                levels = body.pin_levels(self._pins[-turn], self._start_ms + (index + 1) // 2, size)
                _convert(memory, slot + index - first, levels, size)
                index += 2 * size


adc = _Adc()
dma.sources["adc"] = adc
world.on_reset.append(adc.forget)
world.on_quantum.append(lambda: dma.catch_up(adc))  # the battery's codes are read without a look at the count


@micropython.viper
def _convert(slots: ptr16, index: int, levels: ptr16, count: int):  # type: ignore[no-untyped-def]
    """Tenths of a millivolt as 12-bit codes, in every other slot."""
    for step in range(count):
        slots[index + 2 * step] = levels[step] * 4096 // 33000
