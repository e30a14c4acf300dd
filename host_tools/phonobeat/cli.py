"""The `phonobeat` command: picks a module of `phonobeat.commands` and turns its errors into one line."""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from phonobeat.errors import PhonobeatError
from phonobeat_device import VERSION

_COMMANDS = {
    "analyze": "run recordings through the firmware's analysis",
    "synth": "make a recording with known truth",
    "verify": "compare the firmware with the desktop reference",
    "profile": "count cycles and memory on the emulated Cortex-M0+",
    "simulate": "run the whole firmware on a simulated board",
    "monitor": "show live readings from a device",
    "download": "save a device's log, a file for each time it was switched on",
    "mark": "mark this moment in a device's log",
    "erase": "erase a device's log",
    "app": "write the phone app's static files",
    "flash": "install or update the firmware on a board",
    "info": "identify a board and test its wiring",
    "config": "show or change a board's settings",
    "bench": "feed a board known signals and score it",
    "soak": "run a simulated board for hours, with faults",
    "accuracy": "score the analysis on labelled datasets",
    "train": "retrain the segmenter and write its weights",
    "tables": "regenerate the filter tables, and all that follows from the records' description",
}
_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return the exit status."""
    argv = list(sys.argv[1:] if argv is None else argv)
    try:
        arguments = _parser(argv[0] if argv else "").parse_args(argv)
        status: int = arguments.run(arguments)
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        # The reader has had enough, as `head` does. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except PhonobeatError as error:
        print(f"phonobeat: {error}", file=sys.stderr)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"phonobeat: {place}{error.strerror or error}", file=sys.stderr)
    except KeyboardInterrupt:
        return _INTERRUPTED
    return 1


def _parser(chosen: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="phonobeat", description="Heart sounds and ECG. A research instrument, not a medical device."
    )
    parser.add_argument("--version", action="version", version=f"phonobeat {VERSION}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary[0].upper() + summary[1:] + ".")
        if name == chosen:  # the others' libraries take seconds to import
            module = import_module(f"phonobeat.commands.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser
