"""A progress bar on standard error, for work that turns out to be long."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from threading import RLock
from typing import Self

from rich.console import Console
from rich.progress import Progress

_QUIET_S = 1.0


class ProgressBar:
    """Shows only on a terminal, and only after a second. Any thread may advance it."""

    def __init__(self, title: str, total: float) -> None:
        self._bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False, redirect_stderr=False)
        self._task = self._bar.add_task(title, total=total)
        self._show_at_s = time.monotonic() + _QUIET_S
        self._lock = RLock()
        self._wanted = sys.stderr.isatty()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self.hidden():
            self._wanted = False

    def advance(self, amount: float = 1) -> None:
        with self._lock:
            self._bar.advance(self._task, amount)
            if self._wanted and time.monotonic() > self._show_at_s:
                self._bar.start()

    @contextmanager
    def hidden(self) -> Iterator[None]:
        """Clear the bar while something else is printed."""
        with self._lock:
            if self._bar.live.is_started:
                self._bar.stop()
            yield
