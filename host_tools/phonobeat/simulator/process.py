"""The process that is the board, and its USB cable: real MicroPython where it has viper, and otherwise CPython."""

import asyncio
import json
import os
import socket
import tempfile
from abc import ABC, abstractmethod
from contextlib import suppress
from pathlib import Path
from typing import Any

from phonobeat.cpython_port.process import Process
from phonobeat.engines import micropython
from phonobeat.errors import PhonobeatError
from phonobeat.transports.protocol_cable import Cable

_MAIN = Path(__file__).with_name("board_main.py")
# For the fakes, which share the firmware's heap, and the compiler. What is left over is taken away again.
_SPARE_HEAP_BYTES = 320 * 1024


def new_board() -> "BoardProcess":
    """The truest kind that this computer can run."""
    return _OnMicroPython() if micropython.has_viper() else _OnCPython()


class BoardProcess(ABC):
    """Runs `board_main.py` once for each power cycle, and trades lines of JSON with it. The port outlasts them."""

    usb_port: str

    @abstractmethod
    async def start(self, config: dict[str, Any]) -> None:
        """Power on."""

    @abstractmethod
    async def stop(self) -> tuple[int, str]:
        """Power off. Returns the exit status and the error output, or nothing of note if it was off already."""

    @abstractmethod
    def _unplug(self) -> None: ...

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
        self._unplug()


def _last_words(errors: str) -> str:
    return " ".join(" ".join(errors.splitlines()[-3:]).split())


class _OnMicroPython(BoardProcess):
    """The port is a pseudo-terminal, which other programs can open too."""

    def __init__(self) -> None:
        import tty  # Windows has none, and no MicroPython with viper either

        self._board_end, self._host_end = os.openpty()
        tty.setraw(self._host_end)
        self.usb_port = os.ttyname(self._host_end)
        self._child: asyncio.subprocess.Process | None = None

    async def start(self, config: dict[str, Any]) -> None:
        ours, theirs = socket.socketpair()
        heap = f"heapsize={config['heap_bytes'] + _SPARE_HEAP_BYTES}"
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        with theirs:
            self._child = await asyncio.create_subprocess_exec(
                *micropython.command("-X", heap, str(_MAIN), str(theirs.fileno())),
                stdin=self._board_end,
                stdout=self._board_end,
                stderr=self._errors,
                pass_fds=[theirs.fileno()],
                cwd=config["folder"],
                start_new_session=True,  # the user's Ctrl-C is not the board's
            )
        self._reader, self._writer = await asyncio.open_connection(sock=ours, limit=1 << 20)
        self.write(config)

    async def stop(self) -> tuple[int, str]:
        if not (child := self._child):
            return 0, ""
        self._child = None
        with suppress(ProcessLookupError):
            child.kill()
        status = await child.wait()
        with suppress(AttributeError):
            self._writer.close()
        with self._errors:
            self._errors.seek(0)
            return status, self._errors.read().decode(errors="replace")

    def _unplug(self) -> None:
        os.close(self._board_end)
        os.close(self._host_end)

    async def _read_line(self) -> bytes:
        return await self._reader.readline()

    def _write_line(self, line: bytes) -> None:
        self._writer.write(line)


class _OnCPython(BoardProcess):
    """The port exists only in this process."""

    def __init__(self) -> None:
        self._cable = Cable()
        self.usb_port = self._cable.port
        self._child: Process | None = None

    async def start(self, config: dict[str, Any]) -> None:
        loop, lines = asyncio.get_running_loop(), asyncio.Queue[bytes]()
        self._lines = lines
        self._child = Process(
            _MAIN, config["heap_bytes"], self._cable, lambda line: loop.call_soon_threadsafe(lines.put_nowait, line)
        )
        self.write(config)

    async def stop(self) -> tuple[int, str]:
        if not (child := self._child):
            return 0, ""
        self._child = None
        child.kill()
        return child.wait()

    def _unplug(self) -> None:
        self._cable.unplug()

    async def _read_line(self) -> bytes:
        return await self._lines.get()

    def _write_line(self, line: bytes) -> None:
        assert self._child
        self._child.write_line(line)
