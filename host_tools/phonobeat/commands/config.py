"""`phonobeat config`: show or change a board's settings."""

import argparse
import json

from phonobeat.flashing import configuration, target
from phonobeat.transports import keys


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `config`."""
    parser.add_argument("changes", nargs="*", metavar="NAME=VALUE", help="with none, the settings are shown")
    target.add_device_argument(parser)
    parser.add_argument("--reset", action="store_true", help="first return everything but the key to its default")
    parser.add_argument("--new-key", action="store_true", help="change the Bluetooth key, locking other computers out")
    parser.add_argument("--show-key", action="store_true", help="print the key rather than hiding it")
    parser.add_argument("--json", action="store_true", help="print one line of JSON")


def run(arguments: argparse.Namespace) -> int:
    """Store any changes, then print every setting."""
    changes = configuration.parse(arguments.changes)
    if arguments.new_key:
        changes["key"] = keys.new_key()
    with target.attach(arguments.device) as board:
        if changes or arguments.reset:
            configuration.change(board, changes, arguments.reset)
        values = configuration.effective(board)
    shown = values if arguments.show_key else configuration.without_key(values)
    print(json.dumps({"format": 1} | shown) if arguments.json else "\n".join(configuration.lines(shown)))
    if values["bench"] and not arguments.json:
        print("\nBench mode runs the ECG on USB power. Put the electrodes on nobody until you set bench=false.")
    return 0
