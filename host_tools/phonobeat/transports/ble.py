"""The link over Bluetooth Low Energy, through bleak.

Opening finds the device by its advertisement, reads its challenge, pairs if that asks for it, and answers with proof
of the device's key. docs/protocol.md gives the steps.
"""

import asyncio
import hmac
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from bleak import BleakClient, BleakScanner
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData
from bleak.exc import BleakError

from phonobeat.errors import PhonobeatError
from phonobeat.transports import keys
from phonobeat.transports.transport import LinkLost, Transport, check_version
from phonobeat_device.link import protocol

_SERIAL_NUMBER_UUID = "00002a25-0000-1000-8000-00805f9b34fb"
_PROOF_BYTES = _NONCE_BYTES = 16
_ATTEMPTS = 3
_FAILURES = (BleakError, OSError, EOFError)  # TimeoutError is an OSError


async def scan(seconds: float = 3.0, **backend: Any) -> list[str]:
    """The names of the devices in range."""
    with _link_errors():
        found = await BleakScanner.discover(seconds, return_adv=True, **backend)
    return sorted(advert.local_name or device.address for device, advert in found.values() if _is_ours(advert))


class BleTransport(Transport):
    """One device, sought by name or address each time that the link is opened."""

    scan_s = 10.0

    def __init__(self, name: str, find_key: Callable[[str], str | None] = keys.find) -> None:
        """`name` is the device's name or address; `find_key` gives the key of a serial number."""
        super().__init__()
        self._name = name
        self._find_key = find_key
        self._client: BleakClient | None = None
        # The proof has gone and no packet has come. A device says that a key is wrong only by disconnecting.
        self._unanswered = False
        # Arguments that put something other than this computer's radio under bleak.
        self.scanner_backend: dict[str, Any] = {}
        self.client_backend: dict[str, Any] = {}

    async def _open(self) -> None:
        """An ESP32 can lose its half of a bond, and bleak never pairs while this computer holds the other half.

        That shows only as a failure to connect or to write, so after two in a row the bond is forgotten.
        """
        for failures in range(_ATTEMPTS):
            with _link_errors():
                device = await BleakScanner.find_device_by_filter(self._matches, self.scan_s, **self.scanner_backend)
            if not device:
                raise LinkLost(f"no device called {self._name} is in range and free")
            try:
                with _link_errors():
                    return await self._connect(device)
            except LinkLost as error:
                await self.close()
                if failures == _ATTEMPTS - 1:
                    raise
                if failures and not await self._unpair():
                    remedy = "if it was ever paired, forget it in this computer's Bluetooth settings"
                    raise LinkLost(f"{error}; {remedy}") from error

    async def _unpair(self) -> bool:
        assert self._client
        with suppress(NotImplementedError, *_FAILURES):  # macOS lets no program do it
            await self._client.unpair()
            return True
        return False

    async def _connect(self, device: BLEDevice) -> None:
        packets = self._packets = asyncio.Queue()

        def on_disconnect(_: BleakClient) -> None:
            hint = "; if it does so each time, its key has changed: run `phonobeat info` over USB"
            packets.put_nowait(LinkLost("the device disconnected" + (hint if self._unanswered else "")))

        def on_packet(_: object, data: bytearray) -> None:
            self._unanswered = False
            packets.put_nowait(bytes(data))

        self._client = client = BleakClient(device, on_disconnect, **self.client_backend)
        await client.connect()
        challenge = bytes(await client.read_gatt_char(protocol.CHALLENGE_UUID)).ljust(2, b"\0")
        check_version(challenge[0])
        key = self._key(challenge[1], (await client.read_gatt_char(_SERIAL_NUMBER_UUID)).decode(errors="replace"))
        if challenge[1] & protocol.CHALLENGE_PAIR:
            with suppress(NotImplementedError):  # macOS pairs by itself, at the first write
                await client.pair()
        await client.start_notify(protocol.STREAM_UUID, on_packet)
        self._unanswered = True
        nonce = challenge[2:][:_NONCE_BYTES]  # after the version and the flags
        proof = bytes([protocol.PROVE]) + hmac.digest(key, nonce, "sha256")[:_PROOF_BYTES]
        await client.write_gatt_char(protocol.CONTROL_UUID, proof, response=True)

    async def send(self, command: bytes) -> None:
        """Write a command. An ACK is frequent and may be lost, so only the others wait for a response."""
        assert self._client
        with _link_errors():
            await self._client.write_gatt_char(protocol.CONTROL_UUID, command, response=command[0] != protocol.ACK)

    async def close(self) -> None:
        """Disconnect."""
        if self._client:
            with suppress(*_FAILURES):
                await self._client.disconnect()

    def _matches(self, device: BLEDevice, advert: AdvertisementData) -> bool:
        return _is_ours(advert) and (advert.local_name == self._name or device.address.lower() == self._name.lower())

    def _key(self, flags: int, serial: str) -> bytes:
        if not flags & protocol.CHALLENGE_HAS_KEY:
            raise PhonobeatError(f"{self._name} has no key, so it answers nobody; `phonobeat flash` over USB sets one")
        if not (key := self._find_key(serial)):
            raise PhonobeatError(f"this computer lacks the key of {self._name}; run `phonobeat info` over USB once")
        return bytes.fromhex(key)


def _is_ours(advert: AdvertisementData) -> bool:
    return protocol.SERVICE_UUID in advert.service_uuids


@contextmanager
def _link_errors() -> Iterator[None]:
    try:
        yield
    except _FAILURES as error:
        raise LinkLost(f"Bluetooth failed: {str(error) or type(error).__name__}") from error
