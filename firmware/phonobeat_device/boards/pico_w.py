"""Raspberry Pi Pico W."""

NAME = "pico_w"
TITLE = "Raspberry Pi Pico W"
MACHINE = "Pico W with RP2040"
CHIP = "RP2040"
PORT = "rp2"
HAS_RADIO = True
DOWNLOAD = "RPI_PICO_W"
FILESYSTEM_KIB = 848
HEAP_KIB = 197

PINS = {
    "pin_mic_sck": 16,
    "pin_mic_ws": 17,
    "pin_mic_sd": 18,
    "pin_ecg_out": 26,
    "pin_ecg_lo_plus": 20,
    "pin_ecg_lo_minus": 21,
    "pin_ecg_sdn": 22,
    "pin_battery": 27,
    "pin_usb_sense": "WL_GPIO2",
    "pin_led": "LED",
    "pin_button": 19,
}
PICO_HEADER = True
BUILT_IN = ("pin_usb_sense", "pin_led")
GPIO = tuple(range(23)) + (26, 27, 28)
# The fourth input, VSYS, doubles as the radio's clock.
ADC_PINS = (26, 27, 28)

ADC_BASE = 0x4004C000
ADC_DREQ = 36
WATCHDOG_BASE = 0x40058000
