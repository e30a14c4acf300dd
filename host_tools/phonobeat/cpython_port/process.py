"""Starts a board's script in the CPython port, and carries its two streams.

The child's standard input and output carry lines that begin with a letter: USB for a piece of the serial port's
data in hexadecimal, or CHANNEL for a line between the script and the simulator.
"""

import logging
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from phonobeat.cpython_port.streams import CHANNEL, USB
from phonobeat.transports.protocol_cable import Cable

# The terminal's Ctrl-C is not the board's. Each system ignores the other's option.
_DETACHED: dict[str, Any] = {
    "start_new_session": True,
    "creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
}


@cache
def _say_what_is_missing() -> None:
    logging.getLogger("phonobeat").warning(
        "phonobeat: this computer has no MicroPython with viper, so the simulated board runs this computer's firmware "
        "under CPython, which does not model the heap"
    )


class Process:
    """One power cycle. `on_line` is called from a thread with each line of the channel, and with b"" at the end."""

    def __init__(
        self,
        script: Path,
        heap_bytes: int,
        cable: Cable,
        on_line: Callable[[bytes], object] = lambda line: None,
        environment: Mapping[str, str] = {},
    ) -> None:
        _say_what_is_missing()
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-m", "phonobeat.cpython_port.interpreter", str(heap_bytes), str(script)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            env={**os.environ, **environment},
            **_DETACHED,
        )
        self._writing = threading.Lock()
        cable.to_board = lambda data: self._send(USB + data.hex().encode() + b"\n")
        self._reader = threading.Thread(target=self._receive, args=(cable, on_line), daemon=True)
        self._reader.start()

    def write_line(self, line: bytes) -> None:
        """To the script's channel. The line ends with its newline."""
        self._send(CHANNEL + line)

    def kill(self) -> None:
        """Cut the power."""
        self._child.kill()

    def wait(self) -> tuple[int, str]:
        """The exit status, and what the script wrote as errors. Call it once."""
        self._reader.join()
        assert self._child.stdin and self._child.stdout
        with self._writing, suppress(OSError), self._child.stdout:
            self._child.stdin.close()
        status = self._child.wait()
        with self._errors:
            self._errors.seek(0)
            return status, self._errors.read().decode(errors="replace")

    def _send(self, line: bytes) -> None:
        assert self._child.stdin
        with self._writing, suppress(OSError, ValueError):  # it has ended, which the reader reports
            self._child.stdin.write(line)
            self._child.stdin.flush()

    def _receive(self, cable: Cable, on_line: Callable[[bytes], object]) -> None:
        for line in self._child.stdout or ():
            if not line.endswith(b"\n"):  # killed while writing it
                break
            if line.startswith(USB):
                cable.to_computer(bytes.fromhex(line[1:].decode()))
            else:
                on_line(line[1:])
        on_line(b"")
