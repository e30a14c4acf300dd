"""The emulated board of chip/, from Python. Its time passes only inside `run`."""

import json
import subprocess
from base64 import b64decode, b64encode
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from phonobeat.errors import PhonobeatError
from phonobeat.pico import tools
from phonobeat.pico.image import Image
from phonobeat_device import boards, settings

CLOCK_HZ = 125_000_000


@dataclass(frozen=True)
class Played:
    """What the sensors give from power-on, over and over: 16 kHz microphone words, and microvolts at 500 Hz."""

    sound: NDArray[np.int32] = field(default_factory=lambda: np.zeros(1, np.int32))
    ecg: NDArray[np.int16] = field(default_factory=lambda: np.zeros(1, np.int16))


@dataclass(frozen=True)
class Hardware:
    """What differs between runs. Without `usb` the board is on its battery."""

    usb: bool = True
    miss_cycles: int = 50
    # Every sector's, as is typical of the Pico's W25Q16JV.
    erase_ms: float = 45
    # If set, the next write to flash has an erase that lasts this long, whether or not it needs one.
    slow_erase_ms: float = 0


class Tap(NamedTuple):
    """A call of the tapped method: when, its first argument, and the memory that was asked for."""

    time_s: float
    argument: int
    data: bytes


class Output(NamedTuple):
    """What the board did in one `run`."""

    usb: bytes
    hci: list[bytes]
    taps: list[Tap]
    reset: bool


class Board:
    """A board that has just been powered, with `flash` in its flash. Use it in a `with`."""

    def __init__(self, image: Image, flash: bytes, hardware: Hardware, played: Played | None = None) -> None:
        self.time_s = 0.0
        # Whether the computer has a serial port for it, and whether its processor is waiting for an interrupt.
        self.enumerated = self.asleep = False
        board, played = boards.load(image.board_name), played or Played()
        wiring = {"pins": board.PINS, "ecg_gain": settings.defaults(board)["ecg_gain"], "radio": image.radio}
        memory = {"rom": tools.boot_rom(), "flash": flash, "sound": played.sound.tobytes(), "ecg": played.ecg.tobytes()}
        self._node = subprocess.Popen(tools.node_command(), stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.call("start", options=asdict(hardware) | wiring, **{name: _text(data) for name, data in memory.items()})

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._node.kill()
        with suppress(BrokenPipeError), self._node:
            pass

    def run(self, ms: int, usb: bytes = b"", port_open: bool = False, hci: Sequence[bytes] = ()) -> Output:
        """Give the board this input, and run it for `ms`, or until it resets or sends what may need an answer."""
        reply = self.call("run", ms=ms, usb=_text(usb), open=port_open, hci=[packet.hex() for packet in hci])
        self.time_s, self.enumerated, self.asleep = reply["ns"] / 1e9, reply["enumerated"], reply["asleep"]
        taps = [Tap(tap["ns"] / 1e9, tap["argument"], b64decode(tap["data"])) for tap in reply["taps"]]
        return Output(b64decode(reply["usb"]), list(map(bytes.fromhex, reply["hci"])), taps, reply["reset"])

    def flash(self) -> bytes:
        """All that the flash holds now."""
        return b64decode(self.call("flash"))

    def ram(self) -> bytes:
        """All that the RAM holds now."""
        return b64decode(self.call("ram"))

    def call(self, name: str, **arguments: Any) -> Any:
        """One of the calls of chip/main.mjs."""
        assert self._node.stdin and self._node.stdout
        with suppress(BrokenPipeError):
            self._node.stdin.write(json.dumps([name, arguments]).encode() + b"\n")
            self._node.stdin.flush()
        reply = json.loads(self._node.stdout.readline() or '{"error": "Node has ended"}')
        if "error" in reply:
            raise PhonobeatError(f"the emulated Pico stopped after {self.time_s:.2f} s: {reply['error']}")
        return reply["result"]


def _text(data: bytes) -> str:
    return b64encode(data).decode()
