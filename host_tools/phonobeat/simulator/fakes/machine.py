"""The `machine` module of both ports."""

from . import costs
from .adc import adc
from .body import body
from .i2s import I2S
from .world import TYPE_CHECKING, Reset, Violation, world

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

__all__ = ["I2S"]

_RP2_LONGEST_WATCHDOG_MS = 8388
# Writing this far above an rp2 register clears the bits written.
_CLEAR_BITS = 0x3000


class Pin:
    """A GPIO, or on a Pico W one of the radio chip's."""

    IN, OUT = 0, 1
    PULL_UP, PULL_DOWN = 1, 2

    def __init__(self, id: "int | str", mode: int = -1, pull: int = -1, *, value: "int | None" = None) -> None:
        spec = world.spec
        if id not in spec.pins:
            raise ValueError("invalid pin")
        if mode == self.OUT and id in spec.input_only:
            raise ValueError("pin can only be input")
        if spec.radio and spec.port == "rp2":
            if isinstance(id, str) and pull != -1:
                raise ValueError("pulls are not supported for external pins")
            if id in (23, 24, 25, 29):
                raise Violation("GPIO" + str(id) + " belongs to the radio")
        self.id = id
        self._role = "witness" if id == "WL_GPIO1" else world.wiring.get(id)
        if self._role == "usb_2" and world.sensed_sockets < 2:
            self._role = None
        self._on_radio = spec.radio and isinstance(id, str)
        self._last_set: bool | None = None
        self._pulled_up = pull == self.PULL_UP and id not in spec.input_only
        if mode == self.OUT and value is not None:
            self.value(value)

    def value(self, level: "int | None" = None) -> "int | None":
        """Read or set. When the radio chip does not answer, a read gives 0 and nothing says why."""
        role = self._role
        if self._on_radio and level is not None:
            if bool(level) == self._last_set:  # MicroPython sends only changes, even if the last did not arrive
                return None
            self._last_set = bool(level)
        if self._on_radio and world.has("radio_silent"):
            world.busy_ms(costs.RADIO_TIMEOUT_US // 1000)
            return 0 if level is None else None
        if level is not None:
            if role == "led" and bool(level) != bool(world.outputs.get(role)):
                world.led_changes.append(world.now_ms)
                del world.led_changes[:-16]
            world.outputs[role or ""] = int(bool(level))
            return None
        if role == "button" and world.has("button"):
            return 0
        if role == "lo":
            return int(body.lead_off())
        if role in ("usb", "usb_2"):
            return int((world.usb_power or world.has("usb_power")) and world.usb_socket == (1 if role == "usb" else 2))
        if role in world.outputs:
            return world.outputs[role]
        return int(self._pulled_up)


class ADC:
    """Single readings."""

    ATTN_0DB, ATTN_11DB = 0, 3

    def __init__(self, pin: Pin, *, atten: "int | None" = None) -> None:
        if world.spec.port == "rp2" and atten is not None:
            raise TypeError("function doesn't take keyword arguments")
        if pin.id not in world.spec.adc_pins:
            raise ValueError("Pin doesn't have ADC capabilities")
        self._pin: Any = pin.id
        self._limit_mv = 3100 if atten == self.ATTN_11DB else 950

    def read_u16(self) -> int:
        """Twelve bits, left-justified."""
        if adc.running():
            raise Violation("a single read stops the free-running ADC")
        return body.pin_levels(self._pin, world.now_ms, 1)[0] * 4095 // 33000 << 4

    def read_uv(self) -> int:
        """Whole millivolts, and squeezed above the range that is calibrated."""
        if world.spec.port == "rp2":
            raise AttributeError("'ADC' object has no attribute 'read_uv'")
        level_mv = body.pin_levels(self._pin, world.now_ms, 1)[0] // 10
        if level_mv > 2450:
            level_mv -= (level_mv - 2450) // 8
        return 1000 * max(140, min(level_mv, self._limit_mv))


class Timer:
    """A soft, periodic timer."""

    ONE_SHOT, PERIODIC = 0, 1

    def __init__(
        self, id: int = -1, *, mode: int = 1, freq: int, callback: "Callable[[Any], object]", hard: bool = False
    ) -> None:
        if world.spec.port == "rp2" and id != -1:
            raise ValueError("Timer doesn't exist")
        if world.spec.port == "esp32" and (hard or not 0 <= id <= 3):
            raise ValueError("hard Timers are not implemented" if hard else "invalid Timer number")
        self.period_ms = 1000 // freq
        self.call = (callback, self)
        world.timer = self
        world.timer_due_ms = world.now_ms + self.period_ms

    def deinit(self) -> None:
        """Stop."""
        world.timer = None
        world.timer_due_ms = 1 << 60


class WDT:
    """The watchdog. Making another sets its time-out anew."""

    def __init__(self, id: int = 0, timeout: int = 5000) -> None:
        if world.spec.port == "rp2" and timeout > _RP2_LONGEST_WATCHDOG_MS:
            raise ValueError("timeout exceeds 8388")
        world.watchdog_ms = timeout
        world.feed()

    def feed(self) -> None:
        """The firmware feeds once a block, just before analysing it, so this is where a block is paid for."""
        world.feed()
        world.charge_us(1000 * world.load_ms or costs.BLOCK_US[world.spec.port])


class _Registers:
    def __getitem__(self, address: int) -> int:
        if address == self._checked(address).watchdog_base:
            return bool(world.watchdog_ms) << 30
        return adc.read(address - world.spec.adc_base)

    def __setitem__(self, address: int, value: int) -> None:
        if address == world.spec.watchdog_base + _CLEAR_BITS:
            address, value = world.spec.watchdog_base, self[world.spec.watchdog_base] & ~value
        if address != self._checked(address).watchdog_base:
            adc.write(address - world.spec.adc_base, value)
        elif not value & 1 << 30:
            world.watchdog_ms = 0

    def _checked(self, address: int) -> "Any":
        spec = world.spec
        if spec.port != "rp2" or not (address == spec.watchdog_base or 0 <= address - spec.adc_base <= 0x10):
            raise Violation("no such register on this chip: " + hex(address))
        return spec


mem32 = _Registers()
PWRON_RESET = 1


def __getattr__(name: str) -> int:
    causes = {"WDT_RESET": 3}
    if world.spec.port == "esp32":
        causes.update(HARD_RESET=2, DEEPSLEEP_RESET=4, SOFT_RESET=5)
    if name not in causes:
        raise AttributeError(name)
    return causes[name]


def reset_cause() -> int:
    """Why the chip last started."""
    if world.reset_cause == "power":
        return PWRON_RESET
    # rp2 restarts itself through the watchdog, and so cannot tell the two apart.
    return 3 if world.reset_cause == "watchdog" or world.spec.port == "rp2" else 2


def unique_id() -> bytes:
    """The serial number."""
    return world.unique_id


def freq() -> int:
    """The processor's clock, in Hz."""
    return world.spec.clock_hz


def reset() -> None:
    """Restart."""
    raise Reset("reset")


def bootloader() -> None:
    """Restart into the ROM's loader."""
    raise Reset("bootloader")
