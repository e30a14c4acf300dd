"""How each simulated board is built and wired. The host imports this, and so do the fakes.

A board's own facts come from its module in the firmware. Its chip's are stated here, from the datasheets, so that a
driver which has them wrong fails in the simulator.
"""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# When, after the power comes on, the firmware begins to listen. A first recording starts then.
LEAD_IN_MS = 500

# What the pin of each setting is wired to.
_ROLES = {
    "pin_mic_sck": "sck",
    "pin_mic_ws": "ws",
    "pin_mic_sd": "sd",
    "pin_ecg_out": "ecg",
    "pin_ecg_lo_plus": "lo",
    "pin_ecg_lo_minus": "lo",
    "pin_ecg_sdn": "sdn",
    "pin_battery": "battery",
    "pin_usb_sense": "usb",
    "pin_usb_sense_2": "usb_2",
    "pin_led": "led",
    "pin_button": "button",
}


class Spec:
    """A board's description, with the pins and registers of its chip."""

    def __init__(self, board: "Any") -> None:
        self.machine, self.chip, self.port, self.radio = board.MACHINE, board.CHIP, board.PORT, board.HAS_RADIO
        self.heap_kb = board.HEAP_KIB
        self.wiring = {pin: _ROLES[name] for name, pin in board.PINS.items() if pin is not None}
        self.pins: list[int | str] = list(range(30)) + ["LED"] + (["WL_GPIO1", "WL_GPIO2"] if self.radio else [])
        self.adc_pins = range(26, 30)
        self.input_only = range(0)
        self.clock_hz = 125_000_000 if self.port == "rp2" else 160_000_000
        self.adc_base, self.adc_dreq, self.watchdog_base = 0x4004C000, 36, 0x40058000
        if self.chip == "RP2350":
            self.clock_hz = 150_000_000
            self.adc_base, self.adc_dreq, self.watchdog_base = 0x400A0000, 48, 0x400D8000
        elif self.chip == "ESP32":
            self.pins = [pin for pin in range(40) if pin not in (20, 24, 28, 29, 30, 31)]
            self.adc_pins, self.input_only = range(32, 40), range(34, 40)
        elif self.chip == "ESP32-S3":
            self.pins = [pin for pin in range(49) if not 22 <= pin <= 25]
            self.adc_pins = range(1, 11)


def _read_boards() -> "dict[str, Spec]":
    from phonobeat_device import boards

    return {name: Spec(boards.load(name)) for name in boards.NAMES}


def _read_boards_and_leave_no_trace() -> "dict[str, Spec]":
    """A simulated board must go on to import the firmware that is in its own flash, which may be another version."""
    modules, path = set(sys.modules), sys.path[:]
    here = __file__[: -len("specs.py")]
    sys.path.extend((here + "../../../firmware", here + "../.."))  # in a checkout, and installed
    specs = _read_boards()
    sys.path[:] = path
    for name in set(sys.modules) - modules:
        if name.startswith("phonobeat_device"):
            del sys.modules[name]
    return specs


SPECS = _read_boards_and_leave_no_trace() if __name__ == "specs" else _read_boards()

# What can be made to go wrong for a time, inside the board.
FAULTS = (
    "button",
    "clipping",
    "congestion",
    "dead_microphone",
    "ecg_rail",
    "flat_battery",
    "lead_off",
    "loose_lead",
    "overrun",
    "radio_silent",
    "slow_flash",
    "stopped_microphone",
    "stuck_microphone",
    "usb_power",
    "usb_stall",
)
