"""`phonobeat flash`: install or update the firmware, and MicroPython before it if asked."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from phonobeat.errors import PhonobeatError
from phonobeat.flashing import bootloaders, images, installer, interpreter, simulated, target
from phonobeat.flashing.connection import REAPPEAR_S, NoAnswerError
from phonobeat.flashing.identity import how_to_install
from phonobeat.flashing.release import Release
from phonobeat_device import boards, settings

_say = partial(print, flush=True)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `flash`."""
    target.add_device_argument(parser)
    action = parser.add_mutually_exclusive_group()
    action.add_argument("--micropython", type=Path, metavar="FILE", help="first install this .uf2 or .bin image")
    action.add_argument("--rollback", action="store_true", help="go back to the previous version")
    parser.add_argument("--force", action="store_true", help="install even if this version is there already")
    parser.add_argument("--drive", type=Path, metavar="FOLDER", help="the Pico's boot drive, if it is not found")
    parser.add_argument("--erase", action="store_true", help="wipe an ESP32, files too, before writing MicroPython")
    parser.add_argument("--board", choices=boards.NAMES, help="what a new simulated board is (default: pico_w)")


def run(arguments: argparse.Namespace) -> int:
    """Install, update or roll back. Any failure is raised."""
    image = images.read(arguments.micropython) if arguments.micropython else None
    if arguments.drive and (not image or image.address is not None):
        raise PhonobeatError("--drive goes with --micropython and a .uf2 file")
    if arguments.erase and (not image or image.address is None):
        raise PhonobeatError("--erase goes with --micropython and an ESP32's .bin file")
    kind, place = target.parse(arguments.device)
    attach = _simulated_board if kind == "sim" else _real_board
    with attach(arguments, place, image) as board:
        _say(f"Found {board.identity.describe()}, on {board.connection.port}.")
        if arguments.rollback:
            installer.roll_back(board, _say)
        else:
            release = Release.build_for(board.identity)
            installer.install(board, release, _say, force=arguments.force or bool(image))
    return 0


@contextmanager
def _simulated_board(arguments: argparse.Namespace, place: str, image: images.Image | None) -> Iterator[target.Target]:
    directory = Path(place)
    if not simulated.exists(directory) and not arguments.rollback:
        simulated.create(directory, arguments.board or "pico_w")
    if arguments.board not in (None, name := simulated.board_name(directory)):
        raise PhonobeatError(f"{directory} already holds a simulated {name}; give a new folder for {arguments.board}")
    with target.attach(arguments.device) as board:
        if image:
            interpreter.require_fit(image, board.identity)
            _say(f"{image.path} fits, but is not installed: a simulated board runs this computer's MicroPython.")
        yield board


@contextmanager
def _real_board(arguments: argparse.Namespace, port: str, image: images.Image | None) -> Iterator[target.Target]:
    if arguments.board:
        raise PhonobeatError("--board is for --device sim:DIR; a real board says what it is")
    if not image:
        with target.attach_to(target.follow(port or _lone_port())) as board:
            yield board
        return
    _say(f"Installing {image.path}, MicroPython for the {image.chip}.")
    installed = interpreter.install(image, port, arguments.drive, arguments.erase)
    try:
        with target.attach_to(installed.locate, REAPPEAR_S) as board:
            if installed.old_settings and not arguments.erase and not board.files.exists(settings.FILE):
                board.files.replace(settings.FILE, installed.old_settings)
            yield board
    except NoAnswerError:
        raise PhonobeatError(
            "MicroPython was written but does not answer; unplug the board, plug it in and run `phonobeat flash`. "
            "An ESP32 that held another program may need --erase"
        ) from None


def _lone_port() -> str:
    try:
        return target.lone_port()
    except target.NoBoardError:
        drive = bootloaders.wait_for_drive(None, 0)
        if not drive:
            raise
    chip = bootloaders.drive_chip(drive)
    remedy = how_to_install(*(name for name in boards.NAMES if chip == boards.load(name).CHIP))
    raise PhonobeatError(f"the {chip} at {drive} needs MicroPython; {remedy}")
