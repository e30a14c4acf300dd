"""The AD8232 with its safety interlock, the battery and the status LED.

The interlock holds the AD8232 in shutdown while a cable may be powering the board, since that could put the wearer on
the mains. Only the `bench` setting overrides it.
"""

from machine import Pin

from phonobeat_device import events
from phonobeat_device.boards.usb_power import UsbPower, pulled_up
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

# A lead is off after three blocks of trouble close together, and on again after half a second of none.
_LEAD_OFF_BLOCKS = const(3)
_SETTLE_BLOCKS = const(25)
# A lithium-polymer cell's voltage at 0, 20 ... 100 %.
_CHARGE_MV = (3300, 3700, 3790, 3870, 4000, 4200)
_NO_BATTERY_MV = const(2500)
# The LED's beat: a phase that gains the rate, in tenths of a bpm, each block. A minute is 3000 blocks.
_BEAT_PHASE = const(30000)
_LIT_PHASE = const(4000)


class Sensors:
    """All that the board senses but sound. `usb_power`, `ecg_blocked` and `battery_mv` hold the latest findings."""

    def __init__(self, board: "Any", port: "Any", settings: "dict[str, Any]") -> None:
        ecg = settings["ecg"]
        self._enable = Pin(settings["pin_ecg_sdn"], Pin.OUT, value=0) if ecg else None
        self.bench = settings["bench"]
        self._usb = UsbPower(settings)
        self._plus_is_high = _reader(settings["pin_ecg_lo_plus"] if ecg else None)
        self._minus_is_high = _reader(settings["pin_ecg_lo_minus"] if ecg else None)
        self._led = None if settings["pin_led"] is None else Pin(settings["pin_led"], Pin.OUT, value=0)
        self._has_battery = settings["pin_battery"] is not None
        self._analog: Any = None
        if ecg or self._has_battery:
            ecg_pin = settings["pin_ecg_out"] if ecg else None
            self._analog = port.Analog(board, ecg_pin, settings["pin_battery"], settings["ecg_gain"])
        self._lit = self._detached = False
        self._trouble = self._calm_blocks = self._phase = 0
        self.battery_mv = 0
        self.check_power()

    def check_power(self) -> None:
        """Call ten times a second. Keeps the front end off while USB power is present or unknown."""
        self.usb_power = self._usb.check()
        self.ecg_blocked = bool(self._enable) and self.usb_power and not self.bench
        if self._enable:
            self._enable.value(not self.ecg_blocked)

    def watch_leads(self) -> None:
        """Call several times a block: a loose lead toggles with the mains, whose period a block may equal."""
        if self._plus_is_high() or self._minus_is_high():
            self._detached = True

    def read_ecg(self, out: "Any", end_ms: int) -> int:
        """Fill `out` for the block that ended at `end_ms`, and return its STATUS_ bits."""
        if not self._enable:
            return 0
        whole = self._analog.read(out, end_ms)
        if not (self._detached or self._trouble or self.ecg_blocked):  # as it nearly always is
            return 0 if whole else events.STATUS_ECG_GAP
        if self._detached or self.ecg_blocked:
            self._trouble = min(self._trouble + 1, _LEAD_OFF_BLOCKS)
            self._calm_blocks = 0
        elif self._calm_blocks < _SETTLE_BLOCKS:
            self._calm_blocks += 1
        else:
            self._trouble = 0
        self._detached = False
        if self.ecg_blocked:
            return events.STATUS_ECG_OFF
        if self._trouble == _LEAD_OFF_BLOCKS:
            return events.STATUS_LEAD_OFF
        return 0 if whole else events.STATUS_ECG_GAP

    def check_battery(self) -> "int | None":
        """Call every second. The charge in per cent, if there is a battery."""
        cell_mv = 2 * self._analog.battery_mv() if self._analog else 0  # the divider halves it
        if not self._has_battery or cell_mv < _NO_BATTERY_MV:
            self.battery_mv = 0
            return None
        self.battery_mv += (cell_mv - self.battery_mv) // 4 if self.battery_mv else cell_mv
        percent = 0
        for index in range(5):
            low_mv, high_mv = _CHARGE_MV[index], _CHARGE_MV[index + 1]
            percent += max(0, min(20, 20 * (self.battery_mv - low_mv) // (high_mv - low_mv)))
        return percent

    def show(self, reading: "Any", block: int) -> None:
        """Call every block. Blinks at the heart's rate; with none, once a second, longer as the placing improves."""
        if reading.flags & (events.FLAG_CLIPPING | events.FLAG_DEAD_MICROPHONE) or (
            self.ecg_blocked and block % 250 < 50
        ):
            lit = block % 6 < 3  # a flicker: always for the microphone, one second in five for USB power
        elif reading.bpm_x10:
            self._phase = (self._phase + reading.bpm_x10) % _BEAT_PHASE
            lit = self._phase < _LIT_PHASE
        else:
            lit = block % 50 <= reading.strength * 2 // 5
        # On a Pico W each change is a message to the radio chip.
        if lit != self._lit and self._led and not self._usb.resting:
            self._lit = lit
            self._led.value(lit)

    def close(self) -> None:
        """Switch off the front end and the LED, and stop sampling."""
        for pin in (self._enable, self._led):
            if pin:
                pin.value(0)
        if self._analog:
            self._analog.close()


def _reader(pin: "int | None") -> "Callable[[], int]":
    """A pin's `value`, looked up once because it is called 150 times a second. With no pin, `int` gives 0."""
    return int if pin is None else pulled_up(pin).value
