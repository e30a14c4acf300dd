"""MicroPython's streams: files, the ring buffer, and the console and channel that lead to the parent process."""

import io
import queue
import threading
from typing import Any, BinaryIO, Self

USB, CHANNEL = b"u", b"c"


class Stream:
    """A binary file with MicroPython's ways: it takes text or any buffer, and a length after the buffer."""

    def __init__(self, file: Any, text: bool = False) -> None:
        self._file, self._text = file, text

    def write(self, data: Any, *span: int) -> int:
        """`span` is nothing, a length, or an offset and a length, in bytes."""
        whole = data.encode() if isinstance(data, str) else bytes(data)
        start, length = (0, 0, *(span or (len(whole),)))[-2:]
        return int(self._file.write(whole[start : start + length]))

    def readinto(self, buffer: Any, length: int | None = None) -> int:
        """The number of bytes read."""
        view = memoryview(buffer).cast("B")[:length]
        data = self._file.read(len(view))
        view[: len(data)] = data
        return len(data)

    def read(self, size: int = -1) -> Any:
        """Text, if the file was opened without `b`."""
        return self._decoded(self._file.read(size))

    def readline(self) -> Any:
        """With its newline."""
        return self._decoded(self._file.readline())

    def _decoded(self, data: bytes) -> bytes | str:
        return data.decode() if self._text else data

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._file, name)


class _Ring:
    def __init__(self, size: int) -> None:
        self._size, self._data = size, bytearray()

    def any(self) -> int:
        return len(self._data)

    def write(self, data: bytes) -> int:
        fitting = data[: self._size - len(self._data)]
        self._data += fitting
        return len(fitting)

    def read(self, size: int = -1) -> bytes:
        data = bytes(self._data if size < 0 else self._data[:size])
        del self._data[: len(data)]
        return data


def ring_io(size: int | bytearray) -> Stream:
    """`micropython.RingIO`, which keeps one byte of a buffer that it is given."""
    return Stream(_Ring(size if isinstance(size, int) else len(size) - 1))


class Parent:
    """Both streams to the parent, as `process` frames them. `usb` and `channel` are the script's ends."""

    def __init__(self, incoming: BinaryIO, outgoing: BinaryIO) -> None:
        self.usb, self.channel = _Pipe(outgoing, USB), _Pipe(outgoing, CHANNEL)
        threading.Thread(target=self._receive, args=(incoming,), daemon=True).start()

    def _receive(self, incoming: BinaryIO) -> None:
        for line in incoming:
            if line.startswith(USB):
                self.usb.pieces.put(bytes.fromhex(line[1:].decode()))
            else:
                self.channel.pieces.put(line[1:])
        self.usb.pieces.put(None)
        self.channel.pieces.put(None)


class _Pipe:
    def __init__(self, outgoing: BinaryIO, letter: bytes) -> None:
        self._outgoing, self._letter = outgoing, letter
        # None is the end.
        self.pieces: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._piece = io.BytesIO()
        self._left = 0
        self._ended = False

    def wait(self, timeout_s: float | None) -> bool:
        """True once a read would return at once."""
        while not self._left and not self._ended:
            try:
                piece = self.pieces.get(timeout=timeout_s)
            except queue.Empty:
                return False
            self._piece, self._left, self._ended = io.BytesIO(piece or b""), len(piece or b""), piece is None
        return True

    def read(self, size: int) -> bytes:
        data = b""
        while len(data) < size and self.wait(None) and not self._ended:
            data += (more := self._piece.read(size - len(data)))
            self._left -= len(more)
        return data

    def readline(self) -> bytes:
        """For the channel, whose pieces are lines."""
        self.wait(None)
        return self.read(self._left)

    def write(self, data: bytes) -> int:
        self._outgoing.write(self._letter + (data.hex().encode() + b"\n" if self._letter == USB else data))
        self._outgoing.flush()
        return len(data)

    def flush(self) -> None:
        pass
