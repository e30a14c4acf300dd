"""The attribute table and the advertisement. They are needed only at the start.

A Pico W's table holds 512 bytes and overflows in silence. This one takes 443.
"""

from bluetooth import UUID

from phonobeat_device import VERSION
from phonobeat_device.link import protocol
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

# What a client may do with a characteristic.
_READ = const(0x02)
_WRITE_NO_RESPONSE = const(0x04)
_WRITE = const(0x08)
_NOTIFY = const(0x10)
_WRITE_ENCRYPTED = const(0x1000)


def register(ble: "Any", settings: "dict[str, Any]", title: str, serial: str, secure: bool) -> "list[int]":
    """The handles of challenge, control, stream, heart rate and battery level; 0 for one that is left out."""
    control = _WRITE | _WRITE_NO_RESPONSE | (_WRITE_ENCRYPTED if secure else 0)
    services: list[Any] = [
        # Device Information: manufacturer, model, serial number and firmware revision.
        (0x180A, ((0x2A29, _READ), (0x2A24, _READ), (0x2A25, _READ), (0x2A26, _READ))),
        (
            protocol.SERVICE_UUID,
            ((protocol.CHALLENGE_UUID, _READ), (protocol.CONTROL_UUID, control), (protocol.STREAM_UUID, _NOTIFY)),
        ),
    ]
    if settings["heart_rate_service"]:
        services.append((0x180D, ((0x2A37, _NOTIFY), (0x2A38, _READ))))  # the measurement, and where the sensor is
    if settings["pin_battery"] is not None:
        services.append((0x180F, ((0x2A19, _READ | _NOTIFY),)))  # the battery's level
    handles = ble.gatts_register_services(
        [(UUID(service), [(UUID(uuid), flags) for uuid, flags in members]) for service, members in services]
    )
    # A Pico W cannot be relied on for reads of over 20 bytes.
    for handle, text in zip(handles[0], ("Phonobeat", title.replace("Raspberry Pi ", ""), serial, VERSION)):
        ble.gatts_write(handle, text.encode())
    found = list(handles[1]) + [0, 0]
    if settings["heart_rate_service"]:
        found[3], location = handles[2]
        ble.gatts_write(location, b"\0" if settings["mode"] == "fetal" else b"\1")  # other, or chest
    if settings["pin_battery"] is not None:
        found[4] = handles[-1][0]
        ble.gatts_write(found[4], b"\0")
    return found


def advertisement(settings: "dict[str, Any]", name: str) -> "tuple[bytes, bytes]":
    """Advertising data and scan response, each within 31 bytes."""
    # Each item is its length, its type and its value: here "discoverable, Low Energy only", and our service.
    data = b"\x02\x01\x06\x11\x07" + bytes(UUID(protocol.SERVICE_UUID))
    if settings["heart_rate_service"]:
        data += b"\x03\x03\x0d\x18\x03\x19\x40\x03"  # the service, and the appearance of a heart-rate sensor
    return data, bytes((len(name) + 1, 9)) + name.encode()
