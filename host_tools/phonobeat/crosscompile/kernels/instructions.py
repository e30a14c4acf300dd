"""The ARMv6-M instructions that a kernel needs, and their encoding (Arm DDI 0419, section A5.2)."""

from itertools import accumulate
from typing import NamedTuple

REGISTERS = 8
# Registers below REGISTERS are the processor's own. The others stand for whichever is free.
Register = int

# A result and a source, with a number or a third register from bit 6.
SHIFT_LEFT, SHIFT_RIGHT, SHIFT_SIGNED, ADD, SUBTRACT, ADD_SMALL, SUBTRACT_SMALL = (
    *(0x0000, 0x0800, 0x1000),
    *(0x1800, 0x1A00, 0x1C00, 0x1E00),
)
NEGATE, INVERT, SIGN_EXTEND, LOW_HALF, LOW_BYTE = 0x4240, 0x43C0, 0xB200, 0xB280, 0xB2C0
# By the bytes in an item: with a number of items as the offset, and with a register of bytes.
LOAD = {1: (0x7800, 0x5C00), 2: (0x8800, 0x5A00), 4: (0x6800, 0x5800)}
STORE = {1: (0x7000, 0x5400), 2: (0x8000, 0x5200), 4: (0x6000, 0x5000)}
# These change their first register, but for the comparison.
AND, XOR, LEFT_BY, RIGHT_BY, SIGNED_BY, COMPARE, OR, MULTIPLY = (
    *(0x4000, 0x4040, 0x4080, 0x40C0, 0x4100),
    *(0x4280, 0x4300, 0x4340),
)
# A register at bit 8, and a byte.
SET, COMPARE_BYTE, ADD_BYTE, SUBTRACT_BYTE, TO_STACK, FROM_STACK = 0x2000, 0x2800, 0x3000, 0x3800, 0x9000, 0x9800
MOVE, READ_PC = 0x4600, 0x4678
# Conditions. Each one's opposite differs in the lowest bit.
EQUAL, UNEQUAL, NOT_BELOW, BELOW, ABOVE, NOT_ABOVE, AT_LEAST, LESS, GREATER, AT_MOST, ALWAYS = (
    *(0, 1, 2, 3),
    *(8, 9, 10, 11, 12, 13, 14),
)
# Steps that are not one instruction. DIVIDE takes r0 and r1, and leaves the floor of their quotient in r0.
LABEL, BRANCH, DIVIDE, TABLE, EXIT = range(-5, 0)

_RESERVE_STACK, _RELEASE_STACK, _CALL = 0xB080, 0xB000, (0xF000, 0xF800)
_IF, _GO, _NEAR_HALFWORDS, _FAR_HALFWORDS = 0xD000, 0xE000, 128, 1024
_MOST_STACK_WORDS = 127
# Long division, at 14 cycles for each bit of the quotient. It ends even for a divisor of 0.
_DIVISION = (
    *(0xB41C, 0x0004, 0x404C),  # push {r2-r4}; r4 = r0 ^ r1, for the sign
    *(0x17C2, 0x4050, 0x1A80, 0x17CA, 0x4051, 0x1A89),  # r0 = |r0|; r1 = |r1|
    *(0x2200, 0x2301),  # r2 = 0, the quotient; r3 = 1, its bit
    *(0x4281, 0xD202, 0x0049, 0x005B, 0xD1FA),  # while r1 < r0: double r1 and r3
    *(0x4288, 0xD301, 0x1A40, 0x431A),  # do: if r0 >= r1: r0 -= r1, r2 |= r3
    *(0x0849, 0x085B, 0xD1F8),  # halve r1 and r3, while r3
    *(0x2C00, 0xDA03, 0x4252, 0x2800, 0xD000, 0x3A01),  # if r4 < 0: r2 = -r2, less 1 for any remainder
    *(0x0010, 0xBC1C, 0x4770),  # r0 = r2; pop; return
)


class UnsupportedError(Exception):
    """The kernel does something that only viper can."""


class Step(NamedTuple):
    """An instruction. `places` has each of its registers, with the bit at which it goes."""

    bits: int
    places: tuple[tuple[Register, int], ...] = ()
    reads: tuple[Register, ...] = ()
    writes: tuple[Register, ...] = ()
    label: object = None
    condition: int = ALWAYS
    table: bytes = b""

    def renamed(self, names: dict[Register, Register]) -> "Step":
        """With other registers in place of some."""
        return self._replace(
            places=tuple((names.get(register, register), bit) for register, bit in self.places),
            reads=tuple(names.get(register, register) for register in self.reads),
            writes=tuple(names.get(register, register) for register in self.writes),
        )


def move(target: Register, source: Register) -> Step:
    """A copy."""
    return Step(MOVE, ((target, 0), (source, 3)), (source,), (target,))


def encode(steps: list[Step], stack_words: int) -> list[int]:
    """The halfwords of a function's body, which MicroPython enters at the first and leaves after the last."""
    if stack_words > _MOST_STACK_WORDS:
        raise UnsupportedError
    steps = [step for step in steps if step.bits != MOVE or step.reads != step.writes]
    parts = [[0]] * len(steps)
    # A far branch takes two instructions, which may make another far.
    while True:
        ends = list(accumulate(map(len, parts)))
        places = {step.label: end for step, end in zip(steps, ends, strict=True) if step.bits == LABEL}
        encoded = [_halfwords(step, end, places) for step, end in zip(steps, ends, strict=True)]
        if encoded == parts:
            break
        parts = encoded
    body = [halfword for part in parts for halfword in part]
    if len(body) >= _FAR_HALFWORDS:
        raise UnsupportedError
    return [_RESERVE_STACK | stack_words, *body, _RELEASE_STACK | stack_words] if stack_words else body


def _halfwords(step: Step, end: int, places: dict[object, int]) -> list[int]:
    """A branch counts from the halfword after the next."""
    if step.bits == LABEL:
        return []
    if step.bits == BRANCH:
        distance = places[step.label] - end - 1
        far = _GO | distance % (2 * _FAR_HALFWORDS)
        if step.condition == ALWAYS:
            return [far]
        if -_NEAR_HALFWORDS <= distance < _NEAR_HALFWORDS:
            return [_IF | step.condition << 8 | distance & 0xFF]
        return [_IF | (step.condition ^ 1) << 8, far]
    if step.bits == DIVIDE:
        return [_CALL[0], _CALL[1] | (places[DIVIDE] + 1 - end) % (2 * _FAR_HALFWORDS)]
    if step.bits == EXIT:  # after the label DIVIDE
        return [_GO | len(_DIVISION) - 1, *_DIVISION] if step.label is DIVIDE else []
    if step.bits == TABLE:  # the program counter, when it is read, is just past the branch
        data = [int.from_bytes(step.table[at : at + 2], "little") for at in range(0, len(step.table), 2)]
        return [READ_PC | step.writes[0], _GO | len(data) - 1, *data]
    return [step.bits | sum(register << bit for register, bit in step.places)]
