"""A flash chip with the firmware on it, put there by the real `phonobeat flash` and `phonobeat config`.

Each result is kept in the cache, named by all that went into it, so the emulated installation is paid for once.
"""

import hashlib
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from filelock import FileLock

from phonobeat import sources
from phonobeat.errors import PhonobeatError
from phonobeat.pico import cable, tools
from phonobeat.pico.board import Board, Hardware
from phonobeat.pico.image import Image

# How many times their usual length the commands' time-outs are: a busy emulated board is slower than a real one.
_PATIENCE = "20"
_KEPT_CHIPS = 32
_KEY = "00112233445566778899aabbccddeeff"


@dataclass(frozen=True)
class Installed:
    """A flash chip's contents, and the Bluetooth key that it holds."""

    flash: bytes
    key: str = _KEY


def installed(image: Image, settings: Sequence[str]) -> Installed:
    """The present firmware, with these NAME=VALUE settings."""
    flash = _after(image, image.flash, ["flash"])
    return Installed(_after(image, flash, ["config", f"key={_KEY}", *settings]))


def run_command(board: Board, arguments: Sequence[str]) -> str:
    """What `phonobeat ARGUMENTS` prints when it is run on this board's serial port."""
    with tempfile.TemporaryDirectory() as folder, open(Path(folder, "output"), "w+") as output:
        port = Path(folder, "port")
        environment = os.environ | {"PHONOBEAT_PATIENCE": _PATIENCE, "PHONOBEAT_KEYS": f"{folder}/keys.json"}
        command = [sys.executable, "-m", "phonobeat", *arguments, "--device", f"usb:{port}"]
        started: list[subprocess.Popen[bytes]] = []

        def ended() -> bool:
            if not started and port.exists():
                started.append(subprocess.Popen(command, stdout=output, stderr=output, env=environment))
            return bool(started) and started[0].poll() is not None

        try:
            cable.serve(board, port, ended)
        finally:
            for process in started:
                process.kill()
        output.seek(0)
        text = output.read()
    if started[0].returncode:
        raise PhonobeatError(f"`phonobeat {arguments[0]}` failed on the emulated Pico: {' '.join(text.split()[-60:])}")
    return text


def _after(image: Image, flash: bytes, arguments: list[str]) -> bytes:
    folder = tools.cache() / "flash"
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{hashlib.sha256(flash + _sources_digest() + repr(arguments).encode()).hexdigest()[:16]}.bin"
    with FileLock(path.with_suffix(".lock")):
        if not path.exists():
            with Board(image, flash, Hardware()) as board:
                run_command(board, arguments)
                path.with_suffix(".new").write_bytes(board.flash())
            path.with_suffix(".new").rename(path)
        path.touch()
        result = path.read_bytes()
    for old in sorted(folder.glob("*.bin"), key=os.path.getmtime)[:-_KEPT_CHIPS]:
        old.unlink(missing_ok=True)
        old.with_suffix(".lock").unlink(missing_ok=True)
    return result


@cache
def _sources_digest() -> bytes:
    """Of the firmware, and of the host's code that compiles and installs it."""
    host = Path(sources.__file__).parent
    paths = [sources.board_root() / name for name in ("boot.py", "main.py")]
    for folder in sources.PACKAGE, host / "crosscompile", host / "flashing":
        paths += sorted(folder.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).digest()
