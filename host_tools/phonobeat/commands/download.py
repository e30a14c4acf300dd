"""`phonobeat download`"""

import argparse
import sys
from datetime import datetime, timedelta, timezone
from pathlib import Path

from phonobeat import daylog
from phonobeat.client import Device, add_device_argument
from phonobeat.client.discovery import visit
from phonobeat.client.log import Downloaded, download
from phonobeat.errors import PhonobeatError
from phonobeat.outputs import check_writable
from phonobeat.progress import ProgressBar

_ENDINGS = {"stopped": "stopped", "battery": "the battery ran flat", None: "switched off, or still running"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.add_argument("directory", type=Path, metavar="DIR", help="what it already holds is not fetched again")
    add_device_argument(parser)
    parser.add_argument("--erase", action="store_true", help="erase the log on the device once it is saved")


def run(arguments: argparse.Namespace) -> int:
    """Carry out the command, and return its exit status."""
    directory: Path = arguments.directory
    if directory.exists() and not directory.is_dir():
        raise PhonobeatError(f"{directory} is not a folder")
    check_writable(directory / f"log{daylog.SUFFIX}", force=True)

    async def fetch(device: Device) -> Downloaded:
        shown = 0.0

        def progress(done_bytes: int, total_bytes: int) -> None:
            nonlocal shown
            bar.advance(done_bytes / total_bytes - shown)
            shown = done_bytes / total_bytes

        with ProgressBar("Downloading", 1) as bar:
            return await download(device, directory, arguments.erase, progress)

    done = visit(arguments.device, fetch)
    directory.mkdir(parents=True, exist_ok=True)
    _report(done, directory)
    if arguments.erase:
        print("Erased the log on the device.")
    return 0


def _report(done: Downloaded, directory: Path) -> None:
    for path in done.files:
        print(f"{path.name}: {_describe(path)}")
    if done.files:
        print(f"Saved {_size(done.new_bytes)} in {directory}. `phonobeat analyze` opens each file.")
    else:
        print("The log holds nothing new.")
    if done.overwritten_bytes:
        lost = _size(done.overwritten_bytes)
        print(
            f"phonobeat: the log was full, and its oldest {lost} were overwritten before any download", file=sys.stderr
        )
    if done.damaged_bytes:
        places = f"{len(done.damaged_bytes)} place{'s' * (len(done.damaged_bytes) > 1)}"
        print(
            f"phonobeat: the log is damaged in {places}, {_size(sum(done.damaged_bytes))} in all; the rest is saved",
            file=sys.stderr,
        )


def _describe(path: Path) -> str:
    try:
        log = daylog.read(path)
    except PhonobeatError as error:
        return str(error)
    parts = [log.mode, _length(log.duration_s)]
    if log.start_unix_ms:
        zone = timezone(timedelta(minutes=log.utc_offset_min))
        parts[-1] += f" from {datetime.fromtimestamp(log.start_unix_ms // 1000, zone):%a %H:%M}"
    if log.missing:
        parts.append(f"{_length(sum(last_s + 1 - first_s for first_s, last_s in log.missing))} of it missing")
    return f"{', '.join(parts)}; {_ENDINGS[log.ended]}"


def _length(duration_s: int) -> str:
    minutes, seconds = divmod(duration_s, 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min {seconds} s" if minutes else f"{seconds} s"


def _size(size_bytes: int) -> str:
    return f"{size_bytes / 1024:.0f} KiB" if size_bytes >= 10 * 1024 else f"{size_bytes} bytes"
