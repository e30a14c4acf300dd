"""Raspberry Pi Pico."""

NAME = "pico"
TITLE = "Raspberry Pi Pico"
MACHINE = "Pico with RP2040"
CHIP = "RP2040"
PORT = "rp2"
HAS_RADIO = False
DOWNLOAD = "RPI_PICO"
FILESYSTEM_KIB = 1408
HEAP_KIB = 224

PINS = {
    "pin_mic_sck": 16,
    "pin_mic_ws": 17,
    "pin_mic_sd": 18,
    "pin_ecg_out": 26,
    "pin_ecg_lo_plus": 20,
    "pin_ecg_lo_minus": 21,
    "pin_ecg_sdn": 22,
    "pin_battery": None,
    "pin_usb_sense": 24,
    "pin_led": "LED",
    "pin_button": 19,
}
PICO_HEADER = True
BUILT_IN = ("pin_usb_sense", "pin_led")
GPIO = tuple(range(23)) + (26, 27, 28)
# The fourth input is wired to VSYS.
ADC_PINS = (26, 27, 28)

ADC_BASE = 0x4004C000
ADC_DREQ = 36
WATCHDOG_BASE = 0x40058000
