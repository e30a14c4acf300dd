"""A folder of downloaded files: which parts of a board's log it lacks, and adding them.

Each piece says where in the log it lay, so the files themselves are the record of what has been fetched.
"""

import itertools
import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from operator import attrgetter
from pathlib import Path

from phonobeat.daylog import files
from phonobeat.daylog.pieces import Piece
from phonobeat.daylog.reading import start_unix_ms
from phonobeat.errors import PhonobeatError
from phonobeat.outputs import replacing


class Folder:
    """The files in `path` of the log that `board` names. Its `number` and `utc_offset_min` are set for each file.

    A file is known by its header, so it may be renamed. Other files are left alone.
    """

    def __init__(self, path: Path, board: files.Header) -> None:
        self._path, self._board = path, board
        self._paths: dict[int, Path] = {}
        self._held: list[tuple[int, int]] = []
        for each in sorted(filter(files.is_log, path.glob("*"))):
            with suppress(PhonobeatError):  # what it held is fetched again, into a new file
                header = files.read_header(each)
                if (header.serial, header.log_id) == (board.serial, board.log_id):
                    self._paths.setdefault(header.number, each)
                    self._note(files.read(each)[1])

    def lacks(self, first: int, end: int) -> list[tuple[int, int]]:
        """Where each stretch between these positions that no file holds begins and ends."""
        stretches = []
        for start, stop in sorted([*self._held, (end, end)]):
            if first < min(start, end):
                stretches.append((first, min(start, end)))
            first = max(first, stop)
        return stretches

    def add(self, pieces: Iterable[Piece]) -> list[Path]:
        """Store pieces, and return the files that they went into. Each file is replaced whole or not at all."""
        changed = []
        for number, group in itertools.groupby(pieces, attrgetter("number")):
            new = list(group)
            if number in self._paths:
                header, old, _ = files.read(self._paths[number])
            else:
                header, old = self._begin(number, start_unix_ms(new)), []
            merged = {piece.position: piece for piece in [*old, *new]}
            with replacing(self._paths[number]) as draft, draft.open("wb") as file:
                file.write(files.encode(header, (merged[position] for position in sorted(merged))))
                file.flush()
                os.fsync(file.fileno())  # the board's copy may be erased next
            self._note(new)
            changed.append(self._paths[number])
        return changed

    def _note(self, pieces: Iterable[Piece]) -> None:
        for piece in pieces:
            follows = self._held and self._held[-1][1] == piece.position
            self._held.append((self._held.pop()[0] if follows else piece.position, piece.position + piece.size))

    def _begin(self, number: int, unix_ms: int | None) -> files.Header:
        """Choose a new file's name, such as phonobeat-513d-0007-2026-03-14-0830.pblog, and make its header."""
        start = (datetime.fromtimestamp(unix_ms // 1000, UTC) if unix_ms else datetime.now(UTC)).astimezone()
        stem = f"phonobeat-{''.join(filter(str.isalnum, self._board.serial[-4:]))}-{number:04}"
        stem += f"-{start:%Y-%m-%d-%H%M}" if unix_ms else ""
        names = (f"{stem}{f'_{count}' * (count > 1)}{files.SUFFIX}" for count in itertools.count(1))
        self._paths[number] = next(self._path / name for name in names if not os.path.lexists(self._path / name))
        offset_min = (start.utcoffset() or timedelta()) // timedelta(minutes=1)
        return replace(self._board, number=number, utc_offset_min=offset_min)
