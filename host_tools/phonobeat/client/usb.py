"""Moved to `phonobeat.transports`."""

from phonobeat.transports.usb import UsbTransport

__all__ = ["UsbTransport"]
