"""What the client needs of a way to reach a device."""

import asyncio
import time
from abc import ABC, abstractmethod

from phonobeat.errors import PhonobeatError
from phonobeat_device.link import protocol


class LinkLost(PhonobeatError):
    """The device is out of reach, and trying again may help."""


def check_version(version: int) -> None:
    """Refuse a device whose protocol is not this program's."""
    if version != protocol.VERSION:
        raise PhonobeatError(f"the device speaks protocol {version} and this program {protocol.VERSION}: update one")


class Transport(ABC):
    """Carries commands one way and packets the other. It can be opened again after it is closed."""

    # The device sends something every second, so this long with no packet means a dead link.
    silence_s: float | None = 6.0
    retry_s = 1.0

    def __init__(self) -> None:
        self._packets: asyncio.Queue[bytes | Exception] = asyncio.Queue()

    async def open(self) -> None:
        """Connect afresh, forgetting any packets of the last connection. Raises LinkLost."""
        self._packets = asyncio.Queue()
        await self._open()

    async def receive(self) -> bytes:
        """The next packet. Raises LinkLost, or PhonobeatError if the device will never answer."""
        try:
            async with asyncio.timeout(self.silence_s):
                packet = await self._packets.get()
        except TimeoutError:
            raise LinkLost("the device is not answering; is Phonobeat installed and running on it?") from None
        if isinstance(packet, Exception):
            raise packet
        return packet

    def unix_ms(self) -> int:
        """The time of day where the device is."""
        return time.time_ns() // 1_000_000

    @abstractmethod
    async def _open(self) -> None:
        """Connect, and from then on put each packet, or the error that ends them, in `_packets`."""

    @abstractmethod
    async def send(self, command: bytes) -> None:
        """Write one command. Raises LinkLost."""

    @abstractmethod
    async def close(self) -> None:
        """Never fails, whatever state the link is in."""
