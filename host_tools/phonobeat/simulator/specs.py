"""Each board's facts, and how the simulated one is wired. The host imports this too."""

# When, after the power comes on, the firmware begins to listen. A first recording starts then.
LEAD_IN_MS = 500

_PICO_WIRING = {16: "sck", 17: "ws", 18: "sd", 26: "ecg", 20: "lo", 21: "lo", 22: "sdn", 27: "battery", "LED": "led"}


class Spec:
    def __init__(self, machine: str, heap_kb: int, wiring: "dict[int | str, str]", radio: bool = True) -> None:
        self.machine = machine
        # Free with the radio on. These are commonly reported figures, not measured here.
        self.heap_kb = heap_kb
        self.wiring = wiring
        self.radio = radio
        self.port = "esp32" if "ESP32" in machine else "rp2"
        self.pins: list[int | str] = list(range(30)) + ["LED"] + (["WL_GPIO2"] if radio else [])
        self.adc_pins = range(26, 30)
        self.input_only = range(0)
        self.adc_base, self.adc_dreq, self.watchdog_base = 0x4004C000, 36, 0x40058000
        if machine.endswith("RP2350"):
            self.adc_base, self.adc_dreq, self.watchdog_base = 0x400A0000, 48, 0x400D8000
        elif machine.endswith("ESP32"):
            self.pins = [pin for pin in range(40) if pin not in (20, 24, 28, 29, 30, 31)]
            self.adc_pins, self.input_only = range(32, 40), range(34, 40)
        elif machine.endswith("ESP32S3"):
            self.pins = [pin for pin in range(49) if not 22 <= pin <= 25]
            self.adc_pins = range(1, 11)


def _wired(*pins: int) -> "dict[int | str, str]":
    return dict(zip(pins, ("sck", "ws", "sd", "ecg", "lo", "lo", "sdn", "battery", "usb", "led")))  # noqa: B905


def _pico(usb_pin: "int | str") -> "dict[int | str, str]":
    wiring: dict[int | str, str] = {usb_pin: "usb"}
    wiring.update(_PICO_WIRING)  # type: ignore[arg-type]
    return wiring


SPECS = {
    "pico_w": Spec("Raspberry Pi Pico W with RP2040", 170, _pico("WL_GPIO2")),
    "pico2_w": Spec("Raspberry Pi Pico 2 W with RP2350", 420, _pico("WL_GPIO2")),
    "pico": Spec("Raspberry Pi Pico with RP2040", 220, _pico(24), radio=False),
    "esp32": Spec("Generic ESP32 module with ESP32", 110, _wired(26, 25, 27, 34, 32, 33, 23, 35, 19, 2)),
    "esp32_s3": Spec("Generic ESP32S3 module with ESP32S3", 160, _wired(15, 16, 17, 4, 5, 6, 7, 8, 18, 21)),
}

# What can be made to go wrong for a time, inside the board.
FAULTS = (
    "clipping",
    "congestion",
    "dead_microphone",
    "ecg_rail",
    "lead_off",
    "loose_lead",
    "overrun",
    "stopped_microphone",
    "stuck_microphone",
    "usb_power",
    "usb_stall",
)
