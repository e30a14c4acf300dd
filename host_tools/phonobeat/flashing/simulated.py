"""The board behind `--device sim:DIR`: an interpreter, littlefs in a file, and a serial port.

DIR holds `flash.img`, the filesystem's bytes, and `board.json`. The board is a process running on_board/repl.py, and a
hard reset is that process ending and another being started.
"""

import json
import secrets
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

from filelock import FileLock, Timeout
from littlefs import LittleFS, LittleFSError, UserContext

from phonobeat.cpython_port.process import Process
from phonobeat.engines import micropython
from phonobeat.errors import PhonobeatError
from phonobeat.flashing import slots
from phonobeat.flashing.board_process import MicroPythonProcess, Terminal
from phonobeat.flashing.release import Release
from phonobeat.transports.protocol_cable import Cable
from phonobeat_device import boards, settings_file

ON_BOARD = Path(__file__).with_name("on_board")
SIMULATOR = Path(__file__).parents[1] / "simulator"
IMAGE = "flash.img"
_FORMAT = 1
_BLOCK_BYTES = 4096
_HEAP_BYTES = 8 << 20
# How the process says why it ended.
_EXIT_STATUSES = {"power": 10, "reset": 11, "watchdog": 12, "bootloader": 13}


def create(directory: Path, board: str) -> None:
    """Make a board that has MicroPython and no files."""
    directory.mkdir(parents=True, exist_ok=True)
    if any(directory.iterdir()):
        raise PhonobeatError(f"{directory} holds other files; give a new or empty folder for the simulated board")
    (directory / IMAGE).write_bytes(b"\xff" * 1024 * boards.load(board).FILESYSTEM_KIB)
    description = {"format": _FORMAT, "board": board, "serial": secrets.token_hex(8)}
    (directory / "board.json").write_text(json.dumps(description))


def install_at_once(directory: Path, board: str, release: Release, settings: dict[str, Any]) -> dict[str, bytes]:
    """Make a board as two installations would leave it, without running them. Returns its files."""
    contents = release.launcher | {
        settings_file.PATH: json.dumps({"format": settings_file.FORMAT} | settings).encode(),
        slots.POINTER: slots.Slots("a", "b").encode(),
        **{f"{slots.folder(slot)}/{name}": data for slot in "ab" for name, data in release.slot_files.items()},
    }
    create(directory, board)
    with opened(directory) as files:
        for slot in "ab":
            files.mkdir(slots.folder(slot))
        write_files(files, contents)
    return contents


def exists(directory: Path) -> bool:
    """Whether this folder holds a simulated board."""
    return (directory / "board.json").is_file()


def board_name(directory: Path) -> str:
    """Which of `boards.NAMES` the board in this folder is."""
    return _description(directory)["board"]


def serial(directory: Path) -> str:
    """The board's serial number, in hexadecimal."""
    return _description(directory)["serial"]


def littlefs_on(image: bytearray, board: str) -> LittleFS:
    """The filesystem in these bytes, as that board's port would mount it, or format it."""
    page_bytes = 256 if boards.load(board).PORT == "rp2" else 32
    sizes: dict[str, Any] = {
        "block_size": _BLOCK_BYTES,
        "block_count": len(image) // _BLOCK_BYTES,
        "prog_size": page_bytes,
    }
    return LittleFS(UserContext(buffer=image), read_size=32, cache_size=4 * page_bytes, **sizes)


@contextmanager
def opened(directory: Path) -> Iterator[LittleFS]:
    """The files of a board that is switched off. Changes are kept."""
    with claim(directory):
        image = bytearray(before := (directory / IMAGE).read_bytes())
        yield littlefs_on(image, board_name(directory))
        if image != before:
            (directory / IMAGE).write_bytes(image)


def read_file(files: LittleFS, path: str) -> bytes:
    """All of one of those files."""
    with files.open(path, "rb") as file:
        return bytes(file.read())


