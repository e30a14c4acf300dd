"""A simulated board's script under real MicroPython, with a pseudo-terminal for its serial port.

`cpython_port.process` does the same where MicroPython has no viper.
"""

import os
import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path

from phonobeat.engines import micropython


class Terminal:
    """The cable. Any program can open `port`."""

    def __init__(self) -> None:
        import tty  # Windows has none, and no MicroPython with viper either

        self.board_end, self._host_end = os.openpty()
        tty.setraw(self._host_end)
        self.port = os.ttyname(self._host_end)

    def unplug(self) -> None:
        """Take the port away."""
        os.close(self.board_end)
        os.close(self._host_end)


class MicroPythonProcess:
    """One power cycle. A `channel` is a file descriptor for the script, which is given its number as an argument."""

    def __init__(
        self,
        script: Path,
        heap_bytes: int,
        terminal: Terminal,
        channel: int | None = None,
        environment: Mapping[str, str] = {},
        folder: str | None = None,
    ) -> None:
        channels = [] if channel is None else [channel]
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        self._child = subprocess.Popen(
            micropython.command("-X", f"heapsize={heap_bytes}", str(script), *map(str, channels)),
            stdin=terminal.board_end,
            stdout=terminal.board_end,
            stderr=self._errors,
            pass_fds=channels,
            env={**os.environ, **environment},
            cwd=folder,
            start_new_session=True,  # the user's Ctrl-C is not the board's
        )

    def kill(self) -> None:
        """Cut the power."""
        self._child.kill()

    def wait(self) -> tuple[int, str]:
        """The exit status, and what the script wrote as errors. Call it once."""
        status = self._child.wait()
        with self._errors:
            self._errors.seek(0)
            return status, self._errors.read().decode(errors="replace")
