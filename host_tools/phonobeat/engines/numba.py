"""The firmware under CPython, with its viper kernels compiled by Numba. About as fast as MicroPython, anywhere.

Loading Numba takes longer than analysing a minute of sound, so a worker process stays for the next recording. Each
piece of a stream reaches it after its length, an empty piece ends the stream, and the records return the same way.
"""

import atexit
import struct
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from importlib.util import find_spec

from phonobeat.engines.process import failure
from phonobeat.errors import PhonobeatError

LENGTH = struct.Struct("<I")

_idle: list["_Worker"] = []


def is_installed() -> bool:
    """Whether Numba is there, found without importing it."""
    return find_spec("numba") is not None


def run(stream: Iterable[bytes]) -> bytes:
    """The records that the firmware makes of a replay stream."""
    if not is_installed():
        raise PhonobeatError("the numba engine needs Numba: pip install numba")
    try:
        worker = _idle.pop()
    except IndexError:
        worker = _Worker()
    try:
        records = worker.run(stream)
    except BaseException:
        worker.end()
        raise
    _idle.append(worker)
    return records


class _Worker:
    def __init__(self) -> None:
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        command = [sys.executable, "-P", "-m", "phonobeat.engines.numba_worker"]
        self._child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=self._errors)

    def run(self, stream: Iterable[bytes]) -> bytes:
        blocks, records = self._child.stdin, self._child.stdout
        assert blocks and records
        for piece in filter(None, stream):
            self._send(piece)
        self._send(b"")
        if len(length := records.read(LENGTH.size)) < LENGTH.size:
            raise failure(self._child.wait(), self._errors)
        return bytes(records.read(*LENGTH.unpack(length)))

    def _send(self, piece: bytes) -> None:
        assert self._child.stdin
        try:
            self._child.stdin.write(LENGTH.pack(len(piece)) + piece)
            self._child.stdin.flush()
        except OSError:  # a broken pipe, which Windows gives another number
            raise failure(self._child.wait(), self._errors) from None

    def end(self) -> None:
        with suppress(OSError), self._errors, self._child:
            self._child.kill()


@atexit.register
def _end_workers() -> None:
    while _idle:
        _idle.pop().end()
