"""The board's serial port as a pseudo-terminal, for programs that know nothing of the emulator."""

import os
import select
import time
import tty
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from phonobeat.pico.air import Controller
from phonobeat.pico.board import Board

_STEP_MS = 5
# How long a reset keeps the port away, so that a program notices.
_REPLUG_S = 0.3


def serve(board: Board, port: Path, until: Callable[[], bool]) -> None:
    """Run the board, never ahead of this computer's clock, with a link at `port` while it is enumerated."""
    radio = Controller()
    terminal: _Terminal | None = None
    due_s = time.monotonic()
    try:
        while not until():
            if board.enumerated and not terminal:
                terminal = _Terminal(port)
            wait_s = max(0.0, due_s - time.monotonic()) if board.asleep else 0.0
            written = terminal.read(wait_s) if terminal else None
            before_s, started_s = board.time_s, time.monotonic()
            output = board.run(_STEP_MS, written or b"", written is not None, radio.take_packets())
            due_s = started_s + board.time_s - before_s
            radio.serve(output.hci, board.time_s)
            if terminal:
                terminal.write(output.usb)
            if output.reset:
                radio = Controller()
                if terminal:
                    terminal.close()
                    terminal = None
                time.sleep(_REPLUG_S)
    finally:
        if terminal:
            terminal.close()


class _Terminal:
    def __init__(self, link: Path) -> None:
        self._link = link
        self._unwritten = b""
        self._master, slave = os.openpty()
        tty.setraw(slave)
        link.symlink_to(os.ttyname(slave))
        os.close(slave)
        os.set_blocking(self._master, False)

    def read(self, wait_s: float) -> bytes | None:
        """What the program has written, or None if none has the port open."""
        try:
            return os.read(self._master, 4096) if select.select([self._master], [], [], wait_s)[0] else b""
        except BlockingIOError:
            return b""
        except OSError:
            self._unwritten = b""
            time.sleep(wait_s)
            return None

    def write(self, data: bytes) -> None:
        self._unwritten += data
        if self._unwritten:
            with suppress(OSError):
                self._unwritten = self._unwritten[os.write(self._master, self._unwritten) :]

    def close(self) -> None:
        self._link.unlink(missing_ok=True)
        os.close(self._master)
