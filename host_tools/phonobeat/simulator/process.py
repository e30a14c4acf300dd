"""The MicroPython process that is the board, and the pseudo-terminal that is its USB cable."""

import asyncio
import json
import os
import socket
import tempfile
import tty
from contextlib import suppress
from pathlib import Path
from typing import Any

from phonobeat.engines import micropython
from phonobeat.errors import PhonobeatError

_MAIN = Path(__file__).with_name("board_main.py")
# For the fakes, which share the firmware's heap, and the compiler. What is left over is taken away again.
_SPARE_HEAP_BYTES = 320 * 1024


class BoardProcess:
    def __init__(self) -> None:
        self._board_end, self._host_end = os.openpty()
        tty.setraw(self._host_end)
        self.usb_port = os.ttyname(self._host_end)
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        self._child: asyncio.subprocess.Process | None = None

    async def start(self, config: dict[str, Any]) -> None:
        ours, theirs = socket.socketpair()
        heap = f"heapsize={config['heap_bytes'] + _SPARE_HEAP_BYTES}"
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

    async def read(self) -> tuple[int, int, list[list[Any]]]:
        """The time, the lines sent over USB since the start, and the messages of one quantum."""
        with suppress(ConnectionError):
            if line := await self._reader.readline():
                now_ms, usb_lines, messages = json.loads(line)
                return now_ms, usb_lines, messages
        assert self._child
        raise PhonobeatError(f"the simulated board died with status {await self._child.wait()}. {self.last_error()}")

    def write(self, value: object) -> None:
        self._writer.write(json.dumps(value, ensure_ascii=False).encode() + b"\n")

    def last_error(self) -> str:
        self._errors.seek(0)
        return " ".join(" ".join(self._errors.read().decode(errors="replace").splitlines()[-3:]).split())

    async def stop(self) -> None:
        if self._child:
            child, self._child = self._child, None
            with suppress(ProcessLookupError):
                child.kill()
            await child.wait()
            with suppress(AttributeError):
                self._writer.close()

    async def close(self) -> None:
        await self.stop()
        os.close(self._board_end)
        os.close(self._host_end)
        self._errors.close()
