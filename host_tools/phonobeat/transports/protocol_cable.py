"""A serial port inside this process, for a simulated board that has no pseudo-terminal.

pyserial opens `cable://NUMBER` with the `Serial` of the module of this name.
"""

import itertools
import threading
from collections.abc import Callable
from typing import Any

import serial

_cables: dict[str, "Cable"] = {}
_numbers = itertools.count(1)
serial.protocol_handler_packages.append(__package__)


def is_cable(port: str) -> bool:
    """Whether this is the name of a cable that is plugged in."""
    return port in _cables


class Cable:
    """The board's end. Set `to_board` to be given whatever the computer writes."""

    def __init__(self) -> None:
        self.port = f"cable://{next(_numbers)}"
        self.to_board: Callable[[bytes], object] = lambda data: None
        self.unread = bytearray()
        self.changed = threading.Condition()
        self.is_listened_to = False
        _cables[self.port] = self

    def to_computer(self, data: bytes) -> None:
        """As with USB, what is sent to a closed port is lost."""
        with self.changed:
            if self.is_listened_to:
                self.unread += data
                self.changed.notify_all()

    def unplug(self) -> None:
        """Reading and writing fail from now on."""
        with self.changed:
            _cables.pop(self.port, None)
            self.changed.notify_all()


class Serial(serial.SerialBase):
    """The computer's end, with the methods that mpremote and pyserial's reader thread call."""

    _cancelled = False

    def open(self) -> None:
        """Start with nothing to read."""
        self._require_cable()
        self._cable = _cables[self.port]
        self._cable.unread.clear()
        self.is_open = self._cable.is_listened_to = True

    def close(self) -> None:
        """Wake any thread that is reading."""
        if self.is_open:
            self.is_open = self._cable.is_listened_to = False
            self.cancel_read()

    @property
    def in_waiting(self) -> int:
        """The bytes that can be read at once."""
        if not self._cable.unread:
            self._require_cable()
        return len(self._cable.unread)

    def read(self, size: int = 1) -> bytes:
        """Fewer bytes than asked for only after the time-out, or `cancel_read`."""
        cable = self._cable
        with cable.changed:
            cable.changed.wait_for(
                lambda: len(cable.unread) >= size or self._cancelled or not is_cable(cable.port), self.timeout
            )
            self._cancelled = False
            data = bytes(cable.unread[: min(size, self.in_waiting)])
            del cable.unread[:size]
        return data

    def cancel_read(self) -> None:
        """Make the read that is waiting, or the next one, return."""
        with self._cable.changed:
            self._cancelled = True
            self._cable.changed.notify_all()

    def write(self, data: Any) -> int:
        """Never waits."""
        self._require_cable()
        self._cable.to_board(bytes(data))
        return len(data)

    def _require_cable(self) -> None:
        if not is_cable(self.port):
            raise serial.SerialException(f"{self.port} is unplugged")

    def _reconfigure_port(self) -> None:
        """A cable has no speed and no control lines."""

    _update_rts_state = _update_dtr_state = _reconfigure_port
