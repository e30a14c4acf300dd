"""A progress bar on standard error, for work that turns out to be long."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from threading import RLock
from typing import TYPE_CHECKING, Self

if TYPE_CHECKING:
    from rich.progress import Progress

_QUIET_S = 1.0


class ProgressBar:
    """Shows only on a terminal, and only after a second. Any thread may advance it."""

    def __init__(self, title: str, total: float) -> None:
        self._title, self._total, self._done = title, total, 0.0
        self._bar: Progress | None = None
        self._show_at_s = time.monotonic() + _QUIET_S
        self._lock = RLock()
        self._wanted = sys.stderr.isatty()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self.hidden():
            self._wanted = False

    def advance(self, amount: float = 1) -> None:
        """Count that much more of the total as done."""
        with self._lock:
            self._done += amount
            if self._wanted and time.monotonic() > self._show_at_s:
                self._bar = self._bar or self._new_bar()
                self._bar.update(self._bar.task_ids[0], completed=self._done)
                self._bar.start()

    def _new_bar(self) -> "Progress":
        # Most work is over before the bar is due, and need not wait for rich to load.
        from rich.console import Console
        from rich.progress import Progress

        bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False, redirect_stderr=False)
        bar.add_task(self._title, total=self._total)
        return bar

    @contextmanager
    def hidden(self) -> Iterator[None]:
        """Clear the bar while something else is printed."""
        with self._lock:
            if self._bar and self._bar.live.is_started:
                self._bar.stop()
            yield
