"""What is particular to ESP32 and ESP32-S3: an ADC read from a soft timer, and a watchdog that can be slowed."""

import gc
from array import array
from time import ticks_diff, ticks_ms  # type: ignore[attr-defined]

import esp32
from machine import ADC, WDT, Pin, Timer

from phonobeat_device.dsp.adc_uneven import RING_SLOTS, interpolate
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

# Of the ring's 256 ms, those that a block can wait before the timer may have come round to its slots again.
_RING_HOLDS_MS = const(180)
# The watchdog's time-outs. Loading makes tens of thousands of flash reads, of about 0.1 ms each.
_LOADING_MS = const(60_000)
_RUNNING_MS = const(8000)
_DAY_MS = const(86_400_000)
# Left to the system, for the radio to connect and pair. A guess: no board has been measured.
_SYSTEM_BYTES = const(16384)


def spare_bytes() -> int:
    """The heap that may still be used. It takes a collection and a walk of the heap to find.

    `gc.mem_free` also counts the system's largest free block. The heap grows into that by doubling, and takes all of it
    when it cannot double, so the block counts here only as far as one doubling would leave the radio enough.
    """
    gc.collect()
    block_bytes = max(region[2] for region in esp32.idf_heap_info(esp32.HEAP_DATA))
    free_bytes = gc.mem_free() - block_bytes  # type: ignore[attr-defined]
    heap_bytes = free_bytes + gc.mem_alloc()  # type: ignore[attr-defined]
    return free_bytes + (heap_bytes if block_bytes - heap_bytes >= _SYSTEM_BYTES else 0)


class Analog:
    """The ECG and battery inputs. Either pin may be None."""

    def __init__(self, board: "Any", ecg_pin: "int | None", battery_pin: "int | None", gain: int) -> None:
        # From sixteenths of a millivolt to microvolts at the electrodes, with 14 fractional bits.
        self._scale = 1024 * 1000 // gain
        self._timer = None
        self._battery = None if battery_pin is None else ADC(Pin(battery_pin), atten=ADC.ATTN_11DB)
        if ecg_pin is not None:
            self._ecg = ADC(Pin(ecg_pin), atten=ADC.ATTN_11DB)
            self._ring = array("H", bytes(2 * RING_SLOTS))
            self._timer = Timer(0, mode=Timer.PERIODIC, freq=500, callback=self._sample)

    def read(self, out: "Any", end_ms: int) -> bool:
        """The ten ECG samples of the block that ended at `end_ms`. False if they are lost."""
        # A millisecond early, which is the microphone's delay.
        whole = interpolate(self._ring, out, (end_ms - 21) % RING_SLOTS, self._scale)
        return bool(whole) and ticks_diff(ticks_ms(), end_ms) < _RING_HOLDS_MS

    def battery_mv(self) -> int:
        """At the pin."""
        return self._battery.read_uv() // 1000 if self._battery else 0

    def close(self) -> None:
        """Stop the timer."""
        if self._timer:
            self._timer.deinit()

    def _sample(self, _: object) -> None:
        # Viper and the collector delay this call, so it files the reading under the time that it really ran.
        self._ring[ticks_ms() % RING_SLOTS] = self._ecg.read_uv() // 1000 + 1


class Watchdog:
    """Restarts the board unless `feed` is called often enough. It is patient until `started`."""

    def __init__(self, board: "Any") -> None:
        self.feed = WDT(timeout=_LOADING_MS).feed

    def started(self) -> None:
        """The firmware is loaded, and will now feed it every block."""
        self.feed = WDT(timeout=_RUNNING_MS).feed

    def close(self) -> None:
        """It cannot be stopped, and outlives a soft reset, but takes a new timeout."""
        WDT(timeout=_DAY_MS)
