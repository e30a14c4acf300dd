"""An rp2's PIO, running a program that clocks the I2S microphone, as a source for DMA.

Running every instruction would be far too slow. So a new program is run for a few frames against the microphone's
pins, to learn how long its frame is and which bits it keeps, and the stream is then made from the sound directly.
"""

from array import array

import micropython

from . import dma, i2s
from .world import TYPE_CHECKING, Violation, world

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from phonobeat_device.viper import ptr16

_PIO_BASE, _PIO_SPACING, _RX_FIFO = 0x50200000, 0x100000, 0x20
_CLOCKS_PER_FRAME = 64
_KEPT_BITS = 20
# Eight samples fill five words.
_GROUP_SAMPLES, _GROUP_WORDS = 8, 5
_MOST_GROUPS = 48


class PIO:
    """Only its constants."""

    OUT_LOW, OUT_HIGH = 2, 3
    SHIFT_LEFT, SHIFT_RIGHT = 0, 1
    JOIN_NONE, JOIN_TX, JOIN_RX = 0, 1, 2


class _Program:
    """Instructions, as [operation, argument, side-set]. The assembler knows only those that the driver needs."""

    def __init__(self, options: "dict[str, Any]") -> None:
        self.options = options
        self.code: list[list[Any]] = []
        self.labels: dict[str, int] = {}

    def names(self) -> "dict[str, Any]":
        return {
            "x": "x",
            "x_dec": "x_dec",
            "pins": "pins",
            "label": lambda name: self.labels.update({name: len(self.code)}),
            "nop": lambda: self._add("nop", 0),
            "set": lambda register, value: self._add("set " + register, value),
            "in_": lambda source, bits: self._add("in " + source, bits),
            "jmp": lambda condition, label: self._add("jmp " + condition, label),
        }

    def side(self, value: int) -> None:
        self.code[-1][2] = value

    def _add(self, operation: str, argument: "int | str") -> "_Program":
        if isinstance(argument, int) and argument > 31:
            raise Violation("an operand of more than five bits changes a PIO instruction")
        self.code.append([operation, argument, None])
        return self

    def listen(self) -> "tuple[int, int, list[int | None]]":
        """Of one frame: its cycles, its clocks, and which bits it reads, from 0 for the left channel's highest."""
        counter = x = sides = cycles = clocks = frames = 0
        bit: int | None = None
        read: list[int | None] = []
        # The microphone sees WS as SCK rises, and puts out a bit as SCK falls.
        next_bit, left = 0, True
        while cycles < 1024:
            operation, argument, side = self.code[counter]
            counter = (counter + 1) % len(self.code)
            if operation == "in pins":  # from before this instruction's own side-set
                read += [bit] * argument
            elif operation == "set x":
                x = argument
            elif operation == "jmp x_dec":
                counter = self.labels[argument] if x else counter
                x -= 1
            side = sides if side is None else side
            if side & 1 and not sides & 1:
                clocks += 1
                if left == bool(side & 2):
                    left, next_bit = not left, 0
                    if not left and frames and clocks != _CLOCKS_PER_FRAME // 2:
                        break
                    frames += left
                    if left and frames == 2:
                        return cycles, clocks, read
                    if left:
                        cycles, clocks, read = 0, 0, []
            elif sides & 1 and not side & 1:
                bit = next_bit if left else None
                next_bit += 1
            sides = side
            cycles += 1
        return 0, 0, []


def asm_pio(**options: "Any") -> "Callable[[Any], _Program]":
    """Assembles a function by calling it among other globals, as the real decorator does."""

    def assemble(function: "Any") -> _Program:
        program, names = _Program(options), function.__globals__
        saved = names.copy()
        names.update(program.names())
        function()
        names.clear()
        names.update(saved)
        return program

    return assemble


