"""The options that `monitor` and `simulate` share."""

import argparse
from pathlib import Path

from phonobeat.errors import PhonobeatError
from phonobeat.live import recorder
from phonobeat.outputs import check_writable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Give a command the options that `watch` reads."""
    group = parser.add_argument_group("watching and recording")
    group.add_argument("--web", action="store_true", help="also show a live page, to this computer only")
    group.add_argument("--port", type=int, metavar="N", help="the page's port (default: any that is free)")
    group.add_argument(
        "--record", type=Path, metavar="OUT", help="record the signals to NAME.hea (WFDB) or NAME.csv, with tables"
    )
    group.add_argument("--force", action="store_true", help="let --record replace files that are already there")
    group.add_argument(
        "--breath-hold", action="store_true", help="guide one breath-hold measurement of the split, then stop"
    )


def check(arguments: argparse.Namespace) -> None:
    """Refuse what would fail, before a device is sought."""
    if arguments.port is not None and not arguments.web:
        raise PhonobeatError("--port needs --web")
    if not 0 <= (arguments.port or 0) <= 65535:
        raise PhonobeatError("--port must be from 0 to 65535")
    if arguments.record:
        for path in recorder.files(arguments.record):
            check_writable(path, arguments.force)
