"""The `sys` module, with this process's standard input and output behaving as the board's USB serial port."""

import select
import sys

from . import costs
from .world import TYPE_CHECKING, world

if TYPE_CHECKING:
    from typing import Any

_FIFO_BYTES = 256
_STALL_MS = 500
_UART_FIFO_BYTES = 128
_UART_BYTES_PER_S = 11520


class _Port:
    """Both directions, as text or as bytes."""

    def __init__(self) -> None:
        self.buffer = self
        self.received = b""
        self.lines_sent = 0
        self._unsent = b""

    def ready(self, events: int) -> int:
        return events & ((1 if self.received else 0) | (4 if len(self._unsent) < _FIFO_BYTES else 0))

    def read(self, size: int) -> bytes:
        data, self.received = self.received[:size], self.received[size:]
        return data if len(data) == size else data + sys.stdin.buffer.read(size - len(data))

    def readline(self) -> str:
        line = b""
        while not line.endswith(b"\n") and (byte := self.read(1)):
            line += byte
        return line.decode()

    def readinto(self, buffer: bytearray) -> int:
        buffer[:] = self.read(len(buffer))
        return len(buffer)

    def write(self, data: "bytes | str", size: int = -1) -> int:
        if size >= 0:  # only the link gives a size
            data = data[:size]
            world.charge(costs.USB_LINE_US)
        data = data.replace("\n", "\r\n").encode() if isinstance(data, str) else bytes(data)
        if world.spec.machine.endswith("ESP32"):  # a UART, which never waits for the reader
            world.debt_ms += max(0, len(data) - _UART_FIFO_BYTES) * 1000 // _UART_BYTES_PER_S
            if world.has("usb_stall"):
                return len(data)
        elif world.has("usb_stall"):
            self._unsent += data
            if len(self._unsent) > _FIFO_BYTES:  # the port waits, then drops the rest
                self._unsent = self._unsent[:_FIFO_BYTES]
                world.busy_ms(_STALL_MS)
            return len(data)
        self._send(data)
        return len(data)

    def exchange(self, incoming: "Any") -> None:
        if self._unsent and not world.has("usb_stall"):
            self._send(b"")
        # Ctrl-C throws away what came before it. What follows is for the REPL.
        while not world.interrupted and len(self.received) < _FIFO_BYTES and incoming.poll(0):
            byte = sys.stdin.buffer.read(1)
            if not byte:
                return
            world.interrupted = byte == b"\3"
            self.received = b"" if world.interrupted else self.received + byte

    def _send(self, data: bytes) -> None:
        data, self._unsent = self._unsent + data, b""
        self.lines_sent += data.count(b"\n")
        sys.stdout.buffer.write(data)


class _Implementation:
    def __getattr__(self, name: str) -> "Any":
        return world.spec.machine if name == "_machine" else getattr(sys.implementation, name)


stdin = stdout = _Port()
implementation = _Implementation()


def attach() -> None:
    """Exchange bytes with the host at every quantum."""
    incoming = select.poll()
    incoming.register(sys.stdin, select.POLLIN)
    world.on_quantum.append(lambda: stdin.exchange(incoming))


def print_exception(error: BaseException, *file: object) -> None:
    """Also note the error, so that the simulation stops rather than restart for ever."""
    world.printed_error = error
    sys.print_exception(error, *file)  # type: ignore[attr-defined]


def __getattr__(name: str) -> "Any":
    return world.spec.port if name == "platform" else getattr(sys, name)
