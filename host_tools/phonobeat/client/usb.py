"""The link over a USB serial port."""

import asyncio
import errno
import os
from contextlib import suppress
from typing import Any

import serial
from serial.threaded import Packetizer, ReaderThread

from phonobeat.client.transport import LinkLost, Transport
from phonobeat_device.link import protocol
from phonobeat_device.link.frames import frame, unframe

_REMEDIES = {
    errno.ENOENT: "there is no such port",
    errno.EACCES: "permission denied; on Linux, join the dialout group",
    errno.EBUSY: "another program is using it",
    errno.EAGAIN: "another program is using it",
}


class UsbTransport(Transport):
    def __init__(self, port: str) -> None:
        super().__init__()
        self._port = port
        self._reader: Any = None
        self._asking: asyncio.Task[None] | None = None
        self._written = b""

    async def _open(self) -> None:
        try:
            port = serial.Serial(self._port, 115200, exclusive=True, write_timeout=2)
        except (OSError, ValueError) as error:
            code = getattr(error, "errno", None)
            reason = _REMEDIES.get(code or 0) or (os.strerror(code) if code else "it is not a serial port")
            raise LinkLost(f"cannot open {self._port}: {reason}") from error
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
        self._write(command)
        if command[0] == protocol.SUBSCRIBE and self.silence_s:
            self._stop_asking()
            self._asking = asyncio.create_task(self._keep_asking(command, self.silence_s / 6))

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
        self._stop_asking()
        if self._reader:
            with suppress(OSError):
                self._reader.close()

    def _on_line(self, line: bytes) -> None:
        # Anything else is the console's, a REPL's echo, or damaged; the packets' numbers show a loss.
        if (packet := unframe(line)) and packet != self._written:
            self._stop_asking()
            self._packets.put_nowait(packet)
