"""The process that is the board, and its USB cable: real MicroPython where it has viper, and otherwise CPython."""

import asyncio
import json
import socket
from abc import ABC, abstractmethod
from contextlib import suppress
from pathlib import Path
from typing import Any

from phonobeat.cpython_port.process import Process
from phonobeat.engines import micropython
from phonobeat.errors import PhonobeatError
from phonobeat.flashing.board_process import MicroPythonProcess, Terminal
from phonobeat.transports.protocol_cable import Cable

_MAIN = Path(__file__).with_name("board_main.py")
# For the fakes, which share the firmware's heap, and the compiler. What is left over is taken away again.
_SPARE_HEAP_BYTES = 320 * 1024


def new_board() -> "BoardProcess":
    """The truest kind that this computer can run."""
    return _OnMicroPython() if micropython.has_viper() else _OnCPython()


class BoardProcess(ABC):
    """Runs `board_main.py` once for each power cycle, and trades lines of JSON with it. The port outlasts them."""

    _cable: Terminal | Cable
    _child: MicroPythonProcess | Process | None = None

    @property
    def usb_port(self) -> str:
        """Its name."""
        return self._cable.port

    @abstractmethod
    async def start(self, config: dict[str, Any]) -> None:
        """Power on."""

    async def stop(self) -> tuple[int, str]:
        """Power off. Returns the exit status and the error output, or nothing of note if it was off already."""
        child, self._child = self._child, None
        if not child:
            return 0, ""
        child.kill()
        return child.wait()

    @abstractmethod
    async def _read_line(self) -> bytes: ...

    @abstractmethod
    def _write_line(self, line: bytes) -> None: ...

    async def read(self) -> tuple[int, int, list[list[Any]]]:
        """The time, the lines sent over USB since the start, and the messages of one quantum."""
        with suppress(ConnectionError):
            if line := await self._read_line():
                now_ms, usb_lines, messages = json.loads(line)
                return now_ms, usb_lines, messages
        status, errors = await self.stop()
        raise PhonobeatError(f"the simulated board died with status {status}. {_last_words(errors)}")

    def write(self, value: object) -> None:
        """Send the configuration, or one quantum's messages."""
        self._write_line(json.dumps(value, ensure_ascii=False).encode() + b"\n")

    async def last_error(self) -> str:
        """Power off a board that has failed, and say why it did."""
        return _last_words((await self.stop())[1])

    async def close(self) -> None:
        """Power off for good."""
        await self.stop()
        self._cable.unplug()


def _last_words(errors: str) -> str:
    return " ".join(" ".join(errors.splitlines()[-3:]).split())


class _OnMicroPython(BoardProcess):
    """The port is a pseudo-terminal, which other programs can open too."""

    def __init__(self) -> None:
        self._cable: Terminal = Terminal()
        self._writer: asyncio.StreamWriter | None = None

    async def start(self, config: dict[str, Any]) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            heap_bytes = config["heap_bytes"] + _SPARE_HEAP_BYTES
            self._child = MicroPythonProcess(_MAIN, heap_bytes, self._cable, theirs.fileno(), folder=config["folder"])
        self._reader, self._writer = await asyncio.open_connection(sock=ours, limit=1 << 20)
        self.write(config)

    async def stop(self) -> tuple[int, str]:
        if self._writer:
            self._writer.close()
        return await super().stop()

    async def _read_line(self) -> bytes:
        return await self._reader.readline()

    def _write_line(self, line: bytes) -> None:
        assert self._writer
        self._writer.write(line)


class _OnCPython(BoardProcess):
    """The port exists only in this process."""

    def __init__(self) -> None:
        self._cable: Cable = Cable()

    async def start(self, config: dict[str, Any]) -> None:
        loop, lines = asyncio.get_running_loop(), asyncio.Queue[bytes]()
        self._lines = lines
        self._child = Process(
            _MAIN, config["heap_bytes"], self._cable, lambda line: loop.call_soon_threadsafe(lines.put_nowait, line)
        )
        self.write(config)

    async def _read_line(self) -> bytes:
        return await self._lines.get()

    def _write_line(self, line: bytes) -> None:
        assert isinstance(self._child, Process)
        self._child.write_line(line)
