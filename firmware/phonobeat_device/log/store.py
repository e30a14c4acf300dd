"""The log's bytes on littlefs: one stream, cut into a few files that are named by the position of their first byte.

A power cut leaves a file as it was at its last flush. An append costs an erase, as littlefs copies the file's last
block to a fresh one, and so may any change to the folder. Sound waits in a buffer that outlasts one erase but not two,
so each call here makes one such change at most. The files are few because the time to compact a folder grows with the
square of their number.
"""

import os
import struct

from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

    from phonobeat_device.log.piece import Piece

FOLDER = "/log"
FILE_NAME = "/log/%08x"
STATE_NAME = "/log/state"
# Its version, the log's id, the latest switching-on's number, and the position up to which the log has been downloaded.
STATE_FORMAT = "<BIHI"
STATE_VERSION = const(1)
FILES = const(8)
_ENOSPC = const(28)

# Where an append has got to. At BUSY a call was interrupted, and littlefs must be left alone until it is remounted.
IDLE = const(0)
_BEGUN = const(1)
WRITTEN = const(2)
BUSY = const(3)


class Store:
    """`starts` has each file's position, oldest first, and `end` is the position after the last byte that is safe."""

    def __init__(self, starts: "list[int]", end: int, file_bytes: int, log_id: int, number: int, saved: int) -> None:
        """A file takes no more pieces once it has `file_bytes`."""
        self.starts, self.end, self.file_bytes = starts, end, file_bytes
        self.log_id, self.number, self.saved = log_id, number, saved
        self.phase = self._size = IDLE
        self._file: Any = None
        self._crowded = False

    def append(self, piece: "Piece", epoch_ms: int) -> bool:
        """Take the next step. True when the piece has been taken; one more call then makes it safe."""
        phase, self.phase = self.phase, BUSY
        is_full = self.end - self.starts[-1] >= self.file_bytes
        if phase == WRITTEN:
            self._file.flush()
            self.end += self._size
            phase = IDLE
        elif phase == _BEGUN:  # this erases only if it runs into the next block
            self._size = piece.finish(self.end, epoch_ms)
            self._file.write(piece.buffer, 1, self._size - 1)
            phase = WRITTEN
        elif self._crowded or (is_full and len(self.starts) >= FILES):
            self._drop_oldest()
        elif is_full:
            self._begin_file()
        elif not self._file:
            self.resume()
        else:  # one byte is enough to have the last block copied, and the first never changes
            self._file.write(piece.buffer, 1)
            phase = _BEGUN
        self.phase = phase
        return phase == WRITTEN

    def resume(self) -> None:
        """Open the newest file. It stays open, as its cache takes 1 KB of heap in one piece."""
        self._file = open(FILE_NAME % self.starts[-1], "ab")
        self.end = self.starts[-1] + self._file.seek(0, 2)

    def recover(self, error: Exception) -> None:
        """After `append` has failed. littlefs keeps nothing of that write, even as the file is closed."""
        self._crowded = (
            getattr(error, "errno", 0) == _ENOSPC and len(self.starts) > 1
        )  # other files have taken the room
        self.close()
        self.phase = IDLE

    def erase(self) -> bool:
        """Take the next step in erasing all. True once it is done."""
        if self.saved != self.end:
            self.save(self.end)
        elif self.starts[-1] != self.end:
            self._begin_file()
        elif len(self.starts) > 1:
            self._drop_oldest()
        else:
            return True
        return False

    def save(self, saved: int) -> None:
        """Store the position up to which the log has been downloaded."""
        with open(STATE_NAME, "wb") as file:  # littlefs keeps the old contents until this is closed
            file.write(struct.pack(STATE_FORMAT, STATE_VERSION, self.log_id, self.number, saved))
        self.saved = saved

    def open_at(self, position: int) -> "Any":
        """The file that has this position, ready to be read from there. None if it is not in the log."""
        for start in reversed(self.starts):
            if start <= position < self.end:
                file = open(FILE_NAME % start, "rb")
                file.seek(position - start)
                return file
        return None

    def close(self) -> None:
        """Close the newest file, until the next append."""
        file, self._file = self._file, None
        try:
            if file:
                file.close()
        except (OSError, MemoryError):  # all that was safe still is
            pass

    def _begin_file(self) -> None:
        self.close()
        self._file = open(FILE_NAME % self.end, "ab")
        self.starts.append(self.end)

    def _drop_oldest(self) -> None:
        self._crowded = False
        os.remove(FILE_NAME % self.starts[0])
        self.starts.pop(0)
