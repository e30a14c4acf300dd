"""From `--device`, or from nothing, to a connected device."""

import argparse
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path

from serial.tools import list_ports

from phonobeat.client import ble
from phonobeat.client.device import Device
from phonobeat.client.transport import LinkLost, Transport
from phonobeat.client.usb import UsbTransport
from phonobeat.errors import PhonobeatError

# MicroPython on rp2 and on the ESP32-S3, the S3's own serial port, and the adapters on ESP32 boards.
_USB_IDS = {(0x2E8A, 0x0005), (0x303A, 0x4001), (0x303A, 0x1001), (0x10C4, 0xEA60), (0x1A86, 0x7523), (0x1A86, 0x55D4)}


def add_device_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--device", metavar="WHERE", help="usb:PORT, ble:NAME or sim:DIR (default: the only one found)")


def parse_device(text: str) -> tuple[str, str]:
    """("usb", port), ("ble", name) or ("sim", folder)."""
    kind, _, place = text.partition(":")
    if kind not in ("usb", "ble", "sim") or not place:
        raise PhonobeatError(f"--device must be usb:PORT, ble:NAME or sim:DIR, not {text!r}")
    return kind, place


def usb_ports() -> list[str]:
    """The serial ports that may be boards."""
    return sorted(port.device for port in list_ports.comports() if (port.vid, port.pid) in _USB_IDS)


async def find_lone_device() -> str:
    """The one board on USB, or failing that the one in radio range."""
    found = [f"usb:{port}" for port in usb_ports()]
    try:
        found = found or [f"ble:{name}" for name in await ble.scan()]
    except LinkLost as error:
        raise PhonobeatError(f"no board is on USB, and {error}") from error
    if not found:
        raise PhonobeatError("no device is on USB or in Bluetooth range; `phonobeat simulate` runs without one")
    if len(found) > 1:
        raise PhonobeatError(f"choose a device with --device: {', '.join(found)}")
    return found[0]


@asynccontextmanager
async def connect(
    where: str | Transport | None = None, *, raw: bool = False, history: bool = False
) -> AsyncIterator[Device]:
    """Connect to `usb:PORT`, `ble:NAME`, `sim:DIR` or the only device there is.

    `raw` asks for Samples, and `history` for every reading that the device still has. If the first connection fails
    this raises PhonobeatError; later ones are retried for ever.
    """
    async with AsyncExitStack() as stack:
        transport = where if isinstance(where, Transport) else await _transport(where, stack)
        yield await stack.enter_async_context(Device(transport, raw, history))


async def _transport(where: str | None, stack: AsyncExitStack) -> Transport:
    kind, place = parse_device(await find_lone_device() if where is None else where)
    if kind == "usb":
        return UsbTransport(place)
    if kind == "ble":
        return ble.BleTransport(place)
    from phonobeat.simulator import Simulation  # it imports this package, and takes a second to load

    simulation = await stack.enter_async_context(Simulation(flash=Path(place)))
    return simulation.transport()
