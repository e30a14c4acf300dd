"""A downloaded file: a line that says what it is, a line of JSON that says whose, then the pieces as they came."""

import json
import os
from collections.abc import Iterable
from dataclasses import asdict, dataclass, fields
from pathlib import Path

from phonobeat.daylog import pieces
from phonobeat.daylog.pieces import Piece
from phonobeat.errors import PhonobeatError
from phonobeat.wording import printable

SUFFIX = ".pblog"
FORMAT = 1
_FIRST_LINE = b"Phonobeat log\n"
_LONGEST_HEADER_BYTES = 4096
_DAY_MIN = 24 * 60


@dataclass(frozen=True)
class Header:
    """The board as it was at the file's first download, and which switching-on of which log this is."""

    serial: str
    board: str
    firmware: str
    name: str
    log_id: int
    number: int
    # Of the local time where it was downloaded.
    utc_offset_min: int


def is_log(path: str | os.PathLike[str]) -> bool:
    """Whether this is a downloaded log, whatever its name."""
    try:
        if not Path(path).is_file():  # reading a pipe would use it up
            return False
        with open(path, "rb") as file:
            return file.read(len(_FIRST_LINE)) == _FIRST_LINE
    except OSError:
        return False


def encode(header: Header, held: Iterable[Piece]) -> bytes:
    """The whole file."""
    line = json.dumps({"format": FORMAT, **asdict(header)}, separators=(",", ":"), ensure_ascii=False)
    return _FIRST_LINE + line.encode() + b"\n" + b"".join(piece.data for piece in held)


def read_header(path: Path) -> Header:
    """Raises PhonobeatError unless it is a log that this version can read."""
    return _read(path, 0)[0]


def read(path: Path) -> tuple[Header, list[Piece], int]:
    """The header, the pieces in order and each once, and the number of damaged stretches."""
    header, data = _read(path, -1)
    found, damaged = pieces.find(data)
    held = {piece.position: piece for piece in found if piece.number == header.number}
    return header, [held[position] for position in sorted(held)], len(damaged)


def _read(path: Path, size: int) -> tuple[Header, bytes]:
    try:
        with path.open("rb") as file:
            if file.read(len(_FIRST_LINE)) != _FIRST_LINE:
                raise PhonobeatError("it is not a log that `phonobeat download` wrote")
            return _header(file.readline(_LONGEST_HEADER_BYTES)), file.read(size)
    except OSError as error:
        raise PhonobeatError(error.strerror or str(error)) from None


def _header(line: bytes) -> Header:
    try:
        found = json.loads(line)
        if found["format"] > FORMAT:
            raise PhonobeatError("a newer phonobeat wrote this log; upgrade phonobeat on this computer")
        values = [found[field.name] for field in fields(Header)]
        if [type(value) for value in values] == [field.type for field in fields(Header)]:
            header = Header(*(printable(value) if isinstance(value, str) else value for value in values))  # type: ignore[arg-type]
            if abs(header.utc_offset_min) < _DAY_MIN:
                return header
    except (ValueError, KeyError, TypeError, RecursionError):
        pass
    raise PhonobeatError("the log's header is damaged; delete the file, and download it again")
