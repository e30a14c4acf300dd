"""Getting results off the device: the wire format, BLE and USB."""
