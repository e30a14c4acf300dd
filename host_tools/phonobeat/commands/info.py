"""`phonobeat info`: versions, settings, a test of the wiring, and the code that pairs a phone."""

import argparse
import json

from phonobeat.errors import PhonobeatError
from phonobeat.flashing import configuration, inspection, target
from phonobeat.transports import pairing


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `info`."""
    target.add_device_argument(parser)
    output = parser.add_mutually_exclusive_group()
    output.add_argument("--json", action="store_true", help="print one line of JSON")
    output.add_argument("--qr", metavar="URL", help="also show a QR code that opens the phone app at URL, with the key")
    parser.epilog = "The exit status is 1 if it finds a fault."


def run(arguments: argparse.Namespace) -> int:
    """Print the report. The exit status is 1 if it shows a fault."""
    if arguments.qr is not None:
        pairing.check_address(arguments.qr)
    with target.attach(arguments.device) as board:
        report = inspection.inspect(board)
        settings = configuration.effective(board) if arguments.qr and report["settings"] else {}
    print(json.dumps(report) if arguments.json else "\n".join(inspection.lines(report)))
    if arguments.qr:
        _show_code(arguments.qr, settings)
    return 0 if inspection.is_healthy(report) else 1


def _show_code(address: str, settings: configuration.Settings) -> None:
    if not settings.get("key"):
        raise PhonobeatError("the board has no key to show; `phonobeat flash` gives it one")
    if not settings["bluetooth"]:
        raise PhonobeatError("a phone cannot reach this board: it has no Bluetooth, or that is turned off")
    link = pairing.link(address, settings["key"])
    print("\nScan this with the phone's camera. Anyone who sees it can read this device and its log.\n")
    try:
        print("\n".join(pairing.qr_lines(link)))
    except UnicodeEncodeError:
        print("This terminal cannot draw the code. Open the link on the phone.")
    print(ascii(link)[1:-1])
