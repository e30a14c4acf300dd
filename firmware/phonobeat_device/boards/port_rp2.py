"""What is particular to RP2040 and RP2350: a free-running ADC read by DMA, and a watchdog that can be stopped."""

import gc
from time import sleep_ms, ticks_diff, ticks_ms  # type: ignore[attr-defined]

import rp2
from machine import ADC, WDT, Pin, mem32
from uctypes import addressof

from phonobeat_device.dsp.adc_pairs import RING_SLOTS, average_pairs
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

# Instance 0 would share its interrupt with rp2.DMA.
I2S_ID = const(1)
# Eight bytes a frame, even in mono.
I2S_BYTES = const(40 * 128)
I2S_HOLDS_MS = const(37)
I2S_DELIVERY_MS = const(1)
# A flash write masks interrupts, and the I2S DMA then runs past its buffer.
I2S_STOPS_FOR_FLASH = True

_FCS = const(0x08)
_FIFO = const(0x0C)
_DIV = const(0x10)
_CS_EN = const(1)
_CS_START_MANY = const(1 << 3)
_FCS_EMPTY = const(1 << 8)
_FCS_TO_DMA = const(1 | 1 << 3 | 1 << 24)
# 2 kHz from the 48 MHz clock, taken in turn by the ECG and the battery. The slowest possible is 732 Hz.
_DIV_2KHZ = const(23999 << 8)
# RP2350 gives the top four bits another meaning. This lasts 37 hours.
_TRANSFERS = const((1 << 28) - 1)
_RING_BITS = const(9)
_BLOCK_SLOTS = const(40)
_FULL_SCALE_MV = const(3300)
_WATCHDOG_MS = const(8000)


def spare_bytes() -> int:
    """The heap that may still be used. It takes a collection and a walk of the heap to find."""
    gc.collect()
    return gc.mem_free()  # type: ignore[attr-defined]


class Analog:
    """The ECG and battery inputs. Either pin may be None."""

    def __init__(self, board: "Any", ecg_pin: "int | None", battery_pin: "int | None", gain: int) -> None:
        self._base, self._request = board.ADC_BASE, board.ADC_DREQ
        self._channels = [pin - 26 for pin in (ecg_pin, battery_pin) if pin is not None]
        for channel in self._channels:
            ADC(Pin(26 + channel))  # given a Pin, this turns off the pad's digital input
        # From the sum of two 12-bit codes to microvolts at the electrodes, with 12 fractional bits.
        self._scale = _FULL_SCALE_MV * 500 // gain
        self._memory = bytearray(2 << _RING_BITS)
        start = -addressof(self._memory) % (1 << _RING_BITS)  # the DMA wraps on address bits
        self._ring = memoryview(self._memory)[start : start + (1 << _RING_BITS)]
        self._dma = rp2.DMA()
        self._start()

    def read(self, out: "Any", end_ms: int) -> bool:
        """The ten ECG samples of the block that ended at `end_ms`. False if they are lost."""
        # A millisecond early, which is also the microphone's delay.
        first = (ticks_diff(end_ms, self._start_ms) - 1) * 2 - _BLOCK_SLOTS
        ready = _TRANSFERS - self._dma.count - first
        average_pairs(self._ring, out, first, self._scale)
        # The margin is for the codes that arrive while this runs.
        return first >= 0 and _BLOCK_SLOTS - 1 <= ready < RING_SLOTS - 16

    def battery_mv(self) -> int:
        """At the pin. Called every second, which also keeps the DMA going."""
        if self._dma.count < 1 << 16:
            self._stop()
            self._start()
        ring = self._ring
        total = 0
        for index in range(2, 66, 4):
            total += ring[index] | ring[index + 1] << 8
        return total * _FULL_SCALE_MV >> 16

    def close(self) -> None:
        self._stop()
        self._dma.close()

    def _start(self) -> None:
        base = self._base
        while not mem32[base + _FCS] & _FCS_EMPTY:  # a stale code would swap the two channels for good
            mem32[base + _FIFO]
        mem32[base + _FCS] = _FCS_TO_DMA
        mem32[base + _DIV] = _DIV_2KHZ
        dma = self._dma
        control = dma.pack_ctrl(size=1, inc_read=False, treq_sel=self._request, ring_sel=True, ring_size=_RING_BITS)
        dma.config(read=base + _FIFO, write=addressof(self._ring), count=_TRANSFERS, ctrl=control, trigger=True)
        first, last = self._channels[0], self._channels[-1]
        mem32[base] = _CS_EN | _CS_START_MANY | first << 12 | (1 << first | 1 << last) << 16
        self._start_ms = ticks_ms()

    def _stop(self) -> None:
        base = self._base
        mem32[base] = _CS_EN
        sleep_ms(1)  # for the conversion in progress
        self._dma.active(0)
        mem32[base + _FCS] = 0


class Watchdog:
    """Restarts the board unless `feed` is called every 8 s, which is about the longest that an RP2040 allows."""

    def __init__(self, board: "Any") -> None:
        self.feed = self.started = WDT(timeout=_WATCHDOG_MS).feed
        self._control = board.WATCHDOG_BASE

    def close(self) -> None:
        """machine.WDT has no way to stop, and outlives a soft reset. The chip has an enable bit."""
        mem32[self._control] &= ~(1 << 30)
