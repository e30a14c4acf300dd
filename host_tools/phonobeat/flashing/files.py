"""The files on a stopped board."""

import base64
import hashlib
import json
from collections.abc import Callable, Iterable
from typing import Any

from phonobeat.errors import PhonobeatError
from phonobeat.flashing.connection import Connection, script

# 4 KiB as base64. The board compiles each piece as source, so it holds several copies at once.
_PIECE_BYTES = 3072
# Room for a manifest of loose modules, the largest file that is ever read.
_LONGEST_READ_BYTES = 16384
# littlefs keeps a small file inside its folder's own blocks. This is the limit with the ESP32's cache size.
_INLINE_BYTES = 128
# Each block of a larger file begins with pointers to earlier blocks: two, on average.
_POINTER_BYTES = 8


def sha256(data: bytes) -> str:
    """The hash in hexadecimal, as manifests hold it."""
    return hashlib.sha256(data).hexdigest()


def blocks_used(sizes: Iterable[int | None], block_bytes: int) -> int:
    """About how many littlefs blocks files of these sizes take. None is a folder."""
    room = block_bytes - _POINTER_BYTES
    return sum(2 if size is None else -(-size // room) * (size > _INLINE_BYTES) for size in sizes)


class Files:
    """File operations, each a call of on_board/agent.py through the raw REPL."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        connection.run(script("agent"))

    def read(self, path: str) -> bytes | None:
        """A small file, or None if it is absent."""
        encoded = self._call("read", path, _LONGEST_READ_BYTES)
        return None if encoded is None else base64.b64decode(encoded)

    def read_object(self, path: str) -> dict[str, Any] | None:
        """The JSON object in a file: empty if the file is absent, None if it holds anything else."""
        data = self.read(path)
        try:
            found = {} if data is None else json.loads(data)
        except ValueError:
            return None
        return found if isinstance(found, dict) else None

    def write(self, path: str, data: bytes, progress: Callable[[int], object] = lambda size: None) -> None:
        """Write a file in place, and check its hash."""
        for start in range(0, len(data) or 1, _PIECE_BYTES):
            piece = data[start : start + _PIECE_BYTES]
            self._call("append", path, base64.b64encode(piece), start == 0, start + _PIECE_BYTES >= len(data))
            progress(len(piece))
        if self.digest(path) != sha256(data):
            raise PhonobeatError(f"{path} was damaged on its way to the board; try another cable or USB socket")

    def replace(self, path: str, data: bytes) -> None:
        """Whenever the power fails, the path holds the old contents or the new."""
        self.write(path + ".new", data)
        self.rename(path + ".new", path)

    def digest(self, path: str) -> str | None:
        """A file's SHA-256, worked out on the board, or None if it is absent."""
        found: str | None = self._call("digest", path)
        return found

    def exists(self, path: str) -> bool:
        """Whether there is a file or folder at this path."""
        return bool(self._call("exists", path))

    def sizes(self, path: str) -> list[int | None]:
        """Of each file at or below a path, with None for each folder."""
        return list(self._call("sizes", path))

    def space(self) -> tuple[int, int]:
        """The size of a block in bytes, and how many are free."""
        status = self._call("os.statvfs", "/")
        return status[0], status[3]

    def make_folder(self, path: str) -> None:
        """Make a folder, whose parent must exist."""
        self._call("os.mkdir", path)

    def rename(self, old: str, new: str) -> None:
        """Rename in one step, replacing any file of the new name."""
        self._call("os.rename", old, new)

    def remove(self, path: str) -> None:
        """Remove a file or a whole folder, if it is there."""
        self._call("remove", path)

    def _call(self, function: str, *arguments: str | bytes | int) -> Any:
        return self._connection.ask(f"reply({function}({', '.join(map(ascii, arguments))}))")
