"""`phonobeat erase`"""

import argparse

from phonobeat.client import Device, add_device_argument
from phonobeat.client.discovery import visit
from phonobeat.client.log import erase_log, log_state
from phonobeat.errors import PhonobeatError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    add_device_argument(parser)
    parser.add_argument("--force", action="store_true", help="erase what has not been downloaded too")


def run(arguments: argparse.Namespace) -> int:
    """Carry out the command, and return its exit status."""

    async def erase(device: Device) -> None:
        if not arguments.force and (await log_state(device)).unsaved_bytes:
            raise PhonobeatError(
                "the log holds some that has not been downloaded; `phonobeat download DIR --erase` saves it first, "
                "and --force erases it all the same"
            )
        await erase_log(device)

    visit(arguments.device, erase)
    print("Erased the log. `phonobeat config log=false` stops the device from keeping one.")
    return 0
