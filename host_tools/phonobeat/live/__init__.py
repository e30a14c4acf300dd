"""Watching a connected device: the terminal view, JSON lines, the recorder and the web page."""

from phonobeat.live.options import add_arguments, check
from phonobeat.live.watching import watch

__all__ = ["add_arguments", "check", "watch"]
