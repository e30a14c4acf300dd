"""From `--device` to a stopped board."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from serial.tools import list_ports

from phonobeat.errors import PhonobeatError
from phonobeat.flashing import simulated
from phonobeat.flashing.connection import Connection, Locator, NoAnswerError
from phonobeat.flashing.files import Files
from phonobeat.flashing.identity import Identity, how_to_install
from phonobeat.transports import addresses
from phonobeat_device import boards

# The port's watchdog has no stop method and outlives a soft reset, so another program's would end our work. On rp2
# this clears its enable bit. An ESP32's only takes a longer time-out: a day.
_RELEASE_WATCHDOG = {
    "rp2": "import machine\nmachine.mem32[{board.WATCHDOG_BASE}] &= ~(1 << 30)",
    "esp32": "import machine\nmachine.WDT(timeout=86400000)",
}


class NoBoardError(PhonobeatError):
    """No serial port looks like a board's."""


class Target:
    """A supported board at its raw REPL, with nothing running."""

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self.stop()

    def stop(self) -> None:
        """Stop the board's program and its watchdog, and find out what it is. Needed again after it has run."""
        self.connection.stop_program()
        self.identity = Identity.of(self.connection)
        self.identity.require_supported()
        board = self.identity.board
        self.connection.run(_RELEASE_WATCHDOG[board.PORT].format(board=board))
        self.files = Files(self.connection)


def add_device_argument(parser: argparse.ArgumentParser) -> None:
    """Add `--device`, for a command that works over USB only."""
    parser.add_argument("--device", help="usb:PORT or sim:DIR (default: the only board plugged in)")


def parse(device: str | None) -> tuple[str, str]:
    """("usb", port) or ("sim", folder). The port is empty if we are to find it."""
    kind, place = addresses.parse_device(device) if device else ("usb", "")
    if kind == "ble":
        raise PhonobeatError("this command works over USB only; plug the board in, and use --device usb:PORT or none")
    return kind, place


def lone_port() -> str:
    """The port of the only board that is plugged in."""
    ports = addresses.usb_ports()
    if not ports:
        raise NoBoardError(
            "no board found; plug it in with a cable that carries data. A new board needs MicroPython first "
            f"(hold a Pico's BOOTSEL button as you plug it in): {how_to_install(*boards.NAMES)}"
        )
    if len(ports) > 1:
        choices = " or ".join(f"--device usb:{port}" for port in ports)
        raise PhonobeatError(f"several boards are plugged in; choose with {choices}")
    return str(ports[0])


def follow(port: str) -> Locator:
    """Finds the same board after a reset, which may rename its port."""
    known = next((found for found in list_ports.comports() if found.device == port), None)
    if not known or not known.serial_number:
        return lambda: port

    def locate() -> str | None:
        # Cheap USB bridges share a serial number, but not a socket.
        same = (known.serial_number, known.location)
        return next(
            (found.device for found in list_ports.comports() if (found.serial_number, found.location) == same), None
        )

    return locate


@contextmanager
def attach_to(locate: Locator, wait_s: float = 0.0) -> Iterator[Target]:
    """Stop the board, and start its program again afterwards, whatever happened."""
    connection = Connection(locate)
    try:
        connection.open(wait_s)
        yield Target(connection)
    except NoAnswerError as error:
        remedy = how_to_install(*(name for name in boards.NAMES if boards.load(name).PORT == "esp32"))
        raise NoAnswerError(f"{error}; unplug the board and try again, or if it is a new one, {remedy}") from None
    finally:
        connection.release()


@contextmanager
def attach(device: str | None) -> Iterator[Target]:
    """The board that `--device` names, stopped. Its program starts again afterwards."""
    kind, place = parse(device)
    if kind == "sim":
        with simulated.SimulatedBoard(Path(place)) as board, attach_to(board.port) as target:
            yield target
    else:
        with attach_to(follow(place or lone_port())) as target:
            yield target
