"""The `select` module, for the fake streams."""

from .world import TYPE_CHECKING, world

if TYPE_CHECKING:
    from typing import Any

POLLIN, POLLOUT = 1, 4


class poll:
    """Watches streams that have a `ready` method."""

    def __init__(self) -> None:
        self._streams: list[tuple[Any, int]] = []

    def register(self, stream: "Any", events: int = POLLIN | POLLOUT) -> None:
        """Watch another."""
        self._streams.append((stream, events))

    def poll(self, timeout_ms: int = -1) -> "Any":
        """The streams that are ready, waiting in simulated time for one to be."""
        while True:
            found: Any = ()
            for stream, events in self._streams:
                if stream.ready(events):
                    found += ((stream, stream.ready(events)),)
            if found or not timeout_ms:
                return found
            world.sleep_ms(1)
            timeout_ms -= 1

    ipoll = poll
