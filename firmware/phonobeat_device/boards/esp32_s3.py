"""A development board with the ESP32-S3."""

NAME = "esp32_s3"
TITLE = "ESP32-S3"
MACHINE = "with ESP32S3"
CHIP = "ESP32-S3"
PORT = "esp32"
HAS_RADIO = True
DOWNLOAD = "ESP32_GENERIC_S3"
FILESYSTEM_KIB = 2048
HEAP_KIB = 160  # reported, not measured

PINS = {
    "pin_mic_sck": 15,
    "pin_mic_ws": 16,
    "pin_mic_sd": 17,
    "pin_ecg_out": 4,
    "pin_ecg_lo_plus": 5,
    "pin_ecg_lo_minus": 6,
    "pin_ecg_sdn": 7,
    "pin_battery": 8,
    # Either of its two sockets can power it.
    "pin_usb_sense": 18,
    "pin_usb_sense_2": 9,
    "pin_led": 21,
    "pin_button": 10,
}
PICO_HEADER = False
BUILT_IN = ()
# Without USB, the console, the flash, octal PSRAM and the boot straps 0, 45 and 46.
GPIO = tuple(range(1, 19)) + (21, 38, 39, 40, 41, 42, 47, 48)
# ADC1 only: the radio takes ADC2.
ADC_PINS = tuple(range(1, 11))
