"""What `--device` names, and the serial ports that it could name."""

from serial.tools import list_ports

from phonobeat.errors import PhonobeatError

# USB vendor and product numbers.
_USB_IDS = {
    (0x2E8A, 0x0005),  # MicroPython on rp2
    (0x303A, 0x4001),  # MicroPython on the ESP32-S3
    (0x303A, 0x1001),  # the ESP32-S3's own serial port
    (0x10C4, 0xEA60),  # the adapters on ESP32 boards: CP210x,
    (0x1A86, 0x7523),  # CH340,
    (0x1A86, 0x55D3),  # CH343,
    (0x1A86, 0x55D4),  # CH9102,
    (0x0403, 0x6001),  # FT232R
    (0x0403, 0x6015),  # and FT231X
}


def parse_device(text: str) -> tuple[str, str]:
    """("usb", port), ("ble", name) or ("sim", folder)."""
    kind, _, place = text.partition(":")
    if kind not in ("usb", "ble", "sim") or not place:
        raise PhonobeatError(f"--device must be usb:PORT, ble:NAME or sim:DIR, not {text!r}")
    return kind, place


def usb_ports() -> list[str]:
    """The serial ports that may be boards."""
    return sorted(port.device for port in list_ports.comports() if (port.vid, port.pid) in _USB_IDS)