class StateMachine:
    """Its clock is divided from the processor's, so unlike the ESP32's I2S it cannot drift."""

    item_bytes = 4

    def __init__(self, id: int, program: _Program, freq: int, *, sideset_base: "Any", in_base: "Any") -> None:
        if not 0 <= id < (12 if world.spec.chip == "RP2350" else 8):
            raise ValueError("invalid StateMachine")
        if world.spec.radio and id == (8 if world.spec.chip == "RP2350" else 4):
            raise ValueError("StateMachine claimed by external resource")
        options = program.options
        cycles, clocks, bits = program.listen()
        packs = options.get("autopush") and options.get("push_thresh", 32) == 32 and not options.get("in_shiftdir")
        if clocks != _CLOCKS_PER_FRAME or len(options["sideset_init"]) != 2:
            raise Violation("the microphone needs 32 clocks with WS low, then 32 with it high")
        if bits != list(range(_KEPT_BITS)) or not packs:
            raise Violation("only the left channel's top 20 bits, packed from the highest down, are simulated")
        if world.spec.clock_hz * 256 // freq * cycles * 16000 != world.spec.clock_hz * 256:
            raise Violation("only exactly 16 kHz is simulated")
        self._id = id
        self._wired = i2s.is_wired(sideset_base.id, sideset_base.id + 1, in_base.id)
        self._samples = memoryview(array("i", bytes(4 * _GROUP_SAMPLES * _MOST_GROUPS)))
        self._start_ms = self._seen_ms = self._stopped_ms = self.taken = 0
        dma.sources["pio"] = self

    def active(self, value: int) -> None:
        """Start or stop the clock."""
        dma.catch_up(self)
        if value:
            world.microphone = self
            self._start_ms = self._seen_ms = world.now_ms
            self._stopped_ms = self.taken = 0
        elif world.microphone is self:
            world.microphone = None

    def running(self) -> bool:
        """Whether its clock is. A soft reset stops it."""
        return world.microphone is self

    def mask_interrupts(self, duration_ms: int) -> None:
        """It needs none."""

    def port(self) -> "tuple[int, int]":
        """The address of its receiving FIFO, and that FIFO's request line."""
        block, machine = divmod(self._id, 4)
        return _PIO_BASE + _PIO_SPACING * block + _RX_FIFO + 4 * machine, 8 * block + 4 + machine

    def made(self) -> int:
        """Words, since it was started, which is taken to be half-way through a tick of the clock."""
        if not self.running():
            return self.taken
        self._stopped_ms += max(0, min(world.now_ms, world.end_ms("stopped_microphone")) - self._seen_ms)
        self._seen_ms = world.now_ms
        return max(0, 2 * (world.now_ms - self._start_ms - self._stopped_ms) - 1) * _GROUP_WORDS

    def store(self, memory: object, word: int, count: int) -> None:
        """The next words."""
        if self.taken % _GROUP_WORDS or count % _GROUP_WORDS:
            raise Violation("only transfers of whole groups of five words are simulated")
        frame = self.taken // _GROUP_WORDS * _GROUP_SAMPLES + 16 * self._stopped_ms
        while count:
            groups = min(count // _GROUP_WORDS, _MOST_GROUPS)
            samples = self._samples[: groups * _GROUP_SAMPLES]
            i2s.hear(samples, self._wired, self._start_ms, frame)
            _shift_in(memory, word, samples, len(samples))
            word, count, frame = word + groups * _GROUP_WORDS, count - groups * _GROUP_WORDS, frame + len(samples)


@micropython.viper
def _shift_in(halves: ptr16, word: int, samples: ptr16, count: int):  # type: ignore[no-untyped-def]
    """The top 20 bits of each sample, through a shift register, into little-endian words."""
    half = 2 * word
    register = held = 0
    for index in range(count):
        register = (register << 16 | samples[2 * index + 1]) & 0xFFFFFFF
        halves[half ^ 1] = (register >> held) & 0xFFFF
        half += 1
        register = (register & 0xFFF) << 4 | samples[2 * index] >> 12
        held += 4
        if held == 16:
            halves[half ^ 1] = register
            half += 1
            held = 0
