"""What is particular to RP2040 and RP2350: a free-running ADC read by DMA, and a watchdog that can be stopped."""

import gc
from time import sleep_ms  # type: ignore[attr-defined]

from machine import ADC, WDT, Pin, mem32

from phonobeat_device.boards.ring_rp2 import Ring
from phonobeat_device.dsp.dma_rings import ADC_SLOTS, average_pairs
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

# The ADC's registers after CS, which is at its base address, and their bits.
_FCS = const(0x08)
_FIFO = const(0x0C)
_DIV = const(0x10)
_CS_EN = const(1)
_CS_START_MANY = const(1 << 3)
_CS_INPUT_SHIFT = const(12)
_CS_ROUND_ROBIN_SHIFT = const(16)
_FCS_EMPTY = const(1 << 8)
# Use the FIFO, and ask for DMA, as soon as it holds one code.
_FCS_TO_DMA = const(1 | 1 << 3 | 1 << 24)
# 2 kHz from the 48 MHz clock, taken in turn by the ECG and the battery. The slowest possible is 732 Hz.
_DIV_2KHZ = const(23999 << 8)
_SLOTS_PER_MS = const(2)
_FIRST_ADC_PIN = const(26)
_FULL_SCALE_MV = const(3300)
# The microphone's filter delays its sound by about this, so the ECG is taken from as much earlier.
_MICROPHONE_DELAY_MS = const(1)
_WATCHDOG_MS = const(8000)
_WATCHDOG_ENABLE = const(1 << 30)


def spare_bytes() -> int:
    """The heap that may still be used. It takes a collection and a walk of the heap to find."""
    gc.collect()
    return gc.mem_free()  # type: ignore[attr-defined]


class Analog:
    """The ECG and battery inputs. Either pin may be None.

    `read(out, end_ms)` gives the ten ECG samples of the block that ended at `end_ms`, or False if they are lost.
    """

    def __init__(self, board: "Any", ecg_pin: "int | None", battery_pin: "int | None", gain: int) -> None:
        base = self._base = board.ADC_BASE
        pins = [pin for pin in (ecg_pin, battery_pin) if pin is not None]
        for pin in pins:
            ADC(Pin(pin))  # given a Pin, this turns off the pad's digital input
        self._stop()
        while not mem32[base + _FCS] & _FCS_EMPTY:  # a stale code would swap the two inputs for good
            mem32[base + _FIFO]
        # From the sum of two 12-bit codes to microvolts at the electrodes, with 12 fractional bits.
        scale = _FULL_SCALE_MV * 500 // gain
        self._ring = Ring(ADC_SLOTS, 2, _SLOTS_PER_MS, average_pairs, scale, _MICROPHONE_DELAY_MS)
        self.read = self._ring.read
        self._ring.connect(base + _FIFO, board.ADC_DREQ)
        first, last = pins[0] - _FIRST_ADC_PIN, pins[-1] - _FIRST_ADC_PIN
        inputs = first << _CS_INPUT_SHIFT | (1 << first | 1 << last) << _CS_ROUND_ROBIN_SHIFT
        mem32[base + _FCS] = _FCS_TO_DMA
        mem32[base + _DIV] = _DIV_2KHZ
        mem32[base] = _CS_EN | _CS_START_MANY | inputs
        self._ring.find_place()

    def battery_mv(self) -> int:
        """At the pin: the mean of the first 16 odd slots, which are at most half a second old."""
        codes = self._ring.items
        total = 0
        for index in range(2, 66, 4):
            total += codes[index] | codes[index + 1] << 8
        return total * _FULL_SCALE_MV >> 16

    def close(self) -> None:
        """Stop the ADC and its DMA."""
        self._stop()
        self._ring.close()

    def _stop(self) -> None:
        running = mem32[self._base] & _CS_START_MANY
        mem32[self._base] = _CS_EN
        if running:
            sleep_ms(1)  # for the conversion in progress
        mem32[self._base + _FCS] = 0


class Watchdog:
    """Restarts the board unless `feed` is called every 8 s, which is about the longest that an RP2040 allows."""

    def __init__(self, board: "Any") -> None:
        self.feed = self.started = WDT(timeout=_WATCHDOG_MS).feed
        self._control = board.WATCHDOG_BASE

    def close(self) -> None:
        """machine.WDT has no way to stop, and outlives a soft reset. The chip has an enable bit."""
        mem32[self._control] &= ~_WATCHDOG_ENABLE
