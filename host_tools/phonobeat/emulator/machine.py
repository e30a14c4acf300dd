"""Running a script on the chip, and answering its calls to the host."""

import ctypes
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from phonobeat.emulator import build, standins
from phonobeat.emulator.core import ChipError, Core
from phonobeat.emulator.files import CHOOSE, Files

CLOCK_HZ = 125_000_000
# About what a Pico W's MicroPython has.
HEAP_BYTES = 192 * 1024

_MAX_HEAP_BYTES = 1000 * 1024
_HEAP_BLOCK_BYTES = 16
_FILE_WINDOW = 0x1FF80000
_CODE_OUTSIDE_HEAP = 0x1FFC0000
_EXIT = 0
# Short enough that Ctrl-C is answered at once.
_SLICE_CYCLES = 20_000_000


class Mark(NamedTuple):
    """The moment of a script's `emulator.mark(label)`. The heap includes garbage not yet collected."""

    label: int
    cycles: int
    heap_bytes: int


@dataclass(frozen=True)
class Run:
    """What a script printed, and what it cost."""

    stdout: bytes
    stderr: str
    cycles: int
    marks: list[Mark]

    @property
    def text(self) -> str:
        """The standard output."""
        return self.stdout.decode()


def run(
    script: str,
    stdin: bytes | Iterable[bytes] = b"",
    *,
    modules: Mapping[str, str] | None = None,
    folders: Iterable[Path] = (),
    heap_bytes: int = HEAP_BYTES,
    thumb: bool = True,
    compact: bool = False,
    patience_cycles: int = 20 * CLOCK_HZ,
) -> Run:
    """Run MicroPython source on a fresh chip, where it can import the firmware.

    `modules` gives more to import, as source by name, and `folders` as files. Without `thumb` the firmware keeps
    to viper, and with `compact` it is built as for a plain ESP32, and its machine code is kept outside the heap.
    ChipError reports an exception, a fault, or `patience_cycles` with no input, output or mark.
    """
    if not 0 < heap_bytes <= _MAX_HEAP_BYTES:
        raise ValueError(f"the heap must be between 1 and {_MAX_HEAP_BYTES} bytes")
    files = Files({**standins.MODULES, **(modules or {}), "__main__": script}, folders, thumb, compact)
    host = Host(files, stdin, heap_bytes, compact)
    return host.serve(Core((build.built() / build.FLASH_IMAGE).read_bytes()), patience_cycles)


class Host:
    """The other side of port/host.h."""

    def __init__(self, files: Files, stdin: bytes | Iterable[bytes], heap_bytes: int, moves_code: bool = False) -> None:
        self._files = files
        self._code_end = _CODE_OUTSIDE_HEAP
        self._chunks = iter([stdin] if isinstance(stdin, bytes) else stdin)
        self._input = bytearray()
        self._stdout = bytearray()
        self._stderr = bytearray()
        self._marks: list[Mark] = []
        self._slept_cycles = 0
        self._calls: tuple[Callable[[int, int], int | None], ...] = (
            lambda status, _: None,
            lambda _, __: heap_bytes,
            self._note_heap_table,
            self._read,
            lambda address, size: self._stdout.extend(self._core.read(address, size)),
            lambda address, size: self._stderr.extend(self._core.read(address, size)),
            lambda address, size: files.stat(self._core.read(address, size).decode()),
            self._open,
            self._mark,
            lambda divisor, _: (self._core.cycles + self._slept_cycles) // divisor,
            self._sleep,
            self._answer,
            self._move_code if moves_code else lambda address, _: address,
        )

    def serve(self, core: Core, patience_cycles: int) -> Run:
        """Run the processor until the script ends."""
        self._core = core
        registers = core.registers
        while True:
            deadline = core.cycles + patience_cycles
            while not core.run(min(_SLICE_CYCLES, patience_cycles)):
                if core.cycles >= deadline:
                    raise ChipError(f"the emulated Cortex-M0+ hung: {patience_cycles:,} cycles with no output")
            call, first, second = registers[:3]
            if call == _EXIT:
                return self._finish(first)
            registers[0] = (self._calls[call](first, second) or 0) & 0xFFFFFFFF

    def _finish(self, status: int) -> Run:
        stderr = self._stderr.decode(errors="replace")
        if status:
            error = ChipError(
                f"the emulated Cortex-M0+ stopped: {' '.join(' '.join(stderr.splitlines()[-2:]).split())}"
            )
            error.add_note(self._stdout[-2000:].decode(errors="replace") + stderr)
            raise error
        return Run(bytes(self._stdout), stderr, self._core.cycles, self._marks)

    def _read(self, address: int, size: int) -> int:
        while len(self._input) < size and (chunk := next(self._chunks, None)) is not None:
            self._input += chunk
        data = bytes(self._input[:size])
        del self._input[:size]
        self._core.write(address, data)
        return len(data)

    def _open(self, address: int, size: int) -> int:
        code = self._files.read(self._core.read(address, size).decode())
        self._core.write(_FILE_WINDOW, code)
        return len(code)

    def _answer(self, address: int, size: int) -> int:
        question = self._core.read(address, size)
        if question.startswith(CHOOSE):
            self._files.choose(question.removeprefix(CHOOSE).decode())
            return 0
        try:
            answer = standins.answer(question)
        except ValueError:
            return -1
        self._core.write(_FILE_WINDOW, answer)
        return len(answer)

    def _move_code(self, address: int, size: int) -> int:
        place = self._code_end
        self._core.write(place, self._core.read(address, size))
        self._code_end += size + -size % _HEAP_BLOCK_BYTES
        return place

    def _note_heap_table(self, address: int, size: int) -> None:
        self._heap_table = address, size
        self._low_bits = int.from_bytes(b"\x55" * size)

    def _mark(self, label: int, _: int) -> None:
        # The table has two bits a block, both clear where it is free. Counting here costs the chip no cycles.
        table = int.from_bytes(self._core.read(*self._heap_table))
        blocks = ((table | table >> 1) & self._low_bits).bit_count()
        self._marks.append(Mark(ctypes.c_int32(label).value, self._core.cycles, blocks * _HEAP_BLOCK_BYTES))

    def _sleep(self, duration_us: int, _: int) -> None:
        self._slept_cycles += duration_us * CLOCK_HZ // 1_000_000
