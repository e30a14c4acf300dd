"""What a board is, and whether the firmware can run on it."""

from dataclasses import dataclass
from typing import Any

from phonobeat import crosscompile
from phonobeat.errors import PhonobeatError
from phonobeat.flashing.connection import Connection, script
from phonobeat.wording import printable
from phonobeat_device import boards

OLDEST_MICROPYTHON = (1, 24)


def how_to_install(*names: str) -> str:
    """The remedy for a missing or unsuitable MicroPython on any of these boards."""
    pages = [f"https://micropython.org/download/{board.DOWNLOAD}/ ({board.TITLE})" for board in map(boards.load, names)]
    return f"download the latest release from {' or '.join(pages)}, then run `phonobeat flash --micropython FILE`"


@dataclass(frozen=True)
class Identity:
    """What on_board/probe.py reports. `mpy` is `sys.implementation._mpy`, and `ulab` that module's version."""

    interpreter: str
    version: tuple[int, ...]
    machine: str
    mpy: int
    serial: str
    ulab: str | None
    fat: bool

    @classmethod
    def of(cls, connection: Connection) -> "Identity":
        """Ask a stopped board."""
        facts = connection.ask(script("probe"))
        return cls(**facts | {"version": tuple(facts["version"]), "machine": printable(facts["machine"])})

    @property
    def board_name(self) -> str | None:
        """One of `boards.NAMES`, or None for a board that is not supported."""
        return boards.identify(self.machine)

    @property
    def board(self) -> Any:
        """The firmware's table for this board."""
        if not self.board_name:
            titles = ", ".join(boards.load(name).TITLE for name in boards.NAMES)
            raise PhonobeatError(f"{self.machine} is not supported; the boards that are: {titles}")
        return boards.load(self.board_name)

    @property
    def chip(self) -> str:
        """Such as RP2040. For an unsupported board, the last word of its description."""
        return self.board.CHIP if self.board_name else self.machine.rpartition(" ")[2].upper()

    @property
    def release(self) -> str:
        """MicroPython's version, such as 1.25.0."""
        return ".".join(map(str, self.version))

    @property
    def mpy_format(self) -> str:
        """The version of compiled modules that the board loads, such as 6.3."""
        return f"{self.mpy & 0xFF}.{self.mpy >> 8 & 3}"

    @property
    def architecture(self) -> str:
        """mpy-cross's name for the machine code that the board loads."""
        return crosscompile.architecture_for(self.mpy)

    def describe(self) -> str:
        """One line for people."""
        title = self.board.TITLE if self.board_name else self.machine
        ulab = f" with ulab {printable(self.ulab)}" if self.ulab else ""
        return f"{title} ({self.chip}), MicroPython {self.release}{ulab}, .mpy {self.mpy_format}"

    def require_supported(self) -> None:
        """Raise, with the remedy, unless the firmware can be installed here safely."""
        if self.interpreter != "micropython":
            raise PhonobeatError(f"the board runs {printable(self.interpreter)}; {how_to_install(*boards.NAMES)}")
        remedy = how_to_install(self.board.NAME)
        if self.version < OLDEST_MICROPYTHON:
            oldest = ".".join(map(str, OLDEST_MICROPYTHON))
            raise PhonobeatError(f"MicroPython {self.release} is too old ({oldest} is needed); {remedy}")
        try:
            crosscompile.architecture_for(self.mpy)
        except PhonobeatError as error:
            raise PhonobeatError(f"{error} (`phonobeat flash --micropython FILE`)") from None
        if self.fat:
            raise PhonobeatError(
                f"the board's filesystem is FAT, which a power cut can corrupt; save its files, erase it, and {remedy}"
            )
