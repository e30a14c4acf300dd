"""The `bluetooth` module as a peripheral, with BTstack's faults on rp2 and NimBLE's on esp32.

What would go on the air is left in `stack.outbox`, and what comes off it is given to `stack.receive`.
"""

import sys

from . import costs
from .world import TYPE_CHECKING, Violation, world

if TYPE_CHECKING:
    from typing import Any

_ENOMEM, _ENODEV, _EINVAL, _ENOTCONN = 12, 19, 22, 128
_NOTIFY = 0x10
_TABLE_BYTES, _BUILT_IN_BYTES = 512, 65
_NIMBLE_BUFFERS = 12
# What a Pico W's radio chip holds before BTstack queues on the heap. The figure is assumed.
_CONTROLLER_BUFFERS = 8
_AIR_MS_PER_PACKET = 5
_WRITE_LIMIT = 20
_OWN_SECRET, _PEER_SECRET = 10, 2


class UUID(bytearray):
    """Its bytes, lowest first, as they go on the air."""

    def __init__(self, value: "int | str") -> None:
        data = value.to_bytes(2, "big") if isinstance(value, int) else bytes.fromhex(value.replace("-", ""))
        super().__init__(bytes(reversed(data)))


class _Stack:
    _newest: "list[Any]"
    _sent: "list[Any]"
    _waiting: int

    def __init__(self) -> None:
        self.outbox: list[Any] = []
        self._active = False
        self.forget()

    def forget(self) -> None:
        self.active(False)
        self._handler: Any = None
        self._values: dict[int, bytes] = {}
        self._subscribed: dict[int, bytes] = self._values
        self._preferred_mtu = 23
        # BTstack frees a queued notification only by sending it, so those of a lost connection stay for good.
        self._leaked: Any = None
        self.leaks = 0

    def active(self, value: "bool | None" = None) -> bool:
        if value is not None:
            if self._active and not value:
                self.outbox.append(["off"])
            self._active = bool(value)
            self._connection: int | None = None
            self._empty_queue()
            if value and world.spec.port == "esp32" and not self._raise(29, (_OWN_SECRET, 0, memoryview(b"irk"))):
                self._raise(30, (_OWN_SECRET, memoryview(b"irk"), memoryview(bytes(range(16)))))
        return self._active

    def config(self, **options: "Any") -> None:
        known = ["gap_name", "mtu"] + (["bond", "le_secure", "mitm", "io"] if world.spec.port == "esp32" else [])
        for name in options:
            if name not in known:
                raise ValueError("unknown config param")
        if "mtu" in options:
            self._require_active()
            self._preferred_mtu = options["mtu"]

    def irq(self, handler: "Any") -> None:
        self._handler = handler

    def gatts_register_services(self, services: "Any") -> "Any":
        self._require_active()
        rp2 = world.spec.port == "rp2"
        self._subscribed = self._values if rp2 else {}
        handle, used_bytes, table, handles = 8, _BUILT_IN_BYTES, [], []
        for service, characteristics in services:
            used_bytes += 8 + len(service)
            published, numbers = [], []
            for uuid, flags in characteristics:
                handle += 3
                used_bytes += 17 + 2 * len(uuid) + (10 if flags & _NOTIFY else 0)
                numbers.append(handle)
                self._values[handle] = b""
                if flags & _NOTIFY:
                    self._subscribed[handle + 1] = b"\0\0"
                if used_bytes <= _TABLE_BYTES or not rp2:  # a full table loses the rest in silence
                    published.append([handle, bytes(uuid).hex(), flags])
            table.append([bytes(service).hex(), published])
            handles.append(tuple(numbers))
        self.outbox.append(["register", table, self._preferred_mtu, not rp2])
        return tuple(handles)

    def gap_advertise(self, interval_us: int, adv_data: bytes = b"", *, resp_data: bytes = b"") -> None:
        self._require_active()
        if len(adv_data) > 31 or len(resp_data) > 31:
            raise OSError(_EINVAL)
        bonds: list[str] = []
        while world.spec.port == "esp32" and (secret := self._raise(29, (_PEER_SECRET, len(bonds), None))):
            bonds.append(secret.hex())
        self.outbox.append(["advertise", adv_data.hex(), resp_data.hex(), bonds])

    def gap_disconnect(self, connection: int) -> bool:
        if connection == self._connection:
            self.outbox.append(["disconnect"])
        return connection == self._connection

    def gatts_read(self, handle: int) -> bytes:
        if handle not in self._values:
            raise OSError(_EINVAL)
        return self._values[handle]

    def gatts_write(self, handle: int, data: "Any", send_update: bool = False) -> None:
        if self.gatts_read(handle) != bytes(data):
            self._values[handle] = bytes(data)
            self.outbox.append(["set", handle, bytes(data).hex()])
        if send_update and self._connection is not None and self._subscribed[handle + 1] != b"\0\0":
            self._queue(handle, data)  # a failure is hidden

    def gatts_notify(self, connection: int, handle: int, data: "Any") -> None:
        """Sends whether or not the client has subscribed."""
        if connection != self._connection:
            raise OSError(_ENOTCONN)
        world.charge(costs.NOTIFICATION_US)
        if not self._queue(handle, data):
            raise OSError(_ENOMEM)

    def transmit(self) -> None:
        """Put on the air what one quantum has time for."""
        if self._waiting and not world.has("congestion"):
            for _ in range(min(self._waiting, world.quantum_ms // _AIR_MS_PER_PACKET)):
                self._sent = self._sent.pop()  # unlinked, or one stray pointer would keep all that follows
                self._waiting -= 1
                self.outbox.append(["notify", self._sent[0], self._sent[1]])

    def receive(self, message: "list[Any]") -> None:
        name = message[0]
        if not self._active:
            return
        if name == "connect":
            self._connection, self._mtu = 64 if world.spec.port == "rp2" else 1, 23
            self._raise(1, (self._connection, 1, memoryview(bytes(6))))
        elif name == "disconnect":
            connection, self._connection = self._connection, None
            self._leak()
            self._empty_queue()
            if self._subscribed is not self._values:  # BTstack leaves this to the program
                self._subscribed = dict.fromkeys(self._subscribed, b"\0\0")
            self._raise(2, (connection, 1, memoryview(bytes(6))))
        elif name == "mtu":
            self._mtu = message[1]
            self._raise(21, (self._connection, self._mtu))
        elif name == "subscribe":
            self._subscribed[message[1] + 1] = bytes((message[2], 0))
        elif name == "write":
            self._values[message[1]] = bytes.fromhex(message[2])[:_WRITE_LIMIT]
            self._raise(3, (self._connection, message[1]))
        elif name == "bond":
            secret = bytes.fromhex(message[1])
            for kind in (1, _PEER_SECRET):
                self._raise(30, (kind, memoryview(secret[:6]), memoryview(secret + bytes(80 - len(secret)))))

    def _queue(self, handle: int, data: "Any") -> bool:
        """BTstack never refuses: it queues on the heap. Both stacks cut a packet that is too long."""
        if world.spec.port == "esp32" and self._waiting >= _NIMBLE_BUFFERS:
            return False
        try:
            entry = [handle, bytes(data)[: self._mtu - 3], None]
        except MemoryError:
            self._leaked = None
            raise Violation("BTstack ran out of heap for a notification, and wrote through a null pointer")  # noqa: B904
        self._newest[2] = self._newest = entry
        self._waiting += 1
        return True

    def _leak(self) -> None:
        if world.spec.port == "rp2" and self._waiting > _CONTROLLER_BUFFERS:
            first = self._sent
            for _ in range(_CONTROLLER_BUFFERS + 1):
                first = first.pop()
            self._newest[2], self._leaked = self._leaked, first
            self.leaks += self._waiting - _CONTROLLER_BUFFERS

    def _empty_queue(self) -> None:
        """A linked list of [handle, data, next], like BTstack's, needs no large piece of heap."""
        self._sent = self._newest = [0, b"", None]
        self._waiting = 0

    def _raise(self, event: int, data: "tuple[Any, ...]") -> "Any":
        try:
            return self._handler(event, data) if self._handler else None
        except Exception as error:
            self._handler = None
            sys.print_exception(error, sys.stderr)  # type: ignore[attr-defined]
            return None

    def _require_active(self) -> None:
        if not self._active:
            raise OSError(_ENODEV)


stack = _Stack()
world.on_soft_reset.append(stack.forget)
world.on_quantum.append(stack.transmit)


def BLE() -> _Stack:
    """The one radio."""
    return stack
