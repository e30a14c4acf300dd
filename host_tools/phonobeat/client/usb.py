"""The link over a USB serial port."""

import asyncio
import errno
import os
from contextlib import suppress
from typing import Any

import serial
from serial.threaded import Packetizer, ReaderThread

from phonobeat.client.transport import LinkLost, Transport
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
        try:
            self._reader.write(frame(command))
        except OSError as error:
            raise LinkLost("the USB cable was disconnected") from error

    async def close(self) -> None:
        if self._reader:
            with suppress(OSError):
                self._reader.close()

    def _on_line(self, line: bytes) -> None:
        # Anything else is the console's, or damaged; the packets' numbers show the loss.
        if packet := unframe(line):
            self._packets.put_nowait(packet)
