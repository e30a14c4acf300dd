"""A simulated board from power-on to its next hard reset: boot.py, main.py, then the REPL on standard input.

Its options come as JSON in the environment, because an argument may hold only 255 bytes. The exit status says why
the board stopped.
"""

import json
import os
import select
import struct
import sys

OPTIONS = json.loads(os.getenv("PHONOBEAT_BOARD", ""))
sys.path.append(OPTIONS["simulator"])

import fakes  # noqa: E402
import flash_chip  # noqa: E402

_RAW_BANNER = b"raw REPL; CTRL-B to exit\r\n>"
# In raw-paste mode the host may send this many bytes for each acknowledgement.
_PASTE_WINDOW = 128
_IDLE_MS = 50
_FOR_EVER_MS = 1 << 40

world = fakes.install(OPTIONS["board"], OPTIONS["real_time"], True, bytes.fromhex(OPTIONS["serial"]))
write = sys.stdout.buffer.write


class Repl:
    """MicroPython's two prompts, as far as mpremote uses them. Bytes 1 to 5 are Ctrl-A to Ctrl-E."""

    def __init__(self, chip: flash_chip.Chip) -> None:
        self._chip = chip
        self._modules = set(sys.modules)
        self._names: dict[str, object] = {}
        self._poll = select.poll()
        self._poll.register(sys.stdin, select.POLLIN)

    def serve(self) -> None:
        """Start the board, and again after each soft reset, until a hard one."""
        raw = False
        while True:
            self._names = {"__name__": "__main__"}
            if self._run_file("boot.py") and not raw:
                self._run_file("main.py")
            while self._raw() if raw else self._friendly():
                raw = not raw
            write(b"MPY: soft reboot\r\n")
            world.soft_reset()
            for name in set(sys.modules) - self._modules:
                del sys.modules[name]
            flash_chip.start(self._chip, world)

    def _friendly(self) -> bool:
        """A prompt for single lines, with no editing. True asks for the raw REPL, and False for a soft reset."""
        write(b'\r\nMicroPython on a simulated board\r\nType "help()" for more information.\r\n>>> ')
        line = b""
        while True:
            key = self._read()
            if key in b"\1\4":
                write(b"\r\n")
                return key == b"\1"
            if key in b"\r\2\3":
                write(b"\r\n")
                if key == b"\r" and line:
                    self._run(line, "<stdin>", "single")
                line = b""
                write(b">>> ")
            else:
                line += key
                write(key)

    def _raw(self) -> bool:
        """True asks for the friendly REPL, and False for a soft reset."""
        write(_RAW_BANNER)
        source = bytearray()
        while True:
            key = self._read()
            if key == b"\2":
                return True
            if key not in b"\1\3\4":
                source += key
                continue
            if key == b"\4":
                write(b"OK" if source else b"OK\r\n")
                if not source:
                    return False
                self._run(source, "<stdin>", end=b"\4")
                write(b">")
            elif key == b"\1" and source == b"\5A":
                self._run(self._paste(), "<stdin>", end=b"\4")
                write(b">")
            elif key == b"\1":
                write(_RAW_BANNER)
            source = bytearray()

    def _paste(self) -> "bytes | bytearray":
        write(b"R\1" + struct.pack("<H", _PASTE_WINDOW) + b"\1")
        source = bytearray()
        while (key := self._read()) not in b"\3\4":
            source += key
            if len(source) % _PASTE_WINDOW == 0:
                write(b"\1")
        write(b"\4")
        return source if key == b"\4" else b"raise KeyboardInterrupt"

    def _read(self) -> bytes:
        while not self._poll.poll(_IDLE_MS):
            # The watchdog keeps counting at the prompt. The fake console must not take our input meanwhile.
            listeners, world.on_quantum = world.on_quantum, []
            real_time, world.real_time = world.real_time, False
            world.sleep_ms(_IDLE_MS, False)
            world.on_quantum, world.real_time = listeners, real_time
        key = sys.stdin.buffer.read(1)
        if not key:
            raise fakes.Reset("power")
        return key

    def _run_file(self, name: str) -> bool:
        if name not in os.listdir():
            return True
        with open(name, "rb") as file:
            return self._run(file.read(), name)

    def _run(self, source: "bytes | bytearray", name: str, mode: str = "exec", end: bytes = b"") -> bool:
        world.interrupted = False
        try:
            exec(compile(bytes(source), name, mode), self._names)
        except (Exception, KeyboardInterrupt, SystemExit) as error:
            write(end)
            sys.print_exception(error)  # type: ignore[attr-defined]
            write(end)
            return False
        write(end + end)
        return True


def main() -> int:
    """Power the board, and return the exit status once it stops."""
    world.reset(OPTIONS["reset_cause"])
    for fault in OPTIONS["faults"]:
        world.inject(fault, _FOR_EVER_MS)
    chip = flash_chip.Chip(open(OPTIONS["image"], "r+b"), world)  # noqa: SIM115
    chip.changes_left = OPTIONS["cut_after"]
    if OPTIONS["journal"]:
        journal = open(OPTIONS["journal"], "ab")  # noqa: SIM115
        chip.before_change = lambda address, data: journal.write(struct.pack("<II", address, len(data)) + data)
    try:
        flash_chip.start(chip, world)
        Repl(chip).serve()
    except fakes.Reset as reset:
        return OPTIONS["statuses"][reset.cause]
    return 1


sys.exit(main())
