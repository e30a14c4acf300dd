"""The latest seconds' rates, two bytes each, or three with the mother's."""

from phonobeat_device import events
from phonobeat_device.viper import const

# An entry is a rate in tenths of a bpm with its quality in bits 12-14, or, below this, the reason for having none.
REASONS = const(16)
SUSPECT = const(0x8000)


class History:
    def __init__(self, seconds: int, with_ecg: bool) -> None:
        self.seconds = seconds
        self.width = 3 if with_ecg else 2
        self.data = bytearray(seconds * self.width)
        # Readings are numbered from 1, and number n is at slot n % seconds.
        self.last_s = 0

    def add(self, bpm_x10: int, quality: int, reason: int, flags: int, ecg_bpm_x10: int) -> None:
        self.last_s += 1
        entry = min(reason, REASONS - 1)
        if bpm_x10 >= REASONS:
            entry = min(bpm_x10, 0xFFF) | min(quality * 7 // 100, 7) << 12
        if flags & events.FLAG_MATERNAL_SUSPECT:
            entry |= SUSPECT
        offset = self.last_s % self.seconds * self.width
        self.data[offset] = entry & 0xFF
        self.data[offset + 1] = entry >> 8
        if self.width == 3:
            self.data[offset + 2] = min((ecg_bpm_x10 + 5) // 10, 255)
