"""The link over Bluetooth Low Energy: one connection, which must prove the device key to use the custom service."""

import hashlib
import os

import bluetooth

from phonobeat_device.link.protocol import CHALLENGE_HAS_KEY, CHALLENGE_PAIR, PROVE, VERSION
from phonobeat_device.link.session import Session
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

# The stack's events.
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
# The smallest MTU, and what a notification's header takes of it.
_SMALLEST_MTU = const(23)
_NOTIFY_HEADER_BYTES = const(3)
_PACKETS_PER_BLOCK = const(4)


class Ble:
    """A transport: the server takes each `command` from it, and queues records in its `session`."""

    _proven: bool
    _proof: bytes

    def __init__(self, settings: "dict[str, Any]", name: str, title: str, serial: str, secure: bool) -> None:
        from phonobeat_device.link import gatt

        packet = bytearray(_LARGEST_MTU - _NOTIFY_HEADER_BYTES)
        self.session = Session(self._write, packet, len(packet), _PACKETS_PER_BLOCK)
        self._packet = self._last_sent = memoryview(packet)
        # The app's `Heap`, once it has one.
        self.heap: Any = None
        self.has_leaked_heap = False
        self.bonds: Any = None
        self._guard: Any = None
        self._key = bytes.fromhex(settings["key"])
        self._commands: list[bytes] = []
        self._connection: int | None = None
        self._battery_percent = 0
        self._ble = ble = bluetooth.BLE()
        if secure:
            from phonobeat_device.link.bonds import Bonds

            self.bonds = Bonds()
            ble.config(bond=True, le_secure=True, mitm=False, io=3)
        else:  # a Pico W. An ESP32's stack refuses what it has no room for.
            from phonobeat_device.link.queue_guard import QueueGuard

            self._guard = QueueGuard(self.session)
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
        """Publish the battery's level, and deal with a client that takes nothing or proves nothing."""
        if self._guard and self._guard.is_stuck(self.heap):
            self._disconnect()
        if self._battery and battery_percent != self._battery_percent:
            self._battery_percent = battery_percent
            self._publish_battery()
        if self._connection is not None and not self._proven and not self._heart_rate:
            self._unproven_s += 1
            if self._unproven_s > _PROOF_WITHIN_S:
                self._disconnect()

    def send_heart_rate(self, measurement: memoryview) -> None:
        """To a client that has subscribed to the standard service."""
        if self._heart_rate and self._connection is not None:
            try:
                self._publish(self._heart_rate, measurement)
            except OSError:
                return

    def close(self) -> None:
        """Switch the radio off."""
        self._ble.active(False)

    def _listen(self) -> None:
        """Forget the last client. No other can connect before this advertises."""
        self._vacant = self._proven = self.session.open = False
        self._unproven_s = 0
        if self.session.unconfirmed_bytes:
            self.has_leaked_heap = self._guard.has_leaked_too_much(self.heap)
        self._commands.clear()
        self.session.packet_bytes = _SMALLEST_MTU - _NOTIFY_HEADER_BYTES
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
        if event == _WRITE:
            if data[1] == self._control and len(self._commands) < _MOST_COMMANDS:
                self._take_command()
        elif event == _CONNECT:
            self._connection = data[0]
        elif event == _DISCONNECT:
            self._connection = None
            self._vacant = True
        elif event == _MTU:
            self.session.packet_bytes = max(_SMALLEST_MTU, min(data[1], _LARGEST_MTU)) - _NOTIFY_HEADER_BYTES
        elif _GET_SECRET <= event <= _SET_SECRET:
            return self.bonds.answer(event == _SET_SECRET, data)
        return None

    def _take_command(self) -> None:
        try:
            self._commands.append(self._ble.gatts_read(self._control))
        except MemoryError:  # an exception would unregister the handler
            return

    def _write(self, size: int) -> bool:
        if len(self._last_sent) != size:  # a new view is garbage, so one is kept while packets are full
            self._last_sent = self._packet[:size]
        return self._may_send(size) and self._notify()

    def _notify(self) -> bool:
        try:
            self._ble.gatts_notify(self._connection, self._stream, self._last_sent)
        except (OSError, TypeError):  # congested, or just disconnected
            return False
        return True

    def _publish_battery(self) -> None:
        try:
            self._publish(self._battery, bytes((self._battery_percent,)))
        except OSError:
            return

    def _publish(self, handle: int, value: "bytes | memoryview") -> None:
        # Unlike gatts_notify, this respects subscriptions.
        self._ble.gatts_write(handle, value, self._may_send(len(value)))

    def _may_send(self, size: int) -> bool:
        return self._connection is not None and (not self._guard or self._guard.may_send(size))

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
