"""Installing MicroPython itself, on a blank board or over an older one."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from phonobeat.errors import PhonobeatError
from phonobeat.flashing import bootloaders, target
from phonobeat.flashing.connection import REAPPEAR_S, BoardError, Connection, Locator, NoAnswerError
from phonobeat.flashing.files import Files
from phonobeat.flashing.identity import Identity
from phonobeat.flashing.images import Image
from phonobeat.transports import addresses
from phonobeat_device import boards, settings


@dataclass(frozen=True)
class Installed:
    """How to find the board once MicroPython has started, and the settings that it had."""

    locate: Locator
    # Another build may put its filesystem elsewhere, so these are carried across.
    old_settings: bytes | None


def require_fit(image: Image, identity: Identity) -> None:
    """Raise if the image is for another chip, or would leave the board without its radio."""
    image.require_chip(identity.chip)
    if identity.board_name and image.board_name and identity.board.HAS_RADIO > boards.load(image.board_name).HAS_RADIO:
        title = identity.board.TITLE
        raise PhonobeatError(f"{image.path} is for a board without a radio, and this is a {title}; nothing was written")


def install(image: Image, port: str, drive: Path | None, erase: bool) -> Installed:
    """Write an image through the chip's bootloader. An empty `port` means the lone board."""
    if image.address is None:
        return _install_on_pico(image, port, drive)
    if not port and not addresses.usb_ports() and (waiting := bootloaders.wait_for_drive(drive, 0)):
        image.require_chip(bootloaders.drive_chip(waiting) or "")
    port = port or target.lone_port()
    others = set(addresses.usb_ports()) - {port}
    old_settings, answered = None, False
    with suppress(NoAnswerError):  # a blank board
        # esptool cannot reset an S3 through MicroPython's own USB port.
        old_settings = _prepare(image, port, enter_bootloader=image.chip == "ESP32-S3")
        answered = True
    locate = _newcomer(others, port)
    waiting_port = Connection(locate)
    waiting_port.open(REAPPEAR_S)
    waiting_port.close()
    bootloaders.write_esp(image, waiting_port.port, erase, answered)
    return Installed(locate, old_settings)


def _install_on_pico(image: Image, port: str, given_drive: Path | None) -> Installed:
    drive = None if port else bootloaders.wait_for_drive(given_drive, 0)
    old_settings = None
    if not drive:
        if given_drive and not port:
            raise PhonobeatError(f"{given_drive} is not a Pico's boot drive, which holds INFO_UF2.TXT")
        if not port and not addresses.usb_ports():
            raise PhonobeatError(
                "no Pico found; hold BOOTSEL as you plug it in, mount the drive that appears, and run this again"
            )
        port = port or target.lone_port()
        try:
            old_settings = _prepare(image, port, enter_bootloader=True)
        except NoAnswerError as error:
            raise NoAnswerError(f"{error}; hold BOOTSEL as you plug the Pico in, and leave --device out") from None
        drive = bootloaders.wait_for_drive(given_drive, REAPPEAR_S)
        if not drive:
            raise PhonobeatError("the Pico is waiting, but its drive is not mounted; mount it and give --drive FOLDER")
    others = set(addresses.usb_ports()) - {port}
    bootloaders.write_uf2(image, drive)
    return Installed(_newcomer(others, port), old_settings)


def _prepare(image: Image, port: str, enter_bootloader: bool) -> bytes | None:
    """Check a running board against the image, and return its settings file."""
    connection = Connection(lambda: port)
    connection.open()
    try:
        connection.stop_program()
        require_fit(image, Identity.of(connection))
        old_settings = None
        with suppress(BoardError):  # too old to have been a Phonobeat
            old_settings = Files(connection).read(settings.FILE)
        if enter_bootloader:
            connection.enter_bootloader()
        return old_settings
    finally:
        connection.release()


def _newcomer(others: set[str], old_port: str) -> Locator:
    """The board's USB identity changes with what it runs, so it is known only as the port that is not another's."""

    def locate() -> str | None:
        fresh = sorted(set(addresses.usb_ports()) - others)
        return old_port if old_port in fresh or (old_port and not fresh) else next(iter(fresh), None)

    return locate
