"""The latest seconds' rates, in as much detail as there is heap for."""

from phonobeat_device import events
from phonobeat_device.viper import const

# An entry below this is the reason for having no rate. Above it, one byte holds whole bpm less BYTE_OFFSET_BPM;
# two hold tenths in the low 12 bits, then the quality and SUSPECT; a third is the mother's bpm.
REASONS = const(16)
BYTE_OFFSET_BPM = const(10)
SUSPECT = const(0x8000)
# Small pages fit the holes that loading leaves in the heap.
PAGE_SECONDS = const(128)
# The heap that wide entries must leave free, and that even narrow ones must.
_ROOMY_BYTES = const(22 * 1024)
_LEAST_SPARE_BYTES = const(4096)
_LEAST_FREE_PAGES = const(4)
_LEAST_SECONDS = const(60)
# A page's own object, and its place in the list of pages.
_PAGE_OVERHEAD_BYTES = const(24)


class History:
    """A ring of entries, one a second, each of `width` bytes."""

    def __init__(self, seconds: int, narrow: int, wide: int) -> None:
        """An entry takes `wide` bytes if the heap has room, and otherwise `narrow`."""
        self.seconds = seconds
        self.width = narrow
        self._wide = wide
        self.pages: list[bytearray] = []
        # Readings are numbered from 1, and number n is at slot n % seconds.
        self.last_s = 0

    def allocate(self, spare_bytes: int) -> None:
        """Call once, when all else is in place."""
        pages = self.seconds // PAGE_SECONDS + 1
        if spare_bytes - pages * (PAGE_SECONDS * self._wide + _PAGE_OVERHEAD_BYTES) > _ROOMY_BYTES:
            self.width = self._wide
        most_pages = (spare_bytes - _LEAST_SPARE_BYTES) // (PAGE_SECONDS * self.width + _PAGE_OVERHEAD_BYTES)
        wanted_s = self.seconds
        self.seconds = min(wanted_s, max(_LEAST_SECONDS, most_pages * PAGE_SECONDS))
        try:
            for slot in range(0, self.seconds, PAGE_SECONDS):
                self.pages.append(bytearray(self.width * min(PAGE_SECONDS, self.seconds - slot)))
        except MemoryError:  # what is left is in holes too small for a page, and some room is better left in one piece
            del self.pages[max(1, len(self.pages) - _LEAST_FREE_PAGES) :]
            self.seconds = len(self.pages) * PAGE_SECONDS
            if not self.seconds:
                raise
        if self.seconds < wanted_s:
            print("phonobeat: history shortened to %d s, for want of memory" % self.seconds)

    def add(self, bpm_x10: int, quality: int, reason: int, flags: int, ecg_bpm_x10: int) -> None:
        """Keep the next second's reading, in place of the oldest."""
        self.last_s += 1
        slot = self.last_s % self.seconds
        page, offset = self.pages[slot // PAGE_SECONDS], slot % PAGE_SECONDS * self.width
        entry = min(reason, REASONS - 1)
        if self.width == 1:
            page[offset] = max(REASONS, min((bpm_x10 + 5) // 10 - BYTE_OFFSET_BPM, 255)) if bpm_x10 else entry
            return
        if bpm_x10 >= REASONS:
            entry = min(bpm_x10, 0xFFF) | min(quality * 7 // 100, 7) << 12
        if flags & events.FLAG_MATERNAL_SUSPECT:
            entry |= SUSPECT
        page[offset] = entry & 0xFF
        page[offset + 1] = entry >> 8
        if self.width == 3:
            page[offset + 2] = min((ecg_bpm_x10 + 5) // 10, 255)
