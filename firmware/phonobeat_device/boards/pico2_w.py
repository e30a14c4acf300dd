"""Raspberry Pi Pico 2 W."""

NAME = "pico2_w"
TITLE = "Raspberry Pi Pico 2 W"
MACHINE = "Pico 2 W with RP2350"
CHIP = "RP2350"
PORT = "rp2"
HAS_RADIO = True
DOWNLOAD = "RPI_PICO2_W"
FILESYSTEM_KIB = 2560
HEAP_KIB = 420  # reported, not measured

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

ADC_BASE = 0x400A0000
ADC_DREQ = 48
WATCHDOG_BASE = 0x400D8000
