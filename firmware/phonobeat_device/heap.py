"""Looking after the heap without walking it or collecting at set times, which would take 7 and 20 ms on a Pico.

The steady loop makes no garbage, but for the few bytes that MicroPython's Bluetooth calls cannot do without. What still
calls the allocator is a function with a large frame, run once a beat. The allocator searches upwards from the lowest
free block, and loading leaves hundreds of gaps too small for a frame: passing them all takes 50,000 cycles. So the gaps
are filled with garbage, which costs no memory, as any collection takes it away again.
"""

import gc
import sys

from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable

# Loading leaves no gap as large as this.
_OPEN_HEAP_WORDS = const(512)
# 32 KB of gaps, in the heap's 16-byte blocks.
_MOST_GAP_BLOCKS = const(2048)


class Heap:
    """`spare_bytes()` collects, and says what is free.

    `free_bytes` is its latest answer, and `settled_bytes` its answer at the latest `settle`.
    """

    def __init__(self, spare_bytes: "Callable[[], int]") -> None:
        self._spare_bytes = spare_bytes
        self.free_bytes = self.settled_bytes = self._unused_bytes = self._address = 0

    def settle(self) -> None:
        """Collect, and take all that is left as here to stay."""
        self._collect()
        self.settled_bytes = self.free_bytes

    def has_lost(self, size: int) -> bool:
        """Whether this many bytes more are held than at `settle`. It walks the heap, and collects only if in doubt."""
        held_bytes = self.settled_bytes - self.free_bytes
        if held_bytes + self._unused_bytes - gc.mem_free() < size:  # type: ignore[attr-defined]
            return False
        self._collect()
        return self.settled_bytes - self.free_bytes >= size

    def tend(self) -> None:
        """Call every few seconds. If MicroPython has collected by itself, measure again and refill the gaps."""
        # Each new object lies above the last, until a collection frees what is below.
        last, self._address = self._address, id(object())
        if self._address <= last:
            self._collect()

    def _collect(self) -> None:
        self.free_bytes = self._spare_bytes()
        # An ESP32's heap is in several pieces, and a large request would make it grow into the radio's memory.
        if sys.platform == "rp2":
            _fill_gaps()
        self._unused_bytes = gc.mem_free()  # type: ignore[attr-defined]
        self._address = id(object())


def _fill_gaps() -> None:
    try:
        open_address = id((None,) * _OPEN_HEAP_WORDS)
    except MemoryError:  # there is nothing but gaps
        return
    for _ in range(_MOST_GAP_BLOCKS):
        if id(object()) > open_address:
            return
