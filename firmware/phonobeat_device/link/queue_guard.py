"""Keeping a Pico W's Bluetooth stack from filling the heap.

That stack never refuses a notification. What its radio has no room for waits on the heap, without limit, and if the
connection ends it stays there for good: nothing in Python can free it. So little is ever left waiting. The stream has
its window; whenever more than that has gone out unacknowledged, nothing more does until the heap shows that it has
left. If what disconnections do leak ever adds up to too much, the board restarts while nobody is connected.
"""

from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

    from phonobeat_device.link.session import Session

# What the stack adds to each notification that it queues.
_QUEUE_ENTRY_BYTES = const(48)
# More than a full window, so that a client which acknowledges never causes a look at the heap.
_MOST_UNCONFIRMED_BYTES = const(3072)
_MOST_QUEUED_BYTES = const(1024)
# Longer than any supervision time-out, so this ends only a connection that is alive and takes nothing.
_MOST_HELD_S = const(35)
# Room for the longest queue, and as much again.
_LEAST_FREE_BYTES = const(8192)


class QueueGuard:
    """It counts in the session's `unconfirmed_bytes`. `heap` is the app's `Heap`."""

    def __init__(self, session: "Session") -> None:
        self._session = session
        self._held_s = 0

    def may_send(self, size: int) -> bool:
        """Count a notification that is about to go, unless it must not."""
        session = self._session
        if session.unconfirmed_bytes > _MOST_UNCONFIRMED_BYTES:
            return False
        session.unconfirmed_bytes += size + _QUEUE_ENTRY_BYTES
        return True

    def is_stuck(self, heap: "Any") -> bool:
        """Call every second. Whether the client has taken nothing for so long that it should be dropped."""
        if self._session.unconfirmed_bytes <= _MOST_UNCONFIRMED_BYTES:
            self._held_s = 0
        elif heap.has_lost(_MOST_QUEUED_BYTES):
            self._held_s += 1
        else:
            self._held_s = self._session.unconfirmed_bytes = 0
        return self._held_s > _MOST_HELD_S

    def has_leaked_too_much(self, heap: "Any") -> bool:
        """Call when a client has gone with something unconfirmed."""
        self._held_s = self._session.unconfirmed_bytes = 0
        before_bytes = heap.settled_bytes
        heap.settle()
        return heap.free_bytes < min(before_bytes, _LEAST_FREE_BYTES)
