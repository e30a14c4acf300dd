"""The processor of core.c, from Python."""

import ctypes
import struct
from functools import cache

from phonobeat.emulator import build
from phonobeat.errors import PhonobeatError

FLASH_START = 0x1FF00000
RAM_START = 0x20000000
MEMORY_END = 0x20100000

_OUT_OF_CYCLES, _BREAKPOINT, _BAD_ADDRESS, _UNALIGNED, _BAD_INSTRUCTION = range(5)


class ChipError(PhonobeatError):
    """A script raised an exception, or the processor faulted."""


class _State(ctypes.Structure):
    _fields_ = (
        ("r", ctypes.c_uint32 * 16),
        ("flags", ctypes.c_uint32 * 3),
        ("fault_address", ctypes.c_uint32),
        ("cycles", ctypes.c_uint64),
        ("memory", ctypes.c_uint8 * (MEMORY_END - FLASH_START)),
    )


@cache
def _library() -> ctypes.CDLL:
    library = ctypes.CDLL(str(build.built() / build.CORE_LIBRARY))
    library.run.argtypes = (ctypes.POINTER(_State), ctypes.c_int64)
    return library


class Core:
    """A Cortex-M0+ just out of reset, with `image` in its flash."""

    def __init__(self, image: bytes) -> None:
        self._state = _State()
        self._memory = memoryview(self._state.memory).cast("B")
        self._run = _library().run
        self.registers = self._state.r
        self.write(FLASH_START, image)
        self.registers[13], entry = struct.unpack_from("<II", image)
        self.registers[15] = entry & ~1

    @property
    def cycles(self) -> int:
        """Since reset."""
        return int(self._state.cycles)

    def read(self, address: int, size: int) -> bytes:
        """Raises ChipError outside the memory."""
        return bytes(self._span(address, size))

    def write(self, address: int, data: bytes) -> None:
        """To RAM, or to the flash, which the processor itself cannot change."""
        self._span(address, len(data))[:] = data

    def run(self, cycles: int) -> bool:
        """Run for about this many cycles. True if a breakpoint came first."""
        stop = self._run(self._state, cycles)
        if stop > _BREAKPOINT:
            cause = {
                _BAD_ADDRESS: f"bad address {self._state.fault_address:#x}",
                _UNALIGNED: f"unaligned address {self._state.fault_address:#x}",
                _BAD_INSTRUCTION: "an instruction that a Cortex-M0+ lacks",
            }[stop]
            raise ChipError(f"the emulated Cortex-M0+ faulted at {self.registers[15] - 2:#x}: {cause}")
        return bool(stop == _BREAKPOINT)

    def _span(self, address: int, size: int) -> memoryview:
        if size and not FLASH_START <= address <= MEMORY_END - size:
            raise ChipError(f"the emulated Cortex-M0+ gave the host a bad address, {address:#x}")
        return self._memory[address - FLASH_START :][:size]
