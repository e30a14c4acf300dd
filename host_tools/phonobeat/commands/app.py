"""`phonobeat app`: write the phone app's files, ready for any HTTPS host."""

import argparse
from pathlib import Path

from phonobeat.errors import PhonobeatError
from phonobeat.live import site
from phonobeat.outputs import check_writable, replacing
from phonobeat.wording import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.add_argument("folder", type=Path, metavar="DIR", help="where to write them; other files in it are kept")
    parser.add_argument("--force", action="store_true", help="replace files that are already there, as an update does")
    parser.epilog = "The files hold no key and nothing personal."


def run(arguments: argparse.Namespace) -> int:
    """Check that every file can be written, then write them."""
    folder = arguments.folder
    if folder.exists() and not folder.is_dir():
        raise PhonobeatError(printable(f"{folder} is not a folder"))
    files = site.files("bluetooth")
    for name in files:
        check_writable(folder / name, arguments.force)
    for name, contents in files.items():
        with replacing(folder / name) as draft:
            draft.write_bytes(contents)
    print(printable(f"Wrote {len(files)} files to {folder}."))
    print("Put them on any HTTPS host, then pair a phone with `phonobeat info --qr https://THEIR-ADDRESS/`.")
    return 0
