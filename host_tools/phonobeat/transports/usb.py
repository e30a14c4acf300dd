"""The link over a USB serial port. Each command and packet is a line of text, among those of the board's console."""

import asyncio
import errno
from contextlib import suppress
from typing import Any

import serial
from serial.threaded import Packetizer, ReaderThread

from phonobeat.transports import protocol_cable
from phonobeat.transports.transport import LinkLost, Transport
from phonobeat.wording import printable
from phonobeat_device.link import protocol
from phonobeat_device.link.frames import frame, unframe

_BAUD = 115200  # an ESP32's console; a Pico ignores it
_WRITE_TIMEOUT_S = 2
_ASKS_PER_SILENCE = 6


def explain_port_error(port: str, error: OSError | ValueError) -> str:
    """Why a serial port would not open, and the remedy. On Windows pyserial gives no error number, only words."""
    number = getattr(error, "errno", None)
    if number in (errno.EAGAIN, errno.EBUSY) or "Access is denied" in str(error):
        return f"{port} is busy; close the monitor, editor or terminal that has it open"
    if number in (errno.EACCES, errno.EPERM):
        return (
            f"no permission to open {port}; join its group (`sudo usermod -aG dialout $USER`, or uucp) and log in again"
        )
    if number == errno.ENOENT or "FileNotFoundError" in str(error):
        return f"there is no port {port}; check the cable, which must carry data, and the port's name"
    return f"{port} cannot be used as a serial port: {printable(error)}"


class UsbTransport(Transport):
    """One port. A thread reads its lines and hands them to the event loop."""

    def __init__(self, port: str) -> None:
        super().__init__()
        self._port = port
        self._reader: Any = None
        self._asking: asyncio.Task[None] | None = None
        self._written = b""

    async def _open(self) -> None:
        try:
            opener = protocol_cable.Serial if protocol_cable.is_cable(self._port) else serial.Serial
            port = opener(self._port, _BAUD, exclusive=True, write_timeout=_WRITE_TIMEOUT_S)
        except (OSError, ValueError) as error:
            raise LinkLost(explain_port_error(self._port, error)) from error
        loop, packets, on_line = asyncio.get_running_loop(), self._packets, self._on_line

        class Lines(Packetizer):
            TERMINATOR = b"\n"

            def handle_packet(self, line: bytearray) -> None:
                loop.call_soon_threadsafe(on_line, bytes(line))

            def connection_lost(self, error: BaseException | None) -> None:
                loop.call_soon_threadsafe(packets.put_nowait, LinkLost("the USB cable was disconnected"))

        self._reader = ReaderThread(port, Lines)
        self._reader.start()

    async def send(self, command: bytes) -> None:
        """Write a command. A SUBSCRIBE is repeated until the first packet comes."""
        self._write(command)
        if command[0] == protocol.SUBSCRIBE and self.silence_s:
            self._stop_asking()
            self._asking = asyncio.create_task(self._keep_asking(command, self.silence_s / _ASKS_PER_SILENCE))

    async def _keep_asking(self, subscribe: bytes, interval_s: float) -> None:
        """A board that is still starting, as opening the port can make an ESP32 do, hears nothing."""
        with suppress(LinkLost):
            while True:
                await asyncio.sleep(interval_s)
                self._write(subscribe)

    def _stop_asking(self) -> None:
        if self._asking:
            self._asking.cancel()

    def _write(self, command: bytes) -> None:
        self._written = command
        try:
            self._reader.write(frame(command))
        except OSError as error:
            raise LinkLost("the USB cable was disconnected") from error

    async def close(self) -> None:
        """Stop the thread and close the port."""
        self._stop_asking()
        if self._reader:
            # An ESP32 board resets while RTS is up and DTR down, and Windows would drop DTR first.
            with suppress(OSError):
                self._reader.serial.rts = False
            with suppress(OSError):
                self._reader.close()

    def _on_line(self, line: bytes) -> None:
        # Anything else is the console's, a REPL's echo, or damaged; the packets' numbers show a loss.
        if (packet := unframe(line)) and packet != self._written:
            self._stop_asking()
            self._packets.put_nowait(packet)
