"""What is particular to ESP32 and ESP32-S3: an ADC read from a soft timer, and a watchdog that can be slowed."""

from array import array
from time import ticks_diff, ticks_ms  # type: ignore[attr-defined]

from machine import ADC, WDT, Pin, Timer

from phonobeat_device.dsp.adc_uneven import RING_SLOTS, interpolate
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

I2S_ID = const(0)
# Six DMA buffers of 16 ms, outside MicroPython's heap. One is always being filled.
I2S_BYTES = const(6 * 2048)
I2S_HOLDS_MS = const(77)
I2S_DELIVERY_MS = const(16)
# The buffers, once given up, may not be had again.
I2S_STOPS_FOR_FLASH = False

_RING_HOLDS_MS = const(180)
_DAY_MS = const(86_400_000)


class Analog:
    """The ECG and battery inputs. Either pin may be None."""

    def __init__(self, board: "Any", ecg_pin: "int | None", battery_pin: "int | None", gain: int) -> None:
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
        if self._timer:
            self._timer.deinit()

    def _sample(self, _: object) -> None:
        # Viper and the collector delay this call, so it files the reading under the time that it really ran.
        self._ring[ticks_ms() % RING_SLOTS] = self._ecg.read_uv() // 1000 + 1


class Watchdog:
    def __init__(self, board: "Any", timeout_ms: int) -> None:
        self.feed = WDT(timeout=timeout_ms).feed

    def close(self) -> None:
        """It cannot be stopped, and outlives a soft reset, but takes a new timeout."""
        WDT(timeout=_DAY_MS)
