"""The air: the firmware's attribute table served by one bumble device, and a second for clients to connect with."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from bumble import gatt
from bumble.controller import Controller
from bumble.core import UUID, BaseBumbleError
from bumble.device import Connection, Device
from bumble.hci import Address
from bumble.host import Host
from bumble.keys import MemoryKeyStore, PairingKeys
from bumble.link import LocalLink
from bumble.pairing import PairingConfig, PairingDelegate
from bumble.transport.common import AsyncPipeSink

ADDRESS = "F0:0B:EA:70:00:01"
_CENTRAL_ADDRESS = "F0:0B:EA:70:00:02"
_WRITE_ENCRYPTED = 0x1000
# More turns of the event loop than lie between a packet's arrival and the packet that answers it.
_QUIET_TURNS = 16


class _Link(LocalLink):
    """Counts its packets, which is how the simulation knows that an exchange is over."""

    packets = 0

    def send_acl_data(self, *arguments: Any, **named: Any) -> None:
        self.packets += 1
        super().send_acl_data(*arguments, **named)

    def send_ll_control_pdu(self, *arguments: Any, **named: Any) -> None:
        self.packets += 1
        super().send_ll_control_pdu(*arguments, **named)


class _Refusal(PairingDelegate):
    async def accept(self) -> bool:
        return False


class Radio:
    """Both ends of one link. `tell_board` carries its events to the firmware, and `on_client` starts the clock."""

    def __init__(self, tell_board: Callable[[list[Any]], None], on_client: Callable[[], None]) -> None:
        self._tell_board = tell_board
        self._on_client = on_client
        self._link = _Link()
        self.central = self._device("central", _CENTRAL_ADDRESS)
        self._peripheral = self._device("board", ADDRESS)
        self._peripheral.on("connection", self._on_connection)
        self._built_in = len(self._peripheral.gatt_server.attributes)
        self._characteristics: dict[int, gatt.Characteristic[bytes]] = {}
        self._connection: Connection | None = None
        self._advertisement: bytes | None = None
        self.in_range = True
        # Set while a client could find the board.
        self.visible = asyncio.Event()
        self._connecting = asyncio.Lock()

    async def start(self) -> None:
        """Switch both ends on."""
        await self.central.power_on()
        await self._peripheral.power_on()

    async def advertisement(self) -> bytes:
        """Wait to hear the board's advertising data and scan response."""
        self._on_client()
        while not self.visible.is_set():
            await self.visible.wait()
        assert self._advertisement is not None
        return self._advertisement

    async def connect(self) -> Connection:
        """Connect the central, as soon as the board can be found."""
        await self.advertisement()
        async with self._connecting:
            await self._peripheral.start_advertising(advertising_interval_min=20, advertising_interval_max=20)
            return await self.central.connect(self._peripheral.random_address)

    async def knows_central(self) -> bool:
        """Whether the board's stack has a bond with the central."""
        store = self._peripheral.keystore
        return bool(self._connection and store and await store.get(str(self._connection.peer_address)))

    async def set_in_range(self, in_range: bool) -> None:
        """Going out of range drops the connection."""
        self.in_range = in_range
        self._update_visibility()
        if not in_range:
            await self._disconnect()

    async def settle(self) -> None:
        """Return when clients have finished reacting, so that no simulated time passes in their thinking."""
        quiet_turns, packets = 0, self._link.packets
        while quiet_turns < _QUIET_TURNS:
            if self._connecting.locked():  # bumble's advertising runs on the real clock
                async with self._connecting:
                    quiet_turns = 0
            await asyncio.sleep(0)
            quiet_turns = quiet_turns + 1 if packets == self._link.packets else 0
            packets = self._link.packets

    async def obey(self, name: str, *values: Any) -> None:
        """Carry out a message of the board's `bluetooth` module."""
        if name == "notify" and self._connection:
            characteristic, value = self._characteristics[values[0]], bytes.fromhex(values[1])
            await self._peripheral.notify_subscriber(self._connection, characteristic, value, force=True)
        elif name == "set" and values[0] in self._characteristics:
            self._characteristics[values[0]].value = bytes.fromhex(values[1])
        elif name == "register":
            self._register(*values)
        elif name == "advertise":
            await self._advertise(*values)
        elif name in ("disconnect", "off"):
            self._advertisement = None
            self._update_visibility()
            await self._disconnect()

    def _device(self, name: str, address: str) -> Device:
        controller = Controller(name, link=self._link, public_address=address)
        device = Device(name=name, address=Address(address), host=Host(controller, AsyncPipeSink(controller)))
        device.keystore = MemoryKeyStore()
        return device

    def _register(self, table: list[Any], mtu: int, can_pair: bool) -> None:
        server = self._peripheral.gatt_server
        del server.attributes[self._built_in :]
        server.attributes_by_handle.clear()
        server.max_mtu = mtu
        self._characteristics = {}
        for service, members in table:
            for handle, uuid, flags in members:
                permissions = gatt.Attribute.READABLE | gatt.Attribute.WRITEABLE
                if flags & _WRITE_ENCRYPTED:
                    permissions |= gatt.Attribute.WRITE_REQUIRES_ENCRYPTION
                properties = gatt.Characteristic.Properties(flags & 0xFF)
                characteristic = gatt.Characteristic(_uuid(uuid), properties, permissions, b"")
                characteristic.on("write", partial(self._on_write, handle))
                characteristic.on("subscription", partial(self._on_subscription, handle))
                self._characteristics[handle] = characteristic
            server.add_service(gatt.Service(_uuid(service), [self._characteristics[member[0]] for member in members]))
        delegate = PairingDelegate() if can_pair else _Refusal()
        identity = PairingConfig.AddressType.RANDOM
        self._peripheral.pairing_config_factory = lambda _: PairingConfig(
            mitm=False, delegate=delegate, identity_address_type=identity
        )
        self.central.pairing_config_factory = lambda _: PairingConfig(mitm=False, identity_address_type=identity)

    async def _advertise(self, data: str, response: str, bonds: list[str]) -> None:
        """The board's stack knows only the bonds that the firmware gives it."""
        self._peripheral.keystore = store = MemoryKeyStore()
        for bond in map(bytes.fromhex, bonds):
            await store.update(str(Address(bond[:6])), PairingKeys(ltk=PairingKeys.Key(bond[6:22])))
        self._advertisement = bytes.fromhex(data + response)
        self._update_visibility()

    def _update_visibility(self) -> None:
        if self._advertisement is not None and self.in_range:
            self.visible.set()
        else:
            self.visible.clear()

    async def _disconnect(self) -> None:
        if self._connection:
            with suppress(BaseBumbleError):  # the client got there first
                await self._connection.disconnect()

    def _on_connection(self, connection: Connection) -> None:
        def on_disconnection(_: int) -> None:
            self._connection = None
            self._tell_board(["disconnect"])

        def on_pairing(keys: PairingKeys) -> None:
            assert keys.ltk
            self._tell_board(["bond", (bytes(connection.peer_address) + keys.ltk.value).hex()])

        self._connection, self._advertisement = connection, None
        self._update_visibility()
        connection.on("disconnection", on_disconnection)
        connection.on("connection_att_mtu_update", lambda: self._tell_board(["mtu", connection.att_mtu]))
        connection.on("pairing", on_pairing)
        self._tell_board(["connect"])

    def _on_write(self, handle: int, _: Connection, value: bytes) -> None:
        self._tell_board(["write", handle, value.hex()])

    def _on_subscription(self, handle: int, _: Connection, notify: bool, indicate: bool) -> None:
        self._tell_board(["subscribe", handle, int(notify)])


def _uuid(little_endian_hex: str) -> UUID:
    return UUID.from_bytes(bytes.fromhex(little_endian_hex))
