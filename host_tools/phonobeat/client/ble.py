"""Moved to `phonobeat.transports`."""

from phonobeat.transports.ble import BleTransport

__all__ = ["BleTransport"]
