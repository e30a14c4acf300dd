"""`phonobeat tables`: bring the generated tables up to date with their generators."""

import argparse

from phonobeat import tables


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("--check", action="store_true", help="write nothing; exit 1 if a table is out of date")


def run(arguments: argparse.Namespace) -> int:
    """Write or list the tables that are out of date, and return the exit status."""
    stale = [(path, text) for path, text in tables.rendered() if not path.exists() or path.read_text() != text]
    for path, text in stale:
        if not arguments.check:
            path.write_text(text)
        print(f"{path}: {'out of date' if arguments.check else 'written'}")
    return int(arguments.check and bool(stale))
