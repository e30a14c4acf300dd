"""`phonobeat mark`"""

import argparse

from phonobeat.client import Device, add_device_argument
from phonobeat.client.discovery import visit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.add_argument("label", nargs="?", choices=("symptom", "kick"), help="what happened")
    add_device_argument(parser)


def run(arguments: argparse.Namespace) -> int:
    """Carry out the command, and return its exit status."""

    async def mark(device: Device) -> bool:
        await device.mark(arguments.label or "none")
        return bool(device.status and not device.status.logging)

    unkept = visit(arguments.device, mark)
    print("Marked, but only for clients that are connected: the log is not recording." if unkept else "Marked.")
    return 0
