"""`phonobeat monitor`: connect to a device, and hand it to `live`."""

import argparse
import asyncio
import math

from phonobeat import live
from phonobeat.client import add_device_argument, connect
from phonobeat.errors import PhonobeatError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's options."""
    add_device_argument(parser)
    parser.add_argument("--json", action="store_true", help="print a line of JSON for each reading, beat and change")
    parser.add_argument("--history", action="store_true", help="begin with the rates that the device has kept")
    parser.add_argument(
        "--duration", type=float, default=math.inf, metavar="S", help="stop after this many seconds of readings"
    )
    live.add_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    """Watch the device until told to stop, and return the exit status."""
    if not arguments.duration >= 1:
        raise PhonobeatError("--duration must be at least 1 s")
    live.check(arguments)
    return asyncio.run(_monitor(arguments))


async def _monitor(arguments: argparse.Namespace) -> int:
    view = "json" if arguments.json else "terminal"
    async with connect(arguments.device, history=arguments.history) as device:
        return await live.watch(device, arguments, view, duration_s=arguments.duration)