def write_files(files: LittleFS, contents: dict[str, bytes]) -> None:
    """Each by its path, in folders that are there."""
    for path, data in contents.items():
        with files.open(path, "wb") as file:
            file.write(data)


def stored_settings(directory: Path) -> dict[str, Any]:
    """What its settings file holds. Empty if there is none, or it is damaged."""
    with opened(directory) as files, suppress(LittleFSError, OSError, ValueError, TypeError):
        return dict(json.loads(read_file(files, settings_file.PATH)))
    return {}


def _description(directory: Path) -> dict[str, str]:
    if not exists(directory):
        raise PhonobeatError(f"{directory} holds no simulated board; `phonobeat flash --device sim:DIR` makes one")
    with suppress(ValueError, KeyError, TypeError):
        found = json.loads((directory / "board.json").read_bytes())
        known = found["format"] == _FORMAT and found["board"] in boards.NAMES and bytes.fromhex(found["serial"])
        if known and (directory / IMAGE).is_file():
            return dict(found)
    raise PhonobeatError(f"the simulated board in {directory} is damaged, or from a newer phonobeat")


@contextmanager
def claim(directory: Path) -> Iterator[None]:
    """Hold the board, as opening a real one's port would."""
    _description(directory)
    lock = FileLock(directory / "board.lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise PhonobeatError(f"the simulated board in {directory} is busy; stop the command that has it") from None
    try:
        yield
    finally:
        lock.release(force=True)


class SimulatedBoard:
    """Powered while the context lasts. As on a Pico, a hard reset takes the port away and brings a new one.

    `faults` are the simulator's, and last for ever. `journal` is a file that gets every write and erase, and
    `cut_after` the number of those after which the power fails.
    """

    def __init__(
        self,
        directory: Path,
        *,
        real_time: bool = False,
        faults: Sequence[str] = (),
        journal: Path | None = None,
        cut_after: int | None = None,
    ) -> None:
        self._claim = claim(directory)
        self._options = _description(directory) | {
            "image": str(directory.resolve() / IMAGE),
            "simulator": str(SIMULATOR),
            "statuses": _EXIT_STATUSES,
            "real_time": real_time,
            "faults": list(faults),
            "journal": journal and str(journal),
            "cut_after": cut_after,
        }
        self._lock = threading.Lock()
        self._supervisor = threading.Thread(target=self._restart_after_resets, daemon=True)
        self._powered = True
        self._port: str | None = None
        self.crash = ""

    def __enter__(self) -> Self:
        self._claim.__enter__()
        self._start("power")
        self._supervisor.start()
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._powered = False
            self._child.kill()
        self._supervisor.join()
        self._claim.__exit__(None, None, None)

    def port(self) -> str | None:
        """The serial port, or None during a reset."""
        if self.crash:
            raise PhonobeatError(f"the simulated board stopped: {self.crash}")
        if not self._powered:
            raise PhonobeatError("the simulated board lost power")
        return self._port

    def _start(self, reset_cause: str) -> None:
        options = json.dumps(self._options | {"reset_cause": reset_cause}, ensure_ascii=False)
        script, environment = ON_BOARD / "repl.py", {"PHONOBEAT_BOARD": options}
        self._cable = cable = Terminal() if micropython.has_viper() else Cable()
        self._child = (
            MicroPythonProcess(script, _HEAP_BYTES, cable, environment=environment)
            if isinstance(cable, Terminal)
            else Process(script, _HEAP_BYTES, cable, environment=environment)
        )
        self._port = cable.port

    def _restart_after_resets(self) -> None:
        causes = {status: cause for cause, status in _EXIT_STATUSES.items()}
        while self._powered:
            status, errors = self._child.wait()
            with self._lock:
                self._port = None
                self._cable.unplug()
                cause = causes.get(status)
                if self._powered and cause in ("reset", "watchdog"):
                    self._start(cause)
                    continue
                if self._powered and not cause:
                    self.crash = errors.strip().rpartition("\n")[2] or "MicroPython crashed"
                self._powered = False
