"""From `--device`, or from nothing, to a connected device."""

import argparse
import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path
from typing import TypeVar

from phonobeat.client.device import Device
from phonobeat.errors import PhonobeatError
from phonobeat.transports import ble
from phonobeat.transports.addresses import parse_device, usb_ports
from phonobeat.transports.transport import LinkLost, Transport
from phonobeat.transports.usb import UsbTransport

Result = TypeVar("Result")


def add_device_argument(parser: argparse.ArgumentParser) -> None:
    """Give a command the `--device` option."""
    parser.add_argument("--device", metavar="WHERE", help="usb:PORT, ble:NAME or sim:DIR (default: the only one found)")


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


def visit(where: str | None, act: Callable[[Device], Awaitable[Result]]) -> Result:
    """Connect, do one thing and leave, for a command that wants none of the items. A simulated board runs flat out."""

    async def connected() -> Result:
        async with AsyncExitStack() as stack:
            device = await stack.enter_async_context(connect(await _transport(where, stack, speed=None)))
            discarding = asyncio.create_task(device.discard_items())
            try:
                return await act(device)
            finally:
                if not discarding.cancel():
                    discarding.result()  # what ended the connection says more than what followed from it

    logging.getLogger("bumble").setLevel(logging.CRITICAL)
    return asyncio.run(connected())


async def _transport(where: str | None, stack: AsyncExitStack, speed: float | None = 1.0) -> Transport:
    kind, place = parse_device(await find_lone_device() if where is None else where)
    if kind == "usb":
        return UsbTransport(place)
    if kind == "ble":
        return ble.BleTransport(place)
    from phonobeat.simulator import Simulation  # takes a second to load

    simulation = await stack.enter_async_context(Simulation(flash=Path(place), speed=speed))
    return simulation.transport()
