"""The client's transports, on the emulated board's cable and radio. They have no time-outs: the run has."""

import asyncio
import struct
from typing import Any
from uuid import UUID

from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.backends.client import BaseBleakClient
from bleak.backends.service import BleakGATTService, BleakGATTServiceCollection
from bleak.exc import BleakError
from bleak.uuids import normalize_uuid_str

from phonobeat.pico.air import Controller
from phonobeat.simulator.bleak_backend import Scanner
from phonobeat.simulator.radio import ADDRESS
from phonobeat.transports.ble import BleTransport
from phonobeat.transports.transport import Transport
from phonobeat_device.link import protocol
from phonobeat_device.link.frames import frame, unframe

# The Attribute Protocol's opcodes.
_ERROR, _EXCHANGE_MTU, _READ_BY_TYPE, _READ, _WRITE, _NOTIFY, _WRITE_UNANSWERED = 1, 2, 8, 0x0A, 0x12, 0x1B, 0x52
_CHARACTERISTIC = 0x2803


class UsbLink(Transport):
    """Give it what the board prints, and the board `take_written()`."""

    silence_s = None

    def __init__(self) -> None:
        super().__init__()
        # What the board printed that was no packet, such as a traceback.
        self.console: list[str] = []
        self._written = self._line = b""

    def take_written(self) -> bytes:
        """What the client has sent since the last call."""
        written, self._written = self._written, b""
        return written

    def feed(self, printed: bytes) -> None:
        """Pass on the packets in the board's output."""
        *lines, self._line = (self._line + printed).split(b"\n")
        for line in lines:
            if packet := unframe(line):
                self._packets.put_nowait(packet)
            else:
                self.console.append(line.decode(errors="replace").strip())

    async def _open(self) -> None:
        pass

    async def send(self, command: bytes) -> None:
        """Queue a command for the board."""
        self._written += frame(command)

    async def close(self) -> None:
        """There is nothing to close."""


class BleLink(BleTransport):
    """The real transport, with the emulated radio under bleak."""

    silence_s = None
    retry_s = 0.0
    scan_s = 1e6

    def __init__(self, radio: Controller, key: str, mtu: int) -> None:
        super().__init__(ADDRESS, lambda serial: key)
        self.scanner_backend = {"backend": Scanner, "radio": radio}
        self.client_backend = {"backend": _AttClient, "radio": radio, "mtu": mtu}


class _AttClient(BaseBleakClient):
    def __init__(self, device: Any, *, radio: Controller, mtu: int, **options: Any) -> None:
        super().__init__(device, **options)
        self._radio = radio
        self._mtu = mtu
        self._listeners: dict[int, Any] = {}
        self._responses: asyncio.Queue[bytes] = asyncio.Queue()
        self._one_request = asyncio.Lock()

    @property
    def mtu_size(self) -> int:
        return self._mtu

    @property
    def is_connected(self) -> bool:
        return self._radio.connected

    async def connect(self, pair: bool, **_: Any) -> None:
        await self._radio.connect()
        self._radio.on_att, self._radio.on_disconnection = self._on_att, self._on_disconnection
        await self._request(struct.pack("<BH", _EXCHANGE_MTU, self._mtu))
        # Bleak finds a characteristic by its own UUID, so one service can stand for all.
        service = BleakGATTService(None, 0, protocol.SERVICE_UUID)
        self.services = BleakGATTServiceCollection()
        self.services.add_service(service)
        handle = 1
        while found := await self._request(struct.pack("<BHHH", _READ_BY_TYPE, handle, 0xFFFF, _CHARACTERISTIC)):
            for _, _, handle, uuid in struct.iter_unpack(f"<HBH{found[0] - 5}s", found[1:]):
                name = str(UUID(bytes=uuid[::-1])) if len(uuid) > 2 else normalize_uuid_str(uuid[::-1].hex())
                self.services.add_characteristic(BleakGATTCharacteristic(None, handle, name, [], lambda: 20, service))

    async def disconnect(self) -> None:
        self._radio.disconnect()

    async def read_gatt_char(self, characteristic: BleakGATTCharacteristic, **_: Any) -> bytearray:
        return bytearray(await self._request(struct.pack("<BH", _READ, characteristic.handle)))

    async def write_gatt_char(self, characteristic: BleakGATTCharacteristic, data: Any, response: bool) -> None:
        if response:
            await self._request(struct.pack("<BH", _WRITE, characteristic.handle) + data)
        else:
            self._radio.send_att(struct.pack("<BH", _WRITE_UNANSWERED, characteristic.handle) + data)

    async def start_notify(self, characteristic: BleakGATTCharacteristic, callback: Any, **_: Any) -> None:
        self._listeners[characteristic.handle] = callback
        await self._request(struct.pack("<BHH", _WRITE, characteristic.handle + 1, 1))  # BTstack puts the switch next

    async def _unused(self, *_: Any, **__: Any) -> Any:
        raise NotImplementedError

    pair = unpair = stop_notify = read_gatt_descriptor = write_gatt_descriptor = _unused

    async def _request(self, pdu: bytes) -> bytes:
        """The body of the response, which is empty for an error."""
        async with self._one_request:
            self._radio.send_att(pdu)
            response = await self._responses.get() if self.is_connected else b""
        if not response:
            raise BleakError("disconnected")
        return b"" if response[0] == _ERROR else response[1:]

    def _on_att(self, pdu: bytes) -> None:
        if pdu[0] != _NOTIFY:
            self._responses.put_nowait(pdu)
        elif listener := self._listeners.get(int.from_bytes(pdu[1:3], "little")):
            listener(bytearray(pdu[3:]))

    def _on_disconnection(self) -> None:
        self._responses.put_nowait(b"")
        if self._disconnected_callback:
            self._disconnected_callback()
