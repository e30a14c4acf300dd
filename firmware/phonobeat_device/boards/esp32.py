"""A development board with the original ESP32."""

NAME = "esp32"
TITLE = "ESP32"
MACHINE = "with ESP32"
CHIP = "ESP32"
PORT = "esp32"
HAS_RADIO = True
DOWNLOAD = "ESP32_GENERIC"
FILESYSTEM_KIB = 2048
HEAP_KIB = 109  # its first heap and one doubling; the radio and I2S need the rest

PINS = {
    "pin_mic_sck": 26,
    "pin_mic_ws": 25,
    "pin_mic_sd": 27,
    "pin_ecg_out": 34,
    "pin_ecg_lo_plus": 32,
    "pin_ecg_lo_minus": 33,
    "pin_ecg_sdn": 23,
    "pin_battery": 35,
    "pin_usb_sense": 19,
    "pin_led": 2,
    "pin_button": 18,
}
PICO_HEADER = False
BUILT_IN = ()
# Without the console, the flash, the boot straps 0 and 12, and 34-39, which have no drivers or pull-ups.
GPIO = (2, 4, 5, 13, 14, 15, 16, 17, 18, 19, 21, 22, 23, 25, 26, 27, 32, 33)
# ADC1 only: the radio takes ADC2.
ADC_PINS = (32, 33, 34, 35, 36, 39)
