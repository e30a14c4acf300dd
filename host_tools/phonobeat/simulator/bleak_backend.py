"""Bleak's scanner and client on the simulated radio, so that the real BLE transport runs unchanged."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.backends.client import BaseBleakClient
from bleak.backends.scanner import AdvertisementData, BaseBleakScanner
from bleak.backends.service import BleakGATTService, BleakGATTServiceCollection
from bleak.exc import BleakError
from bleak.uuids import normalize_uuid_str
from bumble.core import UUID, AdvertisingData, BaseBumbleError
from bumble.device import Connection, Peer

from phonobeat.simulator.radio import ADDRESS, Radio

_Result = TypeVar("_Result")


class Scanner(BaseBleakScanner):
    """Hears the one simulated board."""

    def __init__(self, detection_callback: Any, service_uuids: Any, *_: object, radio: Radio, **__: object) -> None:
        super().__init__(detection_callback, service_uuids)
        self._radio = radio

    async def start(self) -> None:
        """Report the board as soon as it advertises."""
        self.seen_devices = {}
        self._listening = asyncio.create_task(self._listen())

    async def stop(self) -> None:
        """Give up listening."""
        self._listening.cancel()

    async def _listen(self) -> None:
        fields: Any = AdvertisingData.from_bytes(await self._radio.advertisement())
        name = fields.get(AdvertisingData.COMPLETE_LOCAL_NAME)
        uuids = fields.get(AdvertisingData.COMPLETE_LIST_OF_128_BIT_SERVICE_CLASS_UUIDS) or []
        uuids += fields.get(AdvertisingData.COMPLETE_LIST_OF_16_BIT_SERVICE_CLASS_UUIDS) or []
        advert = AdvertisementData(name, {}, {}, [_text(uuid) for uuid in uuids], None, -50, ())
        self.call_detection_callbacks(self.create_or_update_device(ADDRESS, ADDRESS, name, None, advert), advert)


class Client(BaseBleakClient):
    """Raises BleakError wherever a real adapter would."""

    def __init__(self, device: Any, *, radio: Radio, mtu: int, **options: Any) -> None:
        super().__init__(device, **options)
        self._radio = radio
        self._wanted_mtu = mtu
        self._connection: Connection | None = None

    @property
    def mtu_size(self) -> int:
        """As agreed with the board."""
        return self._linked().att_mtu

    @property
    def is_connected(self) -> bool:
        """False once either end has disconnected."""
        return self._connection is not None

    async def connect(self, pair: bool, **_: Any) -> None:
        """Connect, agree the MTU and discover the services."""
        self._connection = await self._radio.connect()
        self._connection.on("disconnection", self._on_disconnection)
        await self._attempt(self._discover)

    async def disconnect(self) -> None:
        """Does nothing if the link is already gone."""
        if self._connection:
            await self._attempt(self._connection.disconnect)

    async def pair(self, *_: Any, **__: Any) -> None:
        """As bleak does: with a stored bond it does not pair, even if the board has lost its half."""
        connection, keystore = self._linked(), self._radio.central.keystore
        if not (keystore and await keystore.get(str(connection.peer_address))):
            await self._attempt(connection.pair)
        elif await self._radio.knows_central():
            await self._attempt(connection.encrypt)

    async def unpair(self) -> None:
        """Forget the bond."""
        assert self._radio.central.keystore
        await self._radio.central.keystore.delete_all()

    async def read_gatt_char(self, characteristic: BleakGATTCharacteristic, **_: Any) -> bytearray:
        """The characteristic's value."""
        return bytearray(await self._attempt(characteristic.obj.read_value))

    async def write_gatt_char(self, characteristic: BleakGATTCharacteristic, data: Any, response: bool) -> None:
        """With `response`, wait for the board to accept it."""
        await self._attempt(lambda: characteristic.obj.write_value(bytes(data), response))

    async def start_notify(self, characteristic: BleakGATTCharacteristic, callback: Any, **_: Any) -> None:
        """Subscribe, and pass each notification to `callback`."""
        await self._attempt(lambda: characteristic.obj.subscribe(callback))

    async def _unused(self, *_: Any, **__: Any) -> Any:
        raise NotImplementedError

    stop_notify = read_gatt_descriptor = write_gatt_descriptor = _unused

    async def _discover(self) -> None:
        peer = Peer(self._linked())
        if self._wanted_mtu > self.mtu_size:
            await peer.request_mtu(self._wanted_mtu)
        self.services = BleakGATTServiceCollection()
        for proxy in await peer.discover_services():
            service = BleakGATTService(proxy, proxy.handle, _text(proxy.uuid))
            self.services.add_service(service)
            for member in await proxy.discover_characteristics():
                self.services.add_characteristic(
                    BleakGATTCharacteristic(member, member.handle, _text(member.uuid), [], lambda: 20, service)
                )

    async def _attempt(self, operation: Callable[[], Awaitable[_Result]]) -> _Result:
        self._linked()
        try:
            return await operation()
        except BaseBumbleError as error:
            raise BleakError(str(error)) from error
        except asyncio.CancelledError:
            # Bumble cancels what was pending at a disconnection.
            task = asyncio.current_task()
            if task and task.cancelling():
                raise
            raise BleakError("disconnected") from None

    def _linked(self) -> Connection:
        if not self._connection:
            raise BleakError("not connected")
        return self._connection

    def _on_disconnection(self, _: int) -> None:
        self._connection = None
        if self._disconnected_callback:
            self._disconnected_callback()


def _text(uuid: UUID) -> str:
    return normalize_uuid_str(uuid.to_hex_str("-"))
