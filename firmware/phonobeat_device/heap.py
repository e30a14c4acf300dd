"""Looking after the heap without walking it or collecting at set times, which would take 7 and 20 ms on a Pico.

The steady loop makes no garbage, but for the few bytes that MicroPython's Bluetooth calls cannot do without. So the
heap is measured at the start, and after MicroPython has had to collect by itself.
"""

import gc

from phonobeat_device.viper import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Callable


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
        """Call every few seconds. If MicroPython has collected by itself, measure again."""
        # Each new object lies above the last, until a collection frees what is below.
        last, self._address = self._address, id(object())
        if self._address <= last:
            self._collect()

    def _collect(self) -> None:
        self.free_bytes = self._spare_bytes()
        self._unused_bytes = gc.mem_free()  # type: ignore[attr-defined]
        self._address = id(object())
