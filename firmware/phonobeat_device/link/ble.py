"""The link over Bluetooth Low Energy: one connection, which must prove the device key to use the custom service."""

import gc
import hashlib
import os

import bluetooth

from phonobeat_device.link.protocol import CHALLENGE_HAS_KEY, CHALLENGE_PAIR, PROVE, VERSION
from phonobeat_device.link.session import Session
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

_CONNECT = const(1)
_DISCONNECT = const(2)
_WRITE = const(3)
_MTU = const(21)
_GET_SECRET = const(29)
_SET_SECRET = const(30)

_LARGEST_MTU = const(247)
_ADVERTISING_US = const(250_000)
_MOST_COMMANDS = const(8)
# With no open service to offer, a client that proves nothing only keeps the owner out. Pairing may ask a person.
_PROOF_WITHIN_S = const(40)
_HEAP_CHECK_BYTES = const(2048)
_MOST_QUEUED_BYTES = const(12288)


class Ble:
    _proven: bool
    _proof: bytes

    def __init__(self, settings: "dict[str, Any]", name: str, title: str, serial: str, secure: bool) -> None:
        from phonobeat_device.link import gatt

        self.session = Session(self._write, _LARGEST_MTU - 3, 4)
        self.bonds: Any = None
        self._key = bytes.fromhex(settings["key"])
        self._commands: list[bytes] = []
        self._connection: int | None = None
        self._battery_percent = self._unchecked_bytes = 0
        self._ble = ble = bluetooth.BLE()
        if secure:
            from phonobeat_device.link.bonds import Bonds

            self.bonds = Bonds()
            ble.config(bond=True, le_secure=True, mitm=False, io=3)
        ble.irq(self._on_event)  # first, as the stack asks for its secrets while it starts
        ble.active(True)
        ble.config(gap_name=name, mtu=_LARGEST_MTU)
        handles = gatt.register(ble, settings, title, serial, secure)
        self._challenge, self._control, self._stream, self._heart_rate, self._battery = handles
        self._advertisement = gatt.advertisement(settings, name)
        self._listen()

    def command(self) -> "bytes | None":
        """The next command of a client that has proved the key."""
        if self._vacant:
            self._listen()
        if not self._commands:
            return None
        command = self._commands.pop(0)
        if self._proven:
            return command
        # One try for each challenge.
        self._proven = bool(self._proof) and command == self._proof
        self._proof = b""
        if not self._proven:
            self._disconnect()
        elif self.bonds:
            self.bonds.trust_recent()
        return None

    def each_second(self, battery_percent: int) -> None:
        if self._battery and battery_percent != self._battery_percent:
            self._battery_percent = battery_percent
            self._publish(self._battery, bytes((battery_percent,)))
        if self._connection is not None and not self._proven and not self._heart_rate:
            self._unproven_s += 1
            if self._unproven_s > _PROOF_WITHIN_S:
                self._disconnect()

    def send_heart_rate(self, measurement: memoryview) -> None:
        if self._heart_rate and self._connection is not None:
            self._publish(self._heart_rate, measurement)

    def close(self) -> None:
        self._ble.active(False)

    def _listen(self) -> None:
        """Forget the last client. No other can connect before this advertises."""
        self._vacant = self._proven = self.session.open = False
        self._unproven_s = self._heap_limit = 0
        self._commands.clear()
        self.session.packet_bytes = 20
        nonce = os.urandom(16)
        self._proof = bytes((PROVE,)) + _hmac(self._key, nonce)[:16] if self._key else b""
        flags = (CHALLENGE_HAS_KEY if self._key else 0) | (CHALLENGE_PAIR if self.bonds else 0)
        ble = self._ble
        ble.gatts_write(self._challenge, bytes((VERSION, flags)) + nonce)
        if self.bonds:
            self.bonds.forget_recent()
        else:  # the Pico W's stack would pass its subscriptions on to the next client
            for handle in (self._stream, self._heart_rate, self._battery):
                if handle:
                    ble.gatts_write(handle + 1, b"\0\0")
        try:
            ble.gap_advertise(_ADVERTISING_US, adv_data=self._advertisement[0], resp_data=self._advertisement[1])
        except OSError:
            self._vacant = True

    def _on_event(self, event: int, data: "Any") -> "bytes | bool | None":
        try:
            if event == _WRITE:
                if data[1] == self._control and len(self._commands) < _MOST_COMMANDS:
                    self._commands.append(self._ble.gatts_read(self._control))
            elif event == _CONNECT:
                self._connection = data[0]
            elif event == _DISCONNECT:
                self._connection = None
                self._vacant = True
            elif event == _MTU:
                self.session.packet_bytes = max(23, min(data[1], _LARGEST_MTU)) - 3
            elif event == _GET_SECRET:
                return self.bonds.get(data[0], data[1], data[2])
            elif event == _SET_SECRET:
                return self.bonds.set(data[0], data[1], data[2])
        except MemoryError:  # an exception would unregister this handler
            pass
        return None

    def _write(self, packet: memoryview) -> bool:
        connection = self._connection
        if connection is None:
            return False
        try:
            self._ble.gatts_notify(connection, self._stream, packet)
        except OSError:  # congested, or just disconnected
            return False
        self._guard_heap(len(packet))
        return True

    def _publish(self, handle: int, value: "bytes | memoryview") -> None:
        try:
            self._ble.gatts_write(handle, value, True)  # unlike gatts_notify, this respects subscriptions
        except OSError:
            return
        self._guard_heap(len(value))

    def _guard_heap(self, sent_bytes: int) -> None:
        """A congested Pico W queues notifications on the heap without limit, and a client can lie about credit."""
        self._unchecked_bytes += sent_bytes + 64
        if self.bonds or self._unchecked_bytes < _HEAP_CHECK_BYTES:
            return
        self._unchecked_bytes = 0
        if not self._heap_limit or gc.mem_alloc() > self._heap_limit:  # type: ignore[attr-defined]
            gc.collect()
            used_bytes = gc.mem_alloc()  # type: ignore[attr-defined]
            self._heap_limit = self._heap_limit or used_bytes + _MOST_QUEUED_BYTES
            if used_bytes > self._heap_limit:
                self._disconnect()

    def _disconnect(self) -> None:
        self._proven = self.session.open = False
        connection = self._connection
        if connection is not None:
            try:
                self._ble.gap_disconnect(connection)
            except OSError:
                pass


def _hmac(key: bytes, message: bytes) -> bytes:
    """HMAC-SHA256, which stock MicroPython lacks."""
    for pad in (0x36, 0x5C):
        message = hashlib.sha256(bytes(byte ^ pad for byte in key + bytes(64 - len(key))) + message).digest()
    return message
