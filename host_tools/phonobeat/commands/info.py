"""`phonobeat info`: versions, settings and a test of the wiring."""

import argparse
import json

from phonobeat.flashing import inspection, target


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `info`."""
    target.add_device_argument(parser)
    parser.add_argument("--json", action="store_true", help="print one line of JSON")
    parser.epilog = "The exit status is 1 if it finds a fault."


def run(arguments: argparse.Namespace) -> int:
    """Print the report. The exit status is 1 if it shows a fault."""
    with target.attach(arguments.device) as board:
        report = inspection.inspect(board)
    print(json.dumps(report) if arguments.json else "\n".join(inspection.lines(report)))
    return 0 if inspection.is_healthy(report) else 1
